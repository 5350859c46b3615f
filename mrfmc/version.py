"""This is the version of the release."""

__version__ = "0.1.0"
