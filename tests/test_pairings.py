"""Each pairing of model, sampler, task and estimator agrees with an oracle, or is refused with a reason."""

import itertools
import re
from typing import NamedTuple

import numpy as np
import pytest
from networks import Summed, random_factors, summed_network, uai_text
from scipy.stats import norm
from tools import ERRORS, errors_off, row

import mrfmc
from mrfmc.models.registry import MODELS
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.study import Study
from mrfmc.tasks.registry import TASKS, task_named

# The task critical builds lattices of its own, and fit needs data, so these small models cannot serve them.
ESTIMATORS = {name: task_named(name).config.estimator_types for name in TASKS if name not in ("critical", "fit")}
# One bond joins the two sites, whether as a lattice or as a graph.
PLACES = {"lattice": {"shape": [2]}, "graph": {"graph": [[0, 1]]}}
SAMPLER_KEYS = {"antithetic": {"theta": 0.2}, "alpha_gamma": {"alpha": 0.3, "gamma": 0.3}}
ESTIMATOR_KEYS = {"optimal": {"of": ["empirical", "fine"]}, "sokal": {"window": 8}, "batch_means": {"length": 100}}


class Case(NamedTuple):
    model: dict
    observable: dict
    of_state: object  # the observable, of states with the sites last
    summed: Summed


def cases():
    def pairs(values):
        return np.array(list(itertools.product(values, repeat=2)))

    def first(x):
        return x[..., 0]

    spins, colours, reals = pairs([-1, 1]), pairs(range(3)), pairs(np.linspace(-10, 70, 321))
    rough, y, site = -0.05 * np.diff(reals)[:, 0] ** 2, np.array([26, 34]), {"type": "spins", "sites": [0]}
    for name, place in PLACES.items():
        model = {"type": "ising", "beta": 0.4, "field": [0.5, -0.2], **place}
        logs = 0.4 * (spins.prod(axis=1) + spins @ [0.5, -0.2])
        yield f"ising {name}", Case(model, site, first, Summed(spins, logs))
        model, agree = {"type": "potts", "colors": 3, "beta": 0.7, **place}, lambda x: x[..., 0] == x[..., 1]
        yield f"potts {name}", Case(model, {"type": "agreement"}, agree, Summed(colours, 0.7 * agree(colours)))
        model, sets = {"type": "hard_core", "activity": 1.5, **place}, pairs([0, 1])[:3]
        summed = Summed(sets, np.log(1.5) * sets.sum(axis=1))
        yield f"hard_core {name}", Case(model, {"type": "density"}, lambda x: x.mean(axis=-1), summed)
        model = {"type": "gaussian", "beta": 0.05, "noise_variance": 9, "image": y.tolist(), **place}
        yield f"gaussian {name}", Case(model, site, first, Summed(reals, rough - ((reals - y) ** 2).sum(axis=1) / 18))
        model, logs = {"type": "poisson_image", "beta": 0.05, "image": y.tolist(), **place}, y * reals / 30
        summed = Summed(reals, rough + (logs - 30 * np.exp(reals / 30 - 1)).sum(axis=1))
        yield f"poisson_image {name}", Case(model, site, first, summed)
    for sizes in ([2, 2, 2, 2], [2, 3, 2, 3]):
        factors = [(scope, table**0.5) for scope, table in random_factors(sizes, 2)]
        model, share = {"type": "uai", "text": uai_text(sizes, factors)}, {"type": "color_share", "color": 1}
        yield f"uai {max(sizes)}", Case(model, share, lambda x: (x == 1).mean(axis=-1), summed_network(sizes, factors))
    points = pairs(np.arange(300) / 300) + np.array([0.25, 0.25]) / 300
    inside = Summed(points, np.where(points.sum(axis=1) < 1, 0, -np.inf))
    yield "triangle", Case({"type": "triangle"}, {"type": "half_plane"}, lambda x: x.sum(axis=-1) < 2 / 3, inside)
    steps, model = np.arange(3)[:, None], {"type": "random_walk", "top": 2, "p": 0.4}
    yield "random_walk", Case(model, {"type": "position"}, first, Summed(steps, steps[:, 0] * np.log(0.4 / 0.6)))
    weights, data = (np.arange(4000)[:, None] + 0.5) / 4000, [-0.3, 0.4, 2.2]
    logs = np.log(weights * norm.pdf(data) + (1 - weights) * norm.pdf(data, 2)).sum(axis=1)
    yield "mixture", Case({"type": "mixture", "data": data}, {"type": "weight"}, first, Summed(weights, logs))


CASES = dict(cases())


def is_accepted(config):
    try:
        Study.of_config(config, (), 1)
    except mrfmc.InputError as error:
        assert re.match(r"config: (model|sampler|estimators|observables)\S*: \S+( \S+){3}", str(error)), error
        return False
    return True


def check_mean(case, result):
    truth = case.summed.mean(case.of_state(case.summed.states))
    for found in (found for found in result.rows if found["quantity"] == "mean"):
        assert (
            abs(found["value"] - truth) < ERRORS * found["std_error"] + 1e-3 * (case.model["type"] == "triangle") + 1e-7
        ), found


def check_autocorrelation(case, result):
    """Where theory has no time, the spread of whole chains is the oracle."""
    spread = row(result, "tau", estimator="replicates")
    for found in (found for found in result.rows if found["quantity"] == "tau"):
        truth, error = (spread["value"], spread["std_error"]) if found["exact"] is None else (found["exact"], 0)
        if truth < 1 and re.search(rf"by .*{found['estimator']}.* disagrees", " ".join(result.warnings)):
            continue  # windows fail on antithetic chains, and the run says so
        bias = 0.08 * max(1, truth) * (found["estimator"] in ("sokal", "geyer", "batch_means"))
        assert abs(found["value"] - truth) < ERRORS * np.hypot(error, found["std_error"]) + bias + 1e-6, found


def check_partition(case, result):
    for found in (found for found in result.rows if found["quantity"] == "log_z"):
        assert abs(found["value"] - case.summed.log_z) < ERRORS * found["std_error"] + 1e-6, found


def check_bounds(case, result):
    truth = case.summed.mean(case.of_state(case.summed.states))
    for found in result.rows:
        side = {"lower": 1, "upper": -1, "mean": np.sign(found["value"] - truth)}.get(found["quantity"])
        assert not side or side * (found["value"] - truth) < ERRORS * found["std_error"] + 1e-6, found


def check_marginals(case, result):
    values = np.unique(case.summed.states)
    for found in (found for found in result.rows if found["quantity"] in ("mean", "probability")):
        own = case.summed.states[:, found["site"]]
        assert (
            errors_off(found, case.summed.mean(own if found["state"] is None else own == values[found["state"]]))
            < ERRORS
        )


def check_sample(case, result):
    draws = result.arrays["draws"]
    means = case.of_state(draws.reshape(*draws.shape[:2], -1)).mean(axis=1)
    truth = case.summed.mean(case.of_state(case.summed.states))
    assert abs(means.mean() - truth) < ERRORS * means.std() / len(means) ** 0.5


def check_trace(case, result):
    last = [found for found in result.rows if found["quantity"] == "mean"][-1]
    assert errors_off(last, case.summed.mean(case.of_state(case.summed.states))) < ERRORS


@pytest.mark.parametrize("name", CASES)
def test_every_pairing_agrees_with_an_oracle_or_is_refused(name):
    case, worked = CASES[name], set()
    for sampler, (task, estimators) in itertools.product(SAMPLERS, ESTIMATORS.items()):
        config = {"task": task, "model": case.model, "sampler": {"type": sampler, **SAMPLER_KEYS.get(sampler, {})}}
        replicates, sweeps = (64, 400) if task == "autocorrelation" else (128, 32)
        config |= {"replicates": replicates, "sweeps": sweeps, "burn_in": 60}
        config |= {} if task in ("partition", "marginals") else {"observables": [case.observable]}
        listed = [{"type": each, **ESTIMATOR_KEYS.get(each, {})} for each in estimators]
        accepted = [each for each in listed if is_accepted(config | {"estimators": [each]})]
        if accepted or (not listed and is_accepted(config)):
            result = mrfmc.run(config | ({"estimators": accepted} if listed else {}), workers=1)
            assert {each["type"] for each in accepted} <= {found["estimator"] for found in result.rows}
            globals()[f"check_{task}"](case, result)
            worked.add(task)
    assert worked >= {"mean", "autocorrelation", "sample", "trace"}


def test_no_model_is_left_out():
    assert {case.model["type"] for case in CASES.values()} == set(MODELS)
