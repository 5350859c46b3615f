"""Oracles written straight from the definitions. Nothing here imports mrfmc."""

import itertools
import math

import numpy as np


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


# Configurations have the sites along their last axis.


def energy(model, spins):
    bonds = sum(coupling * spins[..., s] * spins[..., t] for s, t, coupling in bonds_of(model))
    return -(bonds + (np.ravel(model.get("field", 0)) * spins).sum(axis=-1)) / spins.shape[-1]


def correlation(model, spins, distance=1):
    return np.mean([spins[..., s] * spins[..., t] for s, t in pairs_of(model, distance)], axis=0)


def log_density(model, spins):
    value = -model["beta"] * spins.shape[-1] * energy(model, spins)
    if "image" in model:
        p = model["flip_probability"]
        value = value + np.where(spins == np.ravel(model["image"]), math.log(1 - p), math.log(p)).sum(axis=-1)
    return value


def distribution(model):
    states = np.array(list(itertools.product([1, -1], repeat=math.prod(model["shape"]))))
    weights = np.exp(log_density(model, states) - log_density(model, states).max())
    return states, weights / weights.sum()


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
    states = np.stack(np.meshgrid(*[np.linspace(-7 * level, 5 * level, 140)] * len(counts)), axis=-1).reshape(
        -1, len(counts)
    )
    log_density = (counts * states / level - level * np.exp(states / level - 1)).sum(axis=1)
    log_density -= model["beta"] * sum((states[:, s] - states[:, t]) ** 2 for s, t, _ in bonds_of(model))
    weights = np.exp(log_density - log_density.max())
    return states, weights / weights.sum()


def equal_pairs(model, states):
    return sum(states[..., s] == states[..., t] for s, t, _ in bonds_of(model))


def potts_distribution(model):
    states = np.array(list(itertools.product(range(model["colors"]), repeat=math.prod(model["shape"]))))
    weights = np.exp(model["beta"] * equal_pairs(model, states))
    if "image" in model:
        means, sds = np.array(model["means"])[states], np.broadcast_to(model["sds"], model["colors"])[states]
        weights *= (np.exp(-(((np.ravel(model["image"]) - means) / sds) ** 2) / 2) / sds).prod(axis=1)
    return states, weights / weights.sum()
