"""Standard errors and convergence diagnostics for chains from any sampler."""
