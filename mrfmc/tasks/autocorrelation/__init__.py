"""`task: autocorrelation` estimates integrated autocorrelation times."""
