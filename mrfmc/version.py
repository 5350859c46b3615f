"""This is the version of the release."""

__version__ = "0.1.0"

# Raise this with any change to the random streams, the jobs of a plan, their outputs, or a `checkpointed` list.
ENGINE_VERSION = 3
