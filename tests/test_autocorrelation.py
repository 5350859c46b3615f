import itertools

import numpy as np
import pytest
import slow
from scipy.signal import lfilter
from tools import ERRORS, ar1, errors_off, ising, row, run, stored_chains, warned

import mrfmc
from mrfmc.exact.toy import best_parameters
from mrfmc.statistics.autoregression import autoregressive_time
from mrfmc.statistics.lagged import deviations
from mrfmc.statistics.windows import batch_means_time, geyer_time, sokal_time

GAUSSIAN = {"type": "gaussian", "shape": [8, 8], "beta": 0.001}


def times(model, **keys):
    return run(model, **{"task": "autocorrelation", "replicates": 64, "sweeps": 2000, **keys})


def test_the_windows_are_their_definitions():
    series = deviations(ar1(0.8, 3, 700))
    covariances = np.array([(series[:, k:] * series[:, : 700 - k]).sum() for k in range(700)])
    sums = 2 * np.cumsum(covariances) / covariances[0] - 1
    for constant in (3, 6):
        assert sokal_time(series, constant).value == pytest.approx(
            next(t for m, t in enumerate(sums) if m >= constant * t)
        )

    pairs = list(itertools.takewhile(lambda pair: pair > 0, covariances[::2] + covariances[1::2]))
    falling = [*np.minimum.accumulate(pairs), 0]

    def chords(k):
        ends = itertools.product(range(k + 1), range(k + 1, len(falling)))
        return (np.interp(k, [a, b], [falling[a], falling[b]]) for a, b in ends)

    shapes = {"positive": pairs, "monotone": falling, "convex": [min(chords(k)) for k in range(len(pairs))]}
    for name, shaped in shapes.items():
        assert geyer_time(series, name).value == pytest.approx(2 * sum(shaped) / covariances[0] - 1)

    assert batch_means_time(series, 50).value == pytest.approx(
        50 * series.reshape(-1, 50).mean(axis=1).var(ddof=1) / series.var()
    )


def filtered(numerator, denominator, chains, length, seed):
    response = lfilter(numerator, denominator, np.eye(1, 5000)[0])
    series = lfilter(numerator, denominator, np.random.default_rng(seed).normal(size=(chains, length + 500)))[:, 500:]
    return series, response.sum() ** 2 / (response**2).sum()


@pytest.mark.parametrize("shape", [(1, 10_000), (40, 400)])
@pytest.mark.parametrize(
    "process", [([1], [1, -0.9]), ([1], [1, 0.9]), ([1], [1, -1.6, 0.8]), ([1, -0.5], [1]), ([1, 0], [1])], ids=str
)
def test_auto_covers_slow_antithetic_and_oscillating_series(process, shape):
    scores = []
    for seed in range(60):
        series, truth = filtered(*process, *shape, seed)
        value, std_error = autoregressive_time(deviations(series))
        scores.append((value - truth) / std_error)
    assert np.mean(np.abs(scores) < 1.96) > 0.95 - ERRORS * (0.95 * 0.05 / 60) ** 0.5
    assert np.std(scores) > 0.4


def test_auto_finds_a_weak_slow_part_that_a_short_window_misses():
    series = ar1(0, 1, 400_000) + 0.03 * ar1(0.98, 1, 400_000, seed=2)
    slow_variance = 0.03**2 / (1 - 0.98**2)
    truth = (1 + 99 * slow_variance) / (1 + slow_variance)
    value, std_error = autoregressive_time(deviations(series))
    assert abs(value - truth) < ERRORS * std_error
    assert sokal_time(deviations(series), 3).value < truth / 2


def test_centring_each_chain_leaves_no_bias():
    value, std_error = autoregressive_time(deviations(ar1(0.9, 2000, 1000), each_chain=True), each_chain=True)
    assert abs(value - 19) < ERRORS * std_error < 1


@pytest.mark.parametrize(
    ("sampler", "scan"), list(itertools.product(["gibbs", "metropolis"], ["raster", "double", "random"]))
)
def test_exact_times_and_radii_against_dense_matrices(sampler, scan):
    model = ising([2, 3], 0.4, field=0.2)
    states, p = slow.distribution(model)
    updates = slow.update_matrices(model, sampler, scan)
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


def test_a_trace_follows_the_chains_and_is_stored(tmp_path):
    config = {
        "task": "trace",
        "model": ising([5, 5]),
        "observables": ["magnetization"],
        "replicates": 40,
        "burn_in": 0,
        "sweeps": 35,
    }
    result = mrfmc.run(config, out=tmp_path)
    paths = stored_chains(config, 35).mean(axis=2)
    assert {found["sweep"]: found["value"] for found in result.rows} == pytest.approx(
        {k: paths[k].mean() for k in (0, 10, 30, 35)}
    )
    assert result.arrays["magnetization"] == pytest.approx(paths[:, 0])
    assert mrfmc.load(tmp_path).arrays["magnetization"].tolist() == result.arrays["magnetization"].tolist()
    assert (tmp_path / "run.png").exists()


def test_the_burn_in_sampler_runs_first_and_hands_over_its_state():
    """At β = 0 Metropolis flips every spin, and Gibbs forgets them."""
    keys = {"task": "trace", "observables": ["magnetization"], "start": "up", "burn_in": 3, "sweeps": 3}
    path = run(ising([20, 20], 0), **keys, burn_in_sampler="metropolis").arrays["magnetization"]
    assert path[:4] == pytest.approx([1, -1, 1, -1])
    assert abs(path[4:]).max() < ERRORS / 20
    path = run(ising([20, 20], 0), **keys, sampler="metropolis", burn_in_sampler="gibbs").arrays["magnetization"]
    assert path[4:] == pytest.approx(path[3] * np.array([-1, 1, -1]))


def test_the_error_allows_for_centring_each_chain_on_its_own_mean():
    model = {"type": "gaussian", "shape": [8, 8], "beta": 0.1, "fresh_data": True}
    result = mrfmc.run({"task": "autocorrelation", "model": model, "observables": ["mean"], "estimators": ["geyer"]})
    assert errors_off(row(result, "tau"), 1 + 2 * 0.1 * 25 * 3.5) < 3
