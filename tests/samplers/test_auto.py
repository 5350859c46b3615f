"""The choice that `sampler: auto` makes."""

import math

import numpy as np
import pytest
from tools import errors_off, ising, row

import mrfmc

CRITICAL = math.log(1 + math.sqrt(2)) / 2
SMOOTH_IMAGE = {"type": "gaussian", "image": np.arange(64.0).reshape(8, 8), "beta": 5, "noise_variance": 4}


def torus(side, beta, **keys):
    return ising((side, side), beta, boundary="periodic", **keys)


def choice(result):
    return row(result, "choice", observable="sampler")["note"]


@pytest.mark.parametrize(
    "model, keys, expected",
    [
        (torus(16, 0.1), {}, "gibbs"),
        (torus(16, 0.28), {}, "gibbs"),
        (torus(32, 0.29), {"target_error": 0.01, "observables": ["abs_magnetization"]}, "metropolis"),
        (torus(16, CRITICAL), {}, "wolff"),
        (torus(16, 0.6), {}, "wolff"),
        (torus(16, -0.6), {"task": "marginals"}, "wolff"),
        (torus(16, 0.6), {"task": "sample", "replicates": 2, "sweeps": 2000}, "swendsen_wang"),
        (torus(6, 0.5), {"task": "partition", "replicates": 64}, "gibbs"),
        (torus(20, 0.5), {"task": "partition", "target_error": 0.1, "replicates": 256}, "wolff"),
        (torus(12, 1.0, type="potts", colors=3), {}, "wolff"),
        (torus(32, 0.8, type="potts", colors=3), {"replicates": 256}, "wolff"),
        (
            {"type": "hard_core", "shape": [6, 6], "boundary": "periodic", "activity": 50},
            {"replicates": 128},
            "tempering",
        ),
        (SMOOTH_IMAGE, {"replicates": 32}, "antithetic"),
        (SMOOTH_IMAGE | {"beta": 0.01}, {"replicates": 32}, "gibbs"),
    ],
)
def test_the_choice_suits_the_model_and_draws_no_warning(model, keys, expected):
    result = mrfmc.run({"model": model, "sweeps": 200, **keys})
    assert (choice(result), result.warnings) == (expected, [])


@pytest.mark.parametrize("task", ["mean", "marginals"])
@pytest.mark.parametrize("replicates", [1, 3])
def test_a_few_cheap_chains_are_not_preferred_if_the_run_is_too_short_for_them(task, replicates):
    result = mrfmc.run({"task": task, "model": torus(16, CRITICAL), "replicates": replicates})
    assert choice(result) == "swendsen_wang"


def test_where_it_keeps_the_default_the_digits_are_those_of_gibbs():
    config = {"model": torus(16, 0.28), "sweeps": 100}
    assert mrfmc.run(config).rows[:-1] == mrfmc.run(config | {"sampler": "gibbs"}).rows


@pytest.mark.parametrize(
    "keys",
    [{"estimators": ["empirical"]}, {"burn_in_sampler": "gibbs"}, {"sampler": {}}, {"task": "trace"}],
    ids=str,
)
def test_it_is_not_the_default_once_a_config_is_about_samplers_or_estimators(keys):
    result = mrfmc.run(config := {"model": torus(8, 0.6), "sweeps": 20, "burn_in": 20, **keys})
    assert result.rows == mrfmc.run(config | {"sampler": "gibbs"}).rows


def test_it_leaves_out_samplers_that_the_estimators_rule_out():
    config = {"model": torus(16, CRITICAL), "sampler": "auto", "estimators": ["half_sweep"], "sweeps": 100}
    assert choice(mrfmc.run(config)) == "gibbs"


def test_the_digits_do_not_depend_on_the_workers():
    config = {
        "model": torus(12, 0.4),
        "observables": ["energy"],
        "target_error": 2e-4,
        "vary": {"model.beta": [0.3, 0.44]},
    }
    assert mrfmc.run(config, workers=1).rows == mrfmc.run(config, workers=3).rows


def test_intervals_at_the_critical_point_cover_95_times_in_100():
    step, model = 1e-4, torus(16, CRITICAL)
    exact = {"task": "partition", "estimators": ["exact"], "vary": {"model.beta": [CRITICAL - step, CRITICAL + step]}}
    low, high = (each["value"] for each in mrfmc.run({"model": model, **exact}).rows)
    config = {"model": model, "observables": ["energy"], "target_error": 1.2e-3, "vary": {"seed": list(range(80))}}
    result = mrfmc.run(config, workers=1)
    means = [each for each in result.rows if (each["quantity"], each["estimator"]) == ("mean", "auto")]
    covered = np.mean([errors_off(each, (low - high) / (2 * step * 256)) < 1.96 for each in means])
    assert abs(covered - 0.95) < 4 * math.sqrt(0.95 * 0.05 / 80)
    assert len(result.warnings) <= 1
