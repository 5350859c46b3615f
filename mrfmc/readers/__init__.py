"""The readers turn users' files into arrays."""
