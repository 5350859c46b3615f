"""Densities and observables as plain data, in forms that both the kernels and the exact methods can read."""
