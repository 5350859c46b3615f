"""Kernels for one large chain on a lattice, whose vectors run across its sites."""
