"""The errors of marginals are neither far too wide nor too narrow, and one healthy chain is seldom warned of."""

import numpy as np
import pytest
from oracles import distribution
from tools import ising, run, warned

import mrfmc


def misses_and_errors(model, seeds, **keys):
    states, chances = distribution(model)
    results = (run(model, task="marginals", seed=seed, **keys) for seed in range(seeds))
    found = np.array([[each.arrays[name].ravel() for name in ("mean", "mean_error")] for each in results])
    return found[:, 0] - chances @ states, found[:, 1]


@pytest.mark.parametrize("replicates", [1, 8])
def test_the_floor_does_not_swamp_the_errors_of_nearly_certain_sites(replicates):
    model = ising([3, 4], 0.4, image=[[1] * 4] * 3, flip_probability=0.02)
    misses, errors = misses_and_errors(model, 25, replicates=replicates, sweeps=1000)
    assert np.median(np.sqrt((errors**2).mean(axis=0) / (misses**2).mean(axis=0))) < 2
    assert np.mean(abs(misses) < 1.96 * errors) > 0.88


def test_the_floor_covers_neighbours_that_never_changed():
    model = ising([3, 4], 1.2, boundary="periodic", image=[[1] * 4] * 3, flip_probability=0.05)
    misses, errors = misses_and_errors(model, 10, replicates=1, sweeps=1000, start="data")
    assert (abs(misses) < 4 * errors).all()


def test_noise_that_all_sites_share_is_not_taken_for_slow_mixing():
    config = {"task": "marginals", "model": ising([12, 12], 0.44, boundary="periodic"), "replicates": 1}
    config |= {"sampler": "wolff", "burn_in": 50}
    assert sum(warned(mrfmc.run(config | {"seed": seed}), "too short") for seed in range(40)) <= 4
