"""Kernels for small states, and for draws that are made one site after another."""
