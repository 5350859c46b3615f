"""Cluster steps for many replicates at once, with single-site sweeps in between."""
