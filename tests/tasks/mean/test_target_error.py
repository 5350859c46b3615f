"""A run with a `target_error` lengthens itself until the error is reached."""

import pytest
from tools import ERRORS, errors_off, ising, row, run, warned

import mrfmc


@pytest.mark.parametrize(
    "keys", [{"estimators": ["empirical"]}, {"replicates": 4, "target_error": 3e-5}, {"target_error": 1e-5}]
)
def test_a_target_error_is_reached_and_not_far_passed(keys):
    config = {"model": ising((5, 5), 0.3), "observables": ["correlation"], "sweeps": 100, "target_error": 2e-4} | keys
    result = mrfmc.run(config)
    best = min((each for each in result.rows if each["quantity"] == "mean"), key=lambda each: each["std_error"])
    assert config["target_error"] / 10 < best["std_error"] <= config["target_error"]
    assert errors_off(best, best["exact"]) < ERRORS
    assert row(result, "sweeps")["value"] > 100


def test_a_target_needs_an_error_to_judge_by():
    keys = {"observables": ["correlation"], "target_error": 0.01, "replicates": 1, "sweeps": 1}
    assert row(run(ising(), **keys))["std_error"] <= 0.01
    assert warned(run(ising(beta=50), start="up", **keys), "target_error was not reached")


def test_a_target_out_of_reach_warns_at_once():
    assert warned(run(ising((8, 8)), target_error=1e-12), "target_error was not reached")
