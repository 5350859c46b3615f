"""Kernels for a few large chains on a lattice, whose vectors run across sites. rows.py describes the layout.

Here a *lane* of an array is still a replicate, but each replicate has whole vectors to itself.
"""
