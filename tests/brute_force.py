"""Densities of Ising and Potts configs, straight from their definitions. No code is shared with the package."""

import itertools

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm


def shape_of(model):
    return tuple(model["shape"]) if "shape" in model else np.shape(model["image"])


def log_density(model, states):
    """`states` has shape (many, *shape), and holds spins or colours."""
    shape, is_ising = shape_of(model), model["type"] == "ising"
    beta = model["beta"] if "beta" in model else 1 / model["temperature"]
    boundaries = np.broadcast_to(model.get("boundary", "free"), len(shape))
    couplings = np.broadcast_to(model.get("coupling", 1), len(shape))
    by_site = np.zeros(states.shape)
    for axis, side in enumerate(shape):
        following = np.roll(states, -1, axis + 1)
        terms = beta * couplings[axis] * (states * following if is_ising else states == following)
        if boundaries[axis] == "free" or side == 1:
            np.moveaxis(terms, axis + 1, 0)[-1] = 0
        by_site += terms
    if is_ising:
        by_site += beta * np.asarray(model.get("field", 0)) * states
    if is_ising and "image" in model:
        odds = (1 - model["flip_probability"]) / model["flip_probability"]
        by_site += np.log(odds) / 2 * np.where(np.asarray(model["image"]) > 0, 1, -1) * states
    elif "image" in model:
        sds = np.broadcast_to(model["sds"], model["colors"])
        by_site += norm.logpdf(model["image"], np.array(model["means"])[states], sds[states])
    return by_site.reshape(len(states), -1).sum(axis=1)


def log_densities(model):
    """All states, and the log density of each."""
    shape, values = shape_of(model), (1, -1) if model["type"] == "ising" else range(model["colors"])
    states = np.array(values)[np.indices((len(values),) * int(np.prod(shape)), np.int8).reshape(np.prod(shape), -1).T]
    states = states.reshape(-1, *shape)
    return states, log_density(model, states)


def log_z(model):
    return logsumexp(log_densities(model)[1])


def log_mesh(model, states):
    """The log probability under the Markov mesh (5) of a model with no image, which leaves out bonds that wrap."""
    shape, is_ising = shape_of(model), model["type"] == "ising"
    values = np.array((1, -1) if is_ising else range(model["colors"]))
    couplings, fields = (
        np.broadcast_to(model.get("coupling", 1), len(shape)),
        np.broadcast_to(model.get("field", 0), shape),
    )
    total = np.zeros(len(states))
    for site in itertools.product(*map(range, shape)):
        logs = np.zeros((len(states), 1)) + model["beta"] * fields[site] * values
        for axis in np.flatnonzero(site):
            before = states[:, *(np.array(site) - np.eye(len(shape), dtype=int)[axis])][:, None]
            logs += model["beta"] * couplings[axis] * (before * values if is_ising else before == values)
        total += logs[states[:, *site][:, None] == values] - logsumexp(logs, axis=1)
    return total
