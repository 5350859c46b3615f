"""Fits a field to each node of a network and a coupling to each edge, from many observations (inverse Ising)."""
