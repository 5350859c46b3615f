"""The bit-sliced sweeps of the Potts model, against conditional distributions written from the definitions."""

import math

import numpy as np
import oracles
import pytest
from tools import ERRORS, errors_off, row, run, stored_chains

from mrfmc.experiment.cells import load_experiment
from mrfmc.inputs.files import Inputs
from mrfmc.simulation.building import build_simulation


def potts(shape, colors, beta, **keys):
    return {"type": "potts", "shape": shape, "colors": colors, "beta": beta, **keys}


def is_packed(model, **keys):
    config = load_experiment({"model": model, "sampler": "gibbs", "replicates": 512} | keys).cells[0].config
    return build_simulation(config, Inputs(), math.inf).setup.layout.is_packed


def updates_of(model, sampler, scan, frames, replicates):
    """Returns each update's old colour, new colour and neighbours' colours, with -1 for a missing neighbour."""
    config = {"model": model, "sampler": {"type": sampler, "scan": scan}, "replicates": replicates}
    assert is_packed(**config)
    states, bonds = stored_chains(config, frames).astype(np.int8), oracles.bonds_of(model)
    size, found = states.shape[2], []
    passes = np.reshape(oracles.sweep_order(model, scan), (-1, size))
    for index, order in enumerate(passes):
        now, after = (states[index + lag : frames + lag : len(passes)].reshape(-1, size).copy() for lag in (0, 1))
        for site in order:
            others = [s + t - site for s, t, _ in bonds if site in (s, t)]
            around = np.pad(now[:, others], ((0, 0), (0, 6 - len(others))), constant_values=-1)
            found.append((now[:, site].copy(), after[:, site], around))
            now[:, site] = after[:, site]
    return [np.concatenate(each) for each in zip(*found, strict=True)]


def worst_error(old, new, around, colours, beta, sampler):
    """Compares the outcomes with their chances, by colour, by neighbour, and by the counts of alike neighbours."""
    palette, everyone = np.arange(colours, dtype=np.int8), np.arange(len(old))
    counts = sum((column[:, None] == palette).astype(np.int8) for column in around.T)
    weights = np.exp(beta * np.arange(7))[counts]
    chances = weights / weights.sum(axis=1, keepdims=True)
    if sampler == "metropolis":
        chances = np.minimum(1, weights / weights[everyone, old, None]) / (colours - 1)
        chances[everyone, old] += 1 - chances.sum(axis=1)
    partition = np.unique((7 ** np.arange(7))[counts].sum(axis=1), return_inverse=True)[1]
    events = [counts == count for count in range(7)] + [each[:, None] == palette for each in (old, *around.T)]
    events += [np.broadcast_to(palette == colour, counts.shape) for colour in palette]
    worst = 0
    for event in events:
        chance = np.einsum("uc,uc->u", chances, event)
        gaps, variances = (np.bincount(partition, v) for v in (event[everyone, new] - chance, chance * (1 - chance)))
        worst = max(worst, (abs(gaps) / np.sqrt(variances + 1)).max())
    return worst


@pytest.mark.parametrize(
    ("model", "sampler", "scan", "replicates"),
    [
        (potts([4, 5], 3, 0.7), "gibbs", "checkerboard", 512),
        (potts([2, 7], 4, 0.9, boundary="periodic"), "gibbs", "double", 300),
        (potts([3, 3, 3], 5, 0.5, boundary="periodic"), "gibbs", "raster", 512),
        (potts([3, 3, 3], 6, 0.8), "gibbs", "checkerboard", 200),
        (potts([1, 2, 2], 3, 1.5), "gibbs", "raster", 512),
        (potts([3, 3, 3], 7, 0.6, boundary=["free", "periodic", "periodic"]), "gibbs", "raster", 512),
        (potts([4, 5], 2, 1.1), "gibbs", "checkerboard", 512),
        (potts([4, 5], 3, 0.7), "metropolis", "checkerboard", 512),
        (potts([4, 4], 4, -0.6, boundary="periodic"), "metropolis", "double", 512),
        (potts([3, 3, 3], 8, 0.8, boundary=["free", "periodic", "periodic"]), "metropolis", "raster", 512),
    ],
)
def test_each_update_has_its_exact_distribution(model, sampler, scan, replicates):
    frames = 2 * (60_000 // (replicates * math.prod(model["shape"])))
    updates, colours, beta = updates_of(model, sampler, scan, frames, replicates), model["colors"], model["beta"]
    assert worst_error(*updates, colours, beta, sampler) < ERRORS
    assert worst_error(*updates, colours, 1.1 * beta, sampler) > ERRORS


@pytest.mark.parametrize("colours", range(2, 9))
def test_a_random_start_is_uniform(colours):
    counts = np.bincount(stored_chains({"model": potts([10, 10], colours, 0.5), "sampler": "gibbs"}, 0).ravel())
    assert len(counts) == colours
    assert abs(counts - counts.mean()).max() < ERRORS * math.sqrt(counts.mean())


def test_replicates_are_independent():
    states = stored_chains({"model": potts([8, 8], 3, 0.3), "sampler": "gibbs"}, 40)
    values = (states == 0).transpose(1, 0, 2).reshape(512, -1)
    correlations = np.corrcoef(values)[np.triu_indices(512, 1)] * math.sqrt(values.shape[1])
    assert abs(correlations).max() < 7
    assert abs(correlations.mean()) < ERRORS * correlations.std() / math.sqrt(len(correlations))


def test_estimators_within_a_sweep_and_controls_find_the_mean():
    model = potts([3, 3], 3, 0.7)
    states, chances = oracles.distribution(model)
    truth = chances @ np.mean([states[:, s] == states[:, t] for s, t, _ in oracles.bonds_of(model)], axis=0)
    estimators = ["empirical", "fine", "control_variates"]
    result = run(model, observables=["agreement"], estimators=estimators, replicates=600)
    assert all(errors_off(row(result, estimator=name), truth) < ERRORS for name in estimators)


def test_figures_of_the_chain_match_those_in_doubles():
    """Few replicates keep a double for each colour, and those kernels share nothing with the packed ones."""
    model = potts([3, 4], 3, 0.7)
    means = {"observables": ["heat_capacity"], "estimators": ["fine"]}
    for keys, quantity in ((means, "mean"), ({"task": "autocorrelation", "observables": ["energy"]}, "acceptance")):
        few, many = (
            row(run(model, sampler="metropolis", replicates=count, sweeps=100_000 // count, **keys), quantity)
            for count in (24, 512)
        )
        assert abs(few["value"] - many["value"]) < ERRORS * math.hypot(few["std_error"], many["std_error"])


def test_other_models_and_few_replicates_keep_the_general_kernel():
    plain = potts([4, 4], 3, 0.5)
    assert is_packed(plain)
    assert is_packed(plain | {"lattice": "triangular"})
    assert not is_packed(plain, replicates=16)
    assert not is_packed(plain, task="marginals")
    assert not is_packed(plain, sampler={"type": "gibbs", "scan": "random"})
    assert not is_packed(plain, burn_in_sampler="swendsen_wang")
    for change in ({"colors": 9}, {"beta": -0.5}, {"weights": [0, 0, 1]}, {"coupling": [1, 2]}):
        assert not is_packed(plain | change)
