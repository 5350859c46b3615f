"""Bounds on a mean, from an upper and a lower chain."""
