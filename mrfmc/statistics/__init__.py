"""These modules compute estimates, standard errors and diagnostics from the output of chains, in NumPy."""
