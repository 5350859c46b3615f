"""Fits an Ising or a Potts model to one observed field."""
