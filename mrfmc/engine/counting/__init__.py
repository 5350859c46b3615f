"""Kernels that sum and bin the observables of many replicates at once."""
