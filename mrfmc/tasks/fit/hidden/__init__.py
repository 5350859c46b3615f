"""Fits an Ising or a Potts model, and the noise, to a noisy image."""
