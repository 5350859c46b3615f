"""Exact answers. Nothing here imports the engine, which it checks."""
