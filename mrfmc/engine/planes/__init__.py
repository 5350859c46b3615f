"""Kernels for a few large chains on a lattice, whose vectors run across sites. rows.py describes the layout.

The modules named bit_… hold the common case of an Ising model in one bit for each site.

Here a *lane* of an array is still a replicate, but each replicate has whole vectors to itself.
"""
