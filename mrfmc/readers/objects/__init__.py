"""Reads the objects of pandas, networkx, SciPy, libpysal, NumPy and Pillow that a config holds in place of files."""
