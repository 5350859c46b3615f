"""This package writes and reads the folder that holds a run's results."""
