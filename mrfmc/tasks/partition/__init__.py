"""`task: partition` estimates ln Z, or the log ratio of two partition functions."""
