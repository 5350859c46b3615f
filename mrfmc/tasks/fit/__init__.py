"""`task: fit` estimates the parameters of a model from an observed field, a network, or a noisy image."""
