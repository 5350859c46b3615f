"""The task that estimates integrated autocorrelation times."""
