"""Turns the arrays and graphs that a config names into values for each site."""
