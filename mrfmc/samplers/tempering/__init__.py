"""Replica exchange, on a ladder that a pilot run tunes."""
