"""Kernels for models with two states, which keep one bit for each replicate."""
