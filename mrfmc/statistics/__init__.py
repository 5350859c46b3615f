"""Sums to estimates, standard errors and diagnostics, in NumPy."""
