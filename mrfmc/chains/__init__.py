"""Runs the Markov chains of one model, sampler and start."""
