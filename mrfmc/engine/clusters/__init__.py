"""Kernels that recolour whole clusters of sites."""
