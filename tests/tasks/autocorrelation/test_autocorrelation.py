import itertools

import numpy as np
import oracles
import pytest
from tools import ERRORS, errors_off, ising, row, run, warned

import mrfmc
from mrfmc.exact.toy import best_parameters

GAUSSIAN = {"type": "gaussian", "shape": [8, 8], "beta": 0.001}


def times(model, **keys):
    return run(model, **{"task": "autocorrelation", "replicates": 64, "sweeps": 2000, **keys})


@pytest.mark.parametrize(
    ("sampler", "scan"), list(itertools.product(["gibbs", "metropolis"], ["raster", "double", "random"]))
)
def test_exact_times_and_radii_against_dense_matrices(sampler, scan):
    model = ising([2, 3], 0.4, field=0.2)
    states, p = oracles.distribution(model)
    updates = oracles.update_matrices(model, sampler, scan)
    centred = np.linalg.multi_dot(updates) - p
    values = states.mean(axis=1) - p @ states.mean(axis=1)
    truth = 2 * (p * values) @ np.linalg.solve(np.eye(64) - centred, values) / (p @ values**2) - 1

    result = times(
        model, sampler={"type": sampler, "scan": scan}, observables=["magnetization"], estimators=["auto", "exact"]
    )
    assert row(result, "tau", estimator="exact")["value"] == pytest.approx(truth, rel=1e-7)
    assert errors_off(row(result, "tau", estimator="auto"), truth) < ERRORS
    assert row(result, "spectral_radius")["value"] == pytest.approx(abs(np.linalg.eigvals(centred)).max(), abs=1e-6)
    rate = np.mean([p @ (1 - matrix.diagonal()) for matrix in updates]) if sampler == "metropolis" else 1
    assert errors_off(row(result, "acceptance"), rate) < ERRORS
    assert row(result, "acceptance")["exact"] == pytest.approx(rate)


def test_the_spectral_radius_of_a_larger_chain():
    """On a ring, a random Gibbs update shrinks the magnetization by 1 − (1 − tanh 2β) / N."""
    result = times(ising([10], 0.3, boundary="periodic"), sampler={"scan": "random"}, sweeps=10)
    assert row(result, "spectral_radius")["exact"] == pytest.approx((1 - (1 - np.tanh(0.6)) / 10) ** 10, abs=1e-6)
    assert row(result, "spectral_radius")["value"] is None


def test_every_estimator_finds_the_theorems_time():
    estimators = ["auto", {"type": "sokal", "window": 6}, {"type": "geyer", "sequence": "positive"}, "replicates"]
    estimators += [{"type": "geyer", "sequence": "convex", "name": "convex"}, {"type": "batch_means", "length": 250}]
    result = times(
        GAUSSIAN | {"beta": 0.03},
        sampler={"type": "antithetic", "theta": -0.2},
        observables=["mean"],
        estimators=estimators,
    )
    truth = 1.2 / 0.8 * (1 + 2 * 0.03 * 25 * 3.5)
    for found in result.rows[:6]:
        assert found["exact"] == pytest.approx(truth)
        assert errors_off(found, truth) < ERRORS
        assert "1 + 2Σρ, in sweeps" in found["note"]
    assert result.warnings == []


def test_the_theorem_for_a_single_site():
    model = GAUSSIAN | {"beta": 0.05, "boundary": "periodic"}
    result = times(
        model, sampler={"type": "antithetic", "theta": 0.8}, observables=[{"type": "spins", "sites": [[1, 2]]}]
    )
    assert errors_off(row(result, "tau"), row(result, "tau")["exact"]) < ERRORS


def test_sokals_window_fails_on_an_antithetic_chain_and_auto_does_not():
    result = times(
        GAUSSIAN, sampler={"type": "antithetic", "theta": 0.5}, observables=["mean"], estimators=["sokal", "auto"]
    )
    sokal, auto = result.rows[:2]
    assert errors_off(auto, auto["exact"]) < ERRORS < errors_off(sokal, auto["exact"])
    assert warned(result, "by sokal disagrees")


def test_a_random_walks_acceptance_rate():
    for replicates in (1, 64):
        found = row(times(GAUSSIAN, sampler={"type": "metropolis", "step": 7}, replicates=replicates), "acceptance")
        assert errors_off(found, found["exact"]) < ERRORS


def test_a_frozen_chain_and_a_short_one():
    frozen = times(ising(beta=20), start="up", observables=["energy"], sweeps=50)
    assert (row(frozen, "tau")["value"], row(frozen, "tau")["note"]) == (None, "undefined: constant")
    assert warned(times(GAUSSIAN | {"beta": 1}, replicates=1, sweeps=500, observables=["mean"]), "they need at least")


def test_the_toy_optimum_is_not_quite_the_printed_one():
    def radius(gamma):
        model = {"type": "potts", "shape": [2], "colors": 3, "beta": np.log(3)}
        sampler = {"type": "alpha_gamma", "scan": "random", "alpha": 0, "gamma": gamma}
        result = times(
            model,
            sampler=sampler,
            time_unit="update",
            observables=[{"type": "color_share", "color": 0, "sites": [0]}],
            sweeps=10,
        )
        return row(result, "spectral_radius")["exact"], row(result, "tau")["exact"]

    alpha, gamma = best_parameters(3, "spectral_radius")
    assert alpha == 0
    # The least is too flat to see in seven digits, so it is found as the vertex of a parabola.
    curve = np.polyfit([-0.003, 0, 0.003], [radius(gamma + step)[0] for step in (-0.003, 0, 0.003)], 2)
    assert curve[0] > 0
    assert abs(curve[1] / (2 * curve[0])) < abs(gamma - 0.0659) / 2
    assert radius(0.0659) == pytest.approx((0.6052, 3.1111), abs=5e-5)


def test_the_error_allows_for_centring_each_chain_on_its_own_mean():
    model = {"type": "gaussian", "shape": [4, 4], "beta": 0.1, "fresh_data": True}
    result = mrfmc.run({"task": "autocorrelation", "model": model, "observables": ["mean"], "estimators": ["geyer"]})
    assert errors_off(row(result, "tau"), 1 + 2 * 0.1 * 25 * 3) < 3
