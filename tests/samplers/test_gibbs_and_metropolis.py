"""Every sampler against enumeration, in standard errors."""

import itertools

import numpy as np
import oracles
import pytest
from scipy.stats import chi2
from tools import ERRORS, errors_off, ising, row, run, stored_chains

SCANS = ["checkerboard", "raster", "double", "random"]
MODELS = {
    "chain": ising([7], 0.5, field=0.1),
    "odd ring, frustrated": ising([5], -0.6, boundary="periodic", field=0.3),
    "free": ising([3, 4], 0.3),
    "odd torus": ising([3, 3], 0.2, boundary="periodic", field=0.2),
    "cylinder, two couplings": ising([3, 4], 0.3, boundary=["free", "periodic"], coupling=[1, -0.5]),
    "ring of two": ising([2, 3], 0.25, boundary="periodic", field=-0.3),
    "side of one": ising([1, 5, 2], 0.4, boundary=["periodic", "free", "free"], field=0.1),
    "cube": ising([2, 2, 3], -0.15, boundary="periodic", field=0.4),
    "cube, three couplings": ising([2, 3, 2], 0.2, boundary="periodic", coupling=[0.3, -0.7, 1.1], field=0.1),
    "site fields": ising([2, 3], 0.4, field=[[0.5, -1, 0], [2, 0.1, -0.3]]),
    "image": ising([2, 4], 0.3, image=[[1, -1, -1, 1], [1, 1, -1, -1]], flip_probability=0.2, field=0.2),
}


def worst_error(model, target, sampler, scan):
    truths = oracles.means(target)
    keys = {"sampler": {"type": sampler, "scan": scan}, "observables": list(truths), "sweeps": 400, "burn_in": 200}
    result = run(model, **keys)
    for name, truth in (truths if target is model else oracles.means(model)).items():
        assert row(result, observable=name)["exact"] == pytest.approx(truth, rel=1e-8, abs=1e-14)
    variances = [errors_off(found, found["exact"]) for found in result.rows if found["quantity"] == "variance"]
    return max(errors_off(row(result, observable=name), truth) for name, truth in truths.items()), max(variances)


@pytest.mark.parametrize(("name", "sampler", "scan"), list(itertools.product(MODELS, ["gibbs", "metropolis"], SCANS)))
def test_means_and_variances_agree_with_enumeration(name, sampler, scan):
    mean_error, variance_error = worst_error(MODELS[name], MODELS[name], sampler, scan)
    assert mean_error < ERRORS
    assert variance_error < ERRORS + 1  # a variance that falls short by chance has too small an error too


@pytest.mark.parametrize(("sampler", "scan"), list(itertools.product(["gibbs", "metropolis"], SCANS)))
def test_a_slightly_wrong_target_fails_that_test(sampler, scan):
    assert worst_error(MODELS["free"], MODELS["free"] | {"beta": 0.31}, sampler, scan)[0] > ERRORS


@pytest.mark.parametrize(("sampler", "scan"), list(itertools.product(["gibbs", "metropolis"], SCANS)))
def test_one_sweep_has_the_right_transition_probabilities(sampler, scan):
    """Equilibrium alone would not show a wrong order of updates, or Gibbs in place of Metropolis."""
    model, start = ising([2, 3], 0.3, field=0.2), [[1, -1, 1], [-1, -1, 1]]
    config = {"model": model, "sampler": {"type": sampler, "scan": scan}, "start": start}
    frames = {"double": 2, "random": 6}.get(scan, 1)
    ends = np.concatenate([stored_chains(config, frames, block)[-1] for block in range(40)])

    def number(spins):
        return (np.asarray(spins) < 0) @ 2 ** np.arange(5, -1, -1)

    expected = len(ends) * np.linalg.multi_dot(oracles.update_matrices(model, sampler, scan))[number(np.ravel(start))]
    counts, often = np.bincount(number(ends), minlength=64), expected > 10
    assert not counts[expected == 0].any()
    assert chi2.sf(((counts - expected)[often] ** 2 / expected[often]).sum(), often.sum()) > 1e-6


def test_a_large_torus_has_onsagers_energy():
    from scipy.special import ellipk

    beta = 0.3
    modulus = 2 * np.sinh(2 * beta) / np.cosh(2 * beta) ** 2
    energy = -(1 + 2 / np.pi * (2 * np.tanh(2 * beta) ** 2 - 1) * ellipk(modulus**2)) / np.tanh(2 * beta)
    result = run(ising([65, 64], beta, boundary="periodic"), observables=["energy"])
    assert errors_off(row(result), energy) < ERRORS


@pytest.mark.parametrize("scan", SCANS)
def test_the_triangle(scan):
    planes = [{"type": "half_plane"}, {"type": "half_plane", "name": "lower", "weights": [-1, 2], "below": 0}]
    estimators = ["empirical", "fine", {"type": "fine", "symmetry": "swap", "name": "swapped"}]
    result = run("triangle", sampler={"scan": scan}, observables=planes, estimators=estimators, replicates=8192)
    assert row(result, observable="half_plane", estimator="fine")["exact"] == pytest.approx(4 / 9)
    assert row(result, observable="lower", estimator="fine")["exact"] == pytest.approx(1 / 3)
    assert max(errors_off(found, found["exact"]) for found in result.rows) < ERRORS


@pytest.mark.parametrize(("start", "first"), [("up", 1), ("down", -1), ("data", 0.5), (["+-", "--"], -0.5)])
def test_starts(start, first):
    model = ising([2, 2], image=["++", "+-"], flip_probability=0.1)
    assert row(run(model, observables=["magnetization"], start=start, burn_in=0, sweeps=1))["value"] == first


def test_temperature_is_one_over_beta():
    assert run({"type": "ising", "shape": [3], "temperature": 4}).rows == run(ising([3], 0.25)).rows
