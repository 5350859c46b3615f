"""Exact answers for small lattices, computed straight from the definitions. No code is shared with the package."""

import itertools
import math

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import norm


def per_axis(value, shape):
    return value if isinstance(value, list) else [value] * len(shape)


def sites_of(model):
    return list(itertools.product(*map(range, model["shape"])))


def bonds_of(model):
    """(site, site, J). A periodic side of two has its bond twice."""
    shape, sites = model["shape"], sites_of(model)
    boundaries, couplings = per_axis(model.get("boundary", "free"), shape), per_axis(model.get("coupling", 1), shape)
    bonds = []
    for site, axis in itertools.product(sites, range(len(shape))):
        other = list(site)
        other[axis] += 1
        if boundaries[axis] == "periodic":
            other[axis] %= shape[axis]
        if tuple(other) in sites and tuple(other) != site:
            bonds.append((sites.index(site), sites.index(tuple(other)), couplings[axis]))
    return bonds


def pairs_of(model, distance):
    """By shortest paths along the bonds."""
    size = math.prod(model["shape"])
    apart = np.where(np.eye(size), 0, np.inf)
    for s, t, _ in bonds_of(model):
        apart[s, t] = apart[t, s] = 1
    for via in range(size):
        apart = np.minimum(apart, apart[:, [via]] + apart[via])
    return [(s, t) for s, t in itertools.combinations(range(size), 2) if apart[s, t] == distance]


def shape_of(model):
    return tuple(model["shape"]) if "shape" in model else np.shape(model["image"])


def log_density(model, states):
    """Return the unnormalised log density of Ising or Potts states, which have shape (many, *shape)."""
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
    elif "weights" in model:
        by_site += np.array(model["weights"])[states]
    if is_ising and "image" in model:
        odds = (1 - model["flip_probability"]) / model["flip_probability"]
        by_site += np.log(odds) / 2 * np.where(np.asarray(model["image"]) > 0, 1, -1) * states
    elif "image" in model:
        sds = np.broadcast_to(model["sds"], model["colors"])
        by_site += norm.logpdf(model["image"], np.array(model["means"])[states], sds[states])
    return by_site.reshape(len(states), -1).sum(axis=1)


def log_densities(model):
    """Return all states of an Ising or Potts model, and the unnormalised log density of each."""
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


# From here on, configurations have the sites along their last axis.


def energy(model, spins):
    bonds = sum(coupling * spins[..., s] * spins[..., t] for s, t, coupling in bonds_of(model))
    return -(bonds + (np.ravel(model.get("field", 0)) * spins).sum(axis=-1)) / spins.shape[-1]


def correlation(model, spins, distance=1):
    return np.mean([spins[..., s] * spins[..., t] for s, t in pairs_of(model, distance)], axis=0)


def distribution(model):
    """Return all states of an Ising or Potts model, with shape (state, site), and their probabilities."""
    states, logs = log_densities(model)
    return states.reshape(len(states), -1), softmax(logs)


def means(model):
    states, p = distribution(model)
    size, beta, m, e = states.shape[1], model["beta"], states.mean(axis=1), energy(model, states)
    return {
        "correlation": p @ correlation(model, states),
        "magnetization": p @ m,
        "abs_magnetization": p @ abs(m),
        "energy": p @ e,
        "susceptibility": beta * size * (p @ m**2 - (p @ m) ** 2),
        "heat_capacity": beta**2 * size * (p @ e**2 - (p @ e) ** 2),
    }


def sweep_order(model, scan):
    sites = sites_of(model)
    raster = list(range(len(sites)))
    checkerboard = sorted(raster, key=lambda site: sum(sites[site]) % 2)
    return {"checkerboard": checkerboard, "raster": raster, "double": raster + raster[::-1]}[scan]


def update_matrices(model, sampler, scan):
    """The transition matrix of each update of a sweep."""
    states, p = distribution(model)
    size, everyone = states.shape[1], np.arange(len(states))
    by_site = []
    for site in range(size):
        flipped = everyone ^ (1 << (size - 1 - site))
        chance = np.minimum(1, p[flipped] / p) if sampler == "metropolis" else p[flipped] / (p + p[flipped])
        matrix = np.diag(1 - chance)
        matrix[everyone, flipped] = chance
        by_site.append(matrix)
    return [np.mean(by_site, axis=0)] * size if scan == "random" else [by_site[s] for s in sweep_order(model, scan)]


def variance_of_average(model, sampler, scan, values, stops, sweeps):
    """By a sum over all pairs of the times that are averaged."""
    _, p = distribution(model)
    matrices = update_matrices(model, sampler, scan)
    times = [sweep * len(matrices) + stop for sweep in range(sweeps) for stop in stops]
    centred, total = values - p @ values, 0
    for first in times:
        signed = p * centred
        for time in range(first, times[-1] + 1):
            total += (time in times) * (1 if time == first else 2) * signed @ centred
            signed = signed @ matrices[time % len(matrices)]
    return total / len(times) ** 2


def laplacian(model):
    size = math.prod(model["shape"])
    matrix = np.zeros((size, size))
    for s, t, _ in bonds_of(model):
        matrix[np.ix_([s, t], [s, t])] += [[1, -1], [-1, 1]]
    return matrix


def gaussian_posterior(model):
    """Its mean and covariance."""
    data, variance = np.ravel(model["image"]), model["noise_variance"]
    covariance = np.linalg.inv(2 * model["beta"] * laplacian(model) + np.eye(len(data)) / variance)
    return covariance @ data / variance, covariance


def poisson_posterior(model):
    """A grid of states for up to three sites, and their probabilities."""
    counts, level = np.ravel(model["image"]), model["level"]
    states = np.stack(np.meshgrid(*[np.linspace(-7 * level, 5 * level, 90)] * len(counts)), axis=-1).reshape(
        -1, len(counts)
    )
    logs = (counts * states / level - level * np.exp(states / level - 1)).sum(axis=1)
    logs -= model["beta"] * sum((states[:, s] - states[:, t]) ** 2 for s, t, _ in bonds_of(model))
    weights = np.exp(logs - logs.max())
    return states, weights / weights.sum()


def equal_pairs(model, states):
    return sum(states[..., s] == states[..., t] for s, t, _ in bonds_of(model))
