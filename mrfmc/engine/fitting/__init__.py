"""The kernels that estimate parameters."""
