"""Random numbers for the kernels: uniform bits, and exact Bernoulli draws."""
