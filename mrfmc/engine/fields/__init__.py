"""Kernels for colours and real values, which keep one double for each replicate."""
