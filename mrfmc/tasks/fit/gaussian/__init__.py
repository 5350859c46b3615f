"""Fits beta and noise_variance to an image, by the likelihood of its contrasts."""
