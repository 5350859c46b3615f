"""The reweighted runs of one small lattice, against a sum over all its states."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax
from tools import ERRORS

from mrfmc.checkpoints.progress import UNTRACKED
from mrfmc.experiment.cells import load_experiment
from mrfmc.statistics.reweighting import Reweighting, jackknife_errors
from mrfmc.tasks.critical.runs import Size


def exact_curves(colours, side, beta, bond_energies):
    """Gives the Binder cumulant and ⟨m²⟩, each with a slope. Colours are roots of unity, and m is their mean."""
    states = np.array(list(itertools.product(range(colours), repeat=side**2))).reshape(-1, side, side)
    energies = sum(np.where(states == np.roll(states, 1, axis), *bond_energies).sum(axis=(1, 2)) for axis in (1, 2))
    squares = abs(np.exp(2j * np.pi * states / colours).mean(axis=(1, 2))) ** 2
    chances = softmax(-np.outer(beta + np.array([-1e-5, 0, 1e-5]), energies), axis=1)
    square = chances @ squares
    binder = 1 - chances @ squares**2 / (3 * square**2)
    return np.array([binder[1], (binder[2] - binder[0]) / 2e-5, square[1], np.log(square[2] / square[0]) / 2e-5])


@pytest.mark.parametrize(
    ("model", "colours", "side", "beta", "bond_energies"),
    [("ising", 2, 4, 0.4, (-1, 1)), ({"type": "potts", "colors": 3}, 3, 3, 0.9, (-1, 0))],
    ids=["ising", "potts"],
)
def test_runs_on_either_side_give_the_curves_between(model, colours, side, beta, bond_energies):
    size = Size(load_experiment({"task": "critical", "model": model}).cells[0].config, side)
    runs = [size.run(factor * beta, False, 40, 200, (9, k), UNTRACKED) for k, factor in enumerate((0.8, 1.15))]
    samples = np.array(Reweighting(runs).at([beta]))[..., 0].T

    def errors_off(beta):
        return abs(samples[0] - exact_curves(colours, side, beta, bond_energies)) / jackknife_errors(samples)

    assert errors_off(beta).max() < ERRORS < errors_off(1.03 * beta).max()


def test_the_last_bit_of_beta_does_not_change_the_draws():
    size = Size(load_experiment({"task": "critical", "model": "ising"}).cells[0].config, 4)
    first, second, other = (size.run(beta, True, 4, 4, (0,), UNTRACKED) for beta in (0.4, np.nextafter(0.4, 1), 0.4001))
    assert first.binder == second.binder != other.binder
