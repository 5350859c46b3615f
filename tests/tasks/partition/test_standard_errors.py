"""The error of ln Z covers the truth, and a run that cannot be trusted says so."""

import math

import numpy as np
import pytest
from oracles import log_z
from partition_cases import ALL, CRITICAL, FLAT, partition
from tools import ERRORS, errors_off, ising, warned


@pytest.mark.parametrize(("replicates", "sweeps"), [(64, 100), (1, 3000)])
def test_intervals_cover_95_times_in_100(replicates, sweeps):
    model, seeds = ising((4, 4), CRITICAL, boundary="periodic"), 80 if replicates > 1 else 20
    keys = {"sampler": "gibbs", "replicates": replicates, "sweeps": sweeps, "burn_in": 100}
    result = partition(model, vary={"seed": list(range(seeds))}, **keys)
    truth = log_z(model)
    scores = np.array([errors_off(found, truth) for found in result.rows if found["quantity"] == "log_z"])
    assert abs(np.mean(scores < 1.96) - 0.95) < 4 * math.sqrt(0.95 * 0.05 / seeds)
    assert abs(np.mean(scores**2) - 1) < 4 * math.sqrt(2 / seeds)


@pytest.mark.parametrize("keys", [{}, {"reference": {"beta": 0}}])
@pytest.mark.parametrize("estimator", ["auto", "importance", "bridge", "bennett", "umbrella", "mesh"])
def test_one_stage_to_the_critical_point_warns_and_its_error_covers(estimator, keys):
    result = partition(ising((16, 16), CRITICAL, boundary="periodic"), stages=1, estimators=[estimator], **keys)
    assert warned(result, "overlap is too small")
    assert errors_off(result.rows[0], result.rows[0]["exact"]) < ERRORS


def test_importance_from_a_frozen_reference_is_not_trusted():
    """Its weights never vary, so they look perfect."""
    result = partition(ising((8, 8), 0.3), reference={"beta": 5}, start="up", stages=1, estimators=["importance"])
    assert warned(result, "overlap is too small")
    assert errors_off(result.rows[0], result.rows[0]["exact"]) < ERRORS


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (ising((8, 8), 0.9, boundary="periodic", field=-0.05), {"reference": {"field": 0.05}, "start": "up"}),
        (ising((8, 8), 1, field=0.01), {"reference": {"field": 0}, "start": "up"}),
        ({"type": "potts", "shape": [12, 12], "colors": 30, "beta": 2.1, "boundary": "periodic"}, {"replicates": 32}),
    ],
)
def test_a_transition_of_first_order_warns(model, keys):
    result = partition(model, sweeps=64, **keys)
    assert warned(result, "keep to one phase")
    assert result.rows[0]["exact"] is None or errors_off(result.rows[0], result.rows[0]["exact"]) < ERRORS


def test_a_single_chain_that_is_caught_in_stripes_has_an_error_to_match():
    model, keys = ising((24, 24), 0.9, boundary="periodic"), {"replicates": 1, "vary": {"seed": list(range(12))}}
    result = partition(model, reference={"beta": 0.8}, stages=2, burn_in=300, **keys)
    assert warned(result, "keep to one phase")
    assert max(errors_off(found, found["exact"]) for found in result.rows if found["exact"]) < 2 * ERRORS


def test_a_long_burn_in_before_a_few_sweeps_is_no_lag():
    assert not warned(partition(ising((12, 12), 0.45), replicates=1024, sweeps=10, burn_in=1000), "lag")


def test_a_single_sweep_of_a_single_chain_has_no_error():
    assert warned(partition(FLAT[0], replicates=1, sweeps=1, burn_in=0, estimators=ALL), "fewer than 8 sweeps")


def test_chains_that_lag_behind_warn():
    result = partition(ising((48, 48), 0.46, boundary="periodic"), sweeps=10, burn_in=0)
    assert warned(result, "burn-in is too short")


def test_the_error_covers_a_lag_that_is_too_slow_to_show_as_drift():
    result = partition(ising((32, 32), 0.7, boundary="periodic"), replicates=1000, sweeps=100, burn_in=100)
    assert errors_off(result.rows[0], result.rows[0]["exact"]) < 3


def test_a_mesh_that_misses_the_ordered_states_is_not_trusted():
    model, keys = ising((8, 8), 0.44, boundary="periodic"), {"replicates": 64, "vary": {"seed": list(range(10))}}
    result = partition(model, reference={"beta": 0.6}, stages=1, estimators=["mesh"], burn_in=200, **keys)
    assert warned(result, "in every cell: the overlap is too small")
