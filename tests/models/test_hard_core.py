"""The hard-core model, against a list of all its allowed states and against the constants of hard squares."""

import itertools

import numpy as np
import oracles
import pytest
from networks import Summed
from tools import ERRORS, errors_off, row, warned

import mrfmc
from mrfmc.models import hard_core

EDGES = [[0, 1, 0.01], [1, 2], [2, 0], [2, 3], [3, 4], [4, 5], [5, 2], [6]]
PLACES = {
    "free": {"shape": [3, 4]},
    "odd torus": {"shape": [3, 3], "boundary": "periodic"},
    "doubled bonds": {"shape": [2, 2, 3], "boundary": ["periodic", "free", "free"]},
    "graph": {"graph": EDGES},
}
LOG_Z_PER_SQUARE, DENSITY_OF_SQUARES = 0.4074951, 0.226571


def enumerated(place, activity):
    pairs = [edge[:2] for edge in (place.get("graph") or oracles.bonds_of(place)) if len(edge) > 1]
    states = np.array(list(itertools.product((0, 1), repeat=7 if "graph" in place else np.prod(place["shape"]))))
    states = states[~states[:, pairs].all(axis=2).any(axis=1)]
    return Summed(states, states.sum(axis=1) * np.log(activity))


def run(place, activity, **keys):
    model = {"type": "hard_core", "activity": activity, **place}
    return mrfmc.run({"model": model, "replicates": 512, "sweeps": 200, "burn_in": 100, **keys})


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_every_task_agrees_with_enumeration(place):
    truth = enumerated(place, 1.7)
    mean, marginals, sample, log_z = results = [
        run(place, 1.7, task=task) for task in ("mean", "marginals", "sample", "partition")
    ]
    assert not any(result.warnings for result in results)
    density, chances = truth.mean(truth.states.mean(axis=1)), np.array([truth.mean(site) for site in truth.states.T])
    for found, expected in ((row(mean, estimator="auto"), density), (row(log_z, "log_z"), truth.log_z)):
        assert errors_off(found, expected) < ERRORS and found["exact"] == pytest.approx(expected)
    for site, chance in enumerate(chances):
        assert errors_off(row(marginals, "probability", site=site, state=1), chance) < ERRORS
    draws = sample.arrays["draws"].reshape(512, 200, -1)
    assert set(map(tuple, draws[:, ::10].reshape(-1, len(chances)))) <= set(map(tuple, truth.states))
    assert abs(draws.mean() - density) < ERRORS * draws.mean(axis=(1, 2)).std() / 512**0.5


def test_a_softer_rule_would_be_noticed(monkeypatch):
    monkeypatch.setattr(hard_core, "_PENALTY", 4.0)
    truth = enumerated(PLACES["free"], 1.7)
    assert errors_off(row(run(PLACES["free"], 1.7), estimator="auto"), truth.mean(truth.states.mean(axis=1))) > ERRORS


def test_hard_squares_on_a_large_torus():
    """The constants are those of the infinite lattice, to which this torus is far closer than the errors."""
    torus = {"shape": [32, 32], "boundary": "periodic"}
    density, log_z = row(run(torus, 1), estimator="auto"), row(run(torus, 1, task="partition"), "log_z")
    assert errors_off(density, DENSITY_OF_SQUARES) < ERRORS and density["std_error"] < 5e-5
    assert errors_off(log_z, 1024 * LOG_Z_PER_SQUARE) < ERRORS and log_z["std_error"] < 1024 * 5e-5


def test_a_ratio_of_two_activities():
    place = PLACES["free"]
    found = row(run(place, 2, task="partition", reference={"activity": 0.5}), "log_ratio")
    assert errors_off(found, enumerated(place, 2).log_z - enumerated(place, 0.5).log_z) < ERRORS


def test_a_random_start_breaks_no_rule():
    def has_neighbours(x):
        return (x * np.roll(x, 1, axis=1) + x * np.roll(x, 1, axis=2)).any(axis=(1, 2))

    result = run({"shape": [5, 5], "boundary": "periodic"}, 1, task="trace", observables=["density", has_neighbours])
    assert row(result, observable="density", sweep=0)["value"] > 0.1
    assert row(result, observable="has_neighbours", sweep=0)["value"] == 0


def test_chains_that_cannot_mix_are_warned_of():
    torus = {"shape": [12, 12], "boundary": "periodic"}
    assert warned(run(torus, 1, sampler="metropolis"), "cannot mix")
    assert warned(run(torus, 20, sampler="gibbs"), "one phase of several")


@pytest.mark.parametrize(
    ("place", "keys", "words"),
    [
        ({"shape": [2, 2]}, {"start": [[1, 1], [0, 0]]}, r"start: the neighbours \[0, 0\] and \[0, 1\]"),
        ({"shape": [2, 2]}, {"sampler": "swendsen_wang"}, "could not move"),
        ({"graph": [[0, 1, -1]]}, {}, "graph: hard_core needs positive weights"),
        ({"shape": [2], "activity": 0}, {}, "activity: expected a positive number"),
    ],
)
def test_bad_input(place, keys, words):
    with pytest.raises(mrfmc.InputError, match=words):
        run(place, 1, **keys)
