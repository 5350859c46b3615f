"""Exact likelihoods and draws on strips of a few rows, column by column. No code is shared with the package."""

import itertools

import numpy as np
from scipy.optimize import minimize


def _forward(potentials, down, across):
    """`potentials` is (row, column, colour), and equal neighbours add `down` or `across` to the log density."""
    rows, _, colours = potentials.shape
    states = np.array(list(itertools.product(range(colours), repeat=rows)))
    own = potentials[np.arange(rows), :, states].sum(axis=1).T + down * (states[:, 1:] == states[:, :-1]).sum(axis=1)
    between, log_z, tables = np.exp(across * (states[:, None] == states).sum(axis=2)), own.max(axis=1).sum(), []
    for weights in np.exp(own - own.max(axis=1, keepdims=True)):
        table = weights * (tables[-1] @ between if tables else 1)
        log_z += np.log(table.sum())
        tables.append(table / table.sum())
    return log_z, tables, between, states


def log_z(potentials, down, across):
    return _forward(potentials, down, across)[0]


def draw(potentials, down, across, generator):
    _, tables, between, states = _forward(potentials, down, across)
    picks = []
    for table in reversed(tables):
        chances = table * (between[picks[-1]] if picks else 1)
        picks.append(generator.choice(len(table), p=chances / chances.sum()))
    return states[picks[::-1]].T


def log_probability(field, potentials, down, across):
    agreement = down * (field[1:] == field[:-1]).sum() + across * (field[:, 1:] == field[:, :-1]).sum()
    return agreement + np.take_along_axis(potentials, field[..., None], 2).sum() - log_z(potentials, down, across)


def of_spins(field):
    """Turns the weights of ±1 spins into potentials. Spin up is colour 0."""
    return np.stack([field, -field], axis=-1)


def maximised(log_likelihood, start):
    """Returns the maximiser, its errors from the observed information, and the maximum."""
    best = minimize(lambda point: -log_likelihood(point), start, options={"gtol": 1e-4}).x
    steps = 1e-3 * np.eye(len(best))
    information = np.zeros((len(best), len(best)))
    for i, j in itertools.combinations_with_replacement(range(len(best)), 2):
        corners = (a * b * log_likelihood(best + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1))
        information[i, j] = information[j, i] = -sum(corners) / 4e-6
    return best, np.sqrt(np.diag(np.linalg.inv(information))), log_likelihood(best)
