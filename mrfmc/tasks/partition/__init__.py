"""ln Z, and ratios of partition functions."""
