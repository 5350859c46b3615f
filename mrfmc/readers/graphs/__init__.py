"""Graphs, and the values at their nodes. formats.py tells the formats of a graph apart."""
