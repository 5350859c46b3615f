"""With `target_error`, `task: partition` sizes itself, and its errors stay honest."""

import math

import numpy as np
import pytest
from oracles import log_z
from tools import ERRORS, errors_off, ising, row, warned

import mrfmc
from mrfmc.experiment.schema import validate_config
from mrfmc.tasks.partition.target import Attempt, next_run

MODEL = ising([3, 4], 0.6, boundary="periodic")


def run(model=MODEL, **keys):
    return mrfmc.run({"task": "partition", "model": model, **keys})


def size(result, key):
    return row(result, key, observable="sampler")["value"]


@pytest.mark.parametrize(
    "model, keys",
    [
        (MODEL, {"sampler": "gibbs"}),
        (MODEL | {"field": 0.05}, {"sampler": "wolff"}),
        (MODEL, {"sampler": "tempering"}),
        (MODEL, {"sampler": "gibbs", "stages": 3, "burn_in": 30}),
        ({"type": "potts", "shape": [3, 3], "colors": 3, "beta": 1.0}, {"sampler": "wolff"}),
    ],
)
def test_the_target_is_reached_and_not_passed_by_far(model, keys):
    result = run(model, target_error=0.002, **keys)
    found = row(result, "log_z")
    assert 0.001 < found["std_error"] <= 0.002 and errors_off(found, log_z(model)) < ERRORS
    assert result.warnings == []


def test_added_replicates_join_the_earlier_ones():
    keys = {"sampler": "gibbs", "sweeps": 300, "burn_in": 30}
    first = row(run(replicates=512, **keys), "log_z")["std_error"]
    grown = run(target_error=first / 1.2, **keys)
    assert (size(grown, "replicates"), size(grown, "sweeps")) == (1024, 300)
    assert row(grown, "log_z") == row(run(replicates=1024, **keys), "log_z")


def test_a_ratio_reaches_its_target():
    found = row(run(reference={"beta": 0.3}, sampler="wolff", target_error=0.003), "log_ratio")
    assert found["std_error"] <= 0.003 and errors_off(found, log_z(MODEL) - log_z(MODEL | {"beta": 0.3})) < ERRORS


def test_the_errors_of_runs_that_grew_match_their_scatter():
    result = run(sampler="gibbs", replicates=32, stages=2, target_error=0.04, vary={"seed": list(range(40))})
    rows = [each for each in result.rows if each["quantity"] == "log_z"]
    scores = (np.array([each["value"] for each in rows]) - log_z(MODEL)) / [each["std_error"] for each in rows]
    assert abs(scores.mean()) < ERRORS / math.sqrt(40) and abs(scores.std() - 1) < ERRORS / math.sqrt(80)


def test_a_target_out_of_reach_ends_the_run_at_once():
    result = run(sampler="gibbs", target_error=1e-9)
    assert warned(result, "target_error was not reached") and size(result, "sweeps") == 64


def test_a_warning_lengthens_the_chains_for_as_long_as_that_helps():
    def after(sweeps, error, earlier_error):
        config = validate_config({"task": "partition", "model": MODEL, "target_error": 0.1, "sweeps": sweeps})
        return next_run(config, Attempt(error, True, earlier_error, 1e6), True, 512)

    assert after(64, 0.01, math.inf).config.sweeps == 256
    assert after(1024, 0.5, 2).config.sweeps == 4096
    assert after(1024, 0.01, 2) is None
    assert "was not reached" in after(1024, 0.5, 0.55)
