"""A phase that the replicates seldom or never visit must be found by `auto`, or else warned of."""

import math

import numpy as np
import oracles
import pytest
from tools import ERRORS, errors_off, ising, row, warned

import mrfmc


def torus(side, beta, **keys):
    return ising((side, side), beta, boundary="periodic", **keys)


WEAK_FIELD = torus(32, 0.6, field=0.004)  # the phase against the field has about 1% of the weight
FROM_UP = {"model": WEAK_FIELD, "start": "up", "observables": ["magnetization", "susceptibility"], "sweeps": 200}


def test_auto_finds_it():
    # Onsager and Yang's magnetization, in each of two phases that are weighted by the field.
    spontaneous = (1 - math.sinh(1.2) ** -4) ** 0.125
    mean = spontaneous * math.tanh(0.6 * 0.004 * 1024 * spontaneous)
    result = mrfmc.run(FROM_UP)
    assert errors_off(row(result, observable="magnetization", estimator="auto"), mean) < ERRORS
    susceptibility = 0.6 * 1024 * (spontaneous**2 - mean**2)
    assert errors_off(row(result, observable="susceptibility", estimator="auto"), susceptibility) < ERRORS
    assert not result.warnings


@pytest.mark.parametrize(
    "keys",
    [{}, {"sampler": "metropolis"}, {"replicates": 1}, {"task": "marginals", "observables": None}],
    ids=str,
)
def test_a_single_site_sampler_warns(keys):
    assert warned(mrfmc.run(FROM_UP | {"sampler": "gibbs"} | keys), "another phase has about 0.008")


def test_so_does_any_sampler_if_the_phase_is_too_rare_to_visit_and_yet_matters():
    assert warned(mrfmc.run(FROM_UP | {"model": WEAK_FIELD | {"field": 0.012}}), "do not trust")


@pytest.mark.parametrize("sampler", ["auto", "gibbs"])
def test_a_phase_too_rare_to_matter_draws_no_warning(sampler):
    assert not mrfmc.run(FROM_UP | {"model": WEAK_FIELD | {"field": 0.03}, "sampler": sampler}).warnings


@pytest.mark.parametrize("task", ["mean", "marginals"])
@pytest.mark.parametrize("field", [0.004, 0.05])
def test_a_single_replicate_in_the_wrong_phase_warns(task, field):
    config = {"task": task, "model": WEAK_FIELD | {"field": field}, "start": "down", "replicates": 1}
    assert warned(mrfmc.run(config | {"sampler": "gibbs", "sweeps": 200}), "phase")


def test_an_image_that_pulls_one_way():
    model = torus(16, 0.7, image=np.ones((16, 16)), flip_probability=0.496)
    config = {"model": model, "start": "data", "observables": ["magnetization"], "sweeps": 200}
    assert warned(mrfmc.run(config | {"sampler": "gibbs"}), "another phase")
    assert abs(row(mrfmc.run(config), estimator="auto")["value"] - 0.99 * math.tanh(0.99 * 256 * 0.008)) < 0.005


def test_a_potts_colour_that_neither_end_of_the_palette_reaches():
    image = [[1.0, 2.0, 1.0], [2.0, 1.0, 2.0], [1.0, 2.0, 1.0]]
    model = {"type": "potts", "colors": 4, "beta": 4, "boundary": "periodic", "image": image}
    model |= {"means": [1, 2, 50, 60], "sds": 1.5}
    config = {"task": "marginals", "model": model, "start": "up", "sweeps": 500, "replicates": 256}
    assert warned(mrfmc.run(config | {"sampler": "gibbs"}), "one phase of several")
    states, logs = oracles.log_densities(model)
    truth = np.average(states[:, 0, 0] == 0, weights=np.exp(logs - logs.max()))
    result = mrfmc.run(config)
    assert abs(result.arrays["probability"][0, 0, 0] - truth) < ERRORS * result.arrays["probability_error"][0, 0, 0]
    assert not result.warnings


def test_a_run_towards_a_target_goes_on_until_it_has_visited_the_phase():
    spontaneous = (1 - math.sinh(1.2) ** -4) ** 0.125
    result = mrfmc.run({"model": torus(16, 0.6, field=0.035), "observables": ["susceptibility"], "target_error": 0.1})
    from_the_phase = 0.6 * 256 * (spontaneous / math.cosh(0.6 * 0.035 * 256 * spontaneous)) ** 2
    assert row(result, "sweeps")["value"] > 64 and not result.warnings
    assert errors_off(row(result, estimator="auto"), 0.055 + from_the_phase) < ERRORS  # 0.055 is from within a phase
