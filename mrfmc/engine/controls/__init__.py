"""Kernels that compute control variates."""
