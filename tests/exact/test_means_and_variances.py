import csv
import itertools
from pathlib import Path

import numpy as np
import oracles
import pytest
from scipy.special import softmax
from tools import ERRORS, errors_off, ising, row, run

import mrfmc
from mrfmc.exact import enumeration
from mrfmc.exact.kaufman import torus_bond_moments

REFERENCE = list(csv.DictReader((Path(__file__).parent / "greenwood1996_exact.csv").read_text().splitlines()))


@pytest.mark.parametrize("table", "12456")
def test_the_reference_values_to_five_digits(table):
    result = mrfmc.table("greenwood1996", only=table, replicates=32)
    key = "flip_probability" if table in "45" else "beta"
    references = [reference for reference in REFERENCE if reference["table"] == table]
    assert len(references) == 6
    for reference in references:
        cell = {f"model.{key}": float(reference[key])}
        for quantity in ("mean", "variance"):
            exact = row(result, quantity, estimator="empirical", **cell)["exact"]
            assert exact == pytest.approx(float(reference[quantity]), rel=1e-6)
        for estimator in ("half_sweep", "fine_4", "fine"):
            exact = row(result, "variance_reduction", estimator=estimator, **cell)["exact"]
            assert exact == pytest.approx(float(reference[f"reduction_{estimator}"]), abs=1e-6)


@pytest.mark.parametrize(
    ("sampler", "scan", "sweeps"),
    list(itertools.product(["gibbs", "metropolis"], ["checkerboard", "raster", "double", "random"], [1, 2, 25])),
)
def test_variances_against_dense_matrices(sampler, scan, sweeps):
    model = ising([2, 3], 0.35, field=0.15, coupling=[1, -0.6])
    estimators = ["empirical", {"type": "fine", "parts": 3}, {"type": "intermediate", "after": 5}]
    keys = {"sampler": {"type": sampler, "scan": scan}, "observables": ["energy"], "estimators": estimators}
    result = run(model, **keys, sweeps=sweeps, replicates=32)
    values = oracles.energy(model, oracles.distribution(model)[0])
    for estimator, stops in {
        "empirical": [0],
        "fine": [0, 4, 8] if scan == "double" else [0, 2, 4],
        "intermediate": [5],
    }.items():
        truth = oracles.variance_of_average(model, sampler, scan, values, stops, sweeps)
        assert row(result, "variance", estimator=estimator)["exact"] == pytest.approx(truth, rel=1e-8)


@pytest.mark.parametrize("sweeps", [1000, 200_000])
def test_a_slow_chain_has_the_variance_of_its_closed_form(sweeps):
    """With two sites, the spin updated last is an AR(1) series with coefficient tanh² β."""
    rate, lags = np.tanh(3) ** 2, np.arange(1, sweeps)
    truth = (1 + 2 * ((1 - lags / sweeps) * rate**lags).sum()) / sweeps
    result = run(ising([2], 3), observables=[{"type": "spins", "sites": [1]}], sweeps=sweeps, replicates=1)
    assert row(result, "variance")["exact"] == pytest.approx(truth, rel=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        ising([3, 4], 0.4, boundary="periodic", field=0.1),
        ising([2, 3, 2], -0.3, boundary=["periodic", "free", "free"], coupling=[1, 0.5, -2]),
        ising([2, 3], 40, image=[[1, -1, 1], [1, 1, -1]], flip_probability=0.1),
    ],
)
def test_the_transfer_matrix_against_enumeration(model, monkeypatch):
    monkeypatch.setattr(enumeration, "MOST_ENUMERATED_SPINS", 0)
    truths = oracles.means(model)
    result = run(model, observables=list(truths), sweeps=1, burn_in=0)
    assert row(result, observable="abs_magnetization")["exact"] is None
    for name in truths.keys() - {"abs_magnetization"}:
        assert row(result, observable=name)["exact"] == pytest.approx(truths[name], rel=1e-8, abs=1e-10)


def test_a_long_chain_has_correlations_tanh_to_the_distance():
    result = run(ising([200], 0.7), observables=[{"type": "correlation", "distance": 3}], sweeps=1)
    assert row(result)["exact"] == pytest.approx(np.tanh(0.7) ** 3)


def test_exact_is_empty_where_it_is_not_cheap():
    assert all(found["exact"] is None for found in run(ising([30, 30], field=0.1), sweeps=2).rows)


def test_exact_never_feeds_an_estimate(monkeypatch):
    def estimates():
        result = run(ising(), observables=["susceptibility"], estimators=["empirical", "half_sweep"])
        return [(found["value"], found["std_error"]) for found in result.rows]

    honest = estimates()
    monkeypatch.setattr(enumeration.EnumeratedIsing, "mean_and_deviation", lambda *_: (7.0, np.zeros(1 << 16)))
    assert estimates() == honest


@pytest.mark.parametrize(
    ("shape", "beta", "coupling"), [([4, 4], 0.44, 1), ([3, 5], 0.7, [-1, 0.5]), ([2, 7], -0.3, 2), ([3, 3], 2, -1)]
)
def test_the_energy_and_heat_capacity_of_a_torus_against_all_states(shape, beta, coupling):
    logs = oracles.log_densities(ising(shape, beta, boundary="periodic", coupling=coupling))[1]
    chances, sums = softmax(logs), logs / beta
    mean, variance = torus_bond_moments(tuple(shape), beta, tuple(np.broadcast_to(coupling, 2).tolist()))
    assert (mean, variance) == pytest.approx((chances @ sums, chances @ (sums - chances @ sums) ** 2), rel=1e-9)


def test_a_large_torus_shows_its_exact_energy_and_heat_capacity():
    result = run(ising([24, 20], 0.43, boundary="periodic"), sampler="wolff", observables=["energy", "heat_capacity"])
    for name in ("energy", "heat_capacity"):
        found = row(result, observable=name)
        assert errors_off(found, found["exact"]) < ERRORS < errors_off(found, 1.1 * found["exact"])
