"""Compiled kernels and the chains they advance: arrays in, arrays out."""
