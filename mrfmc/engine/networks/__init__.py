"""The kernels that fit a network to many observations."""
