import itertools

import numpy as np
import oracles
import pytest
from tools import ERRORS, errors_off, ising, row, run, warned


def potts(shape, colors=3, beta=0.6, **keys):
    return {"type": "potts", "shape": shape, "colors": colors, "beta": beta, **keys}


MODELS = {
    "free": potts([2, 3]),
    "odd ring, antiferromagnetic": potts([5], 4, -0.8, boundary="periodic"),
    "cube": potts([2, 2, 2], 2, 0.3, boundary=["periodic", "free", "free"]),
    "many colours": potts([3], 11, 1.5),
    "image": potts([2, 2], image=[[0.2, 1.4], [2.5, 0.9]], means=[0, 1, 2], sds=[0.5, 1, 2]),
}


def truths_of(model):
    states, p = oracles.distribution(model)
    size, equal = states.shape[1], oracles.equal_pairs(model, states)
    return {
        "agreement": p @ np.mean([states[:, s] == states[:, t] for s, t in oracles.pairs_of(model, 2)], axis=0),
        "energy": -p @ equal / size,
        "heat_capacity": model["beta"] ** 2 * (p @ equal**2 - (p @ equal) ** 2) / size,
        "color_share": p @ (states == 1).mean(axis=1),
    }


def estimates(model, sampler, scan):
    observables = [{"type": "agreement", "distance": 2}, "energy", "heat_capacity", {"type": "color_share", "color": 1}]
    keys = {"observables": observables, "estimators": ["empirical", {"type": "fine", "parts": 2}]}
    return run(model, sampler={"type": sampler, "scan": scan}, **keys, sweeps=200)


@pytest.mark.parametrize(
    ("name", "sampler", "scan"),
    list(itertools.product(MODELS, ["gibbs", "metropolis"], ["checkerboard", "double", "random"])),
)
def test_means_and_variances_agree_with_enumeration(name, sampler, scan):
    result = estimates(MODELS[name], sampler, scan)
    for observable, truth in truths_of(MODELS[name]).items():
        assert row(result, observable=observable, estimator="fine")["exact"] == pytest.approx(truth, rel=1e-8)
    if not warned(result, "cannot mix"):
        assert max(errors_off(found, found["exact"]) for found in result.rows) < ERRORS + 1
    else:
        assert (name, sampler) == ("cube", "metropolis")


@pytest.mark.parametrize("sampler", ["gibbs", "metropolis"])
def test_a_slightly_wrong_target_fails_that_test(sampler):
    found = row(estimates(MODELS["free"], sampler, "raster"), observable="energy", estimator="empirical")
    assert errors_off(found, truths_of(potts([2, 3], beta=0.63))["energy"]) > ERRORS + 1


def test_two_colours_are_the_ising_model_under_every_estimator():
    keys = {
        "sampler": "metropolis",
        "estimators": ["empirical", "half_sweep", "von_mises", "templates"],
        "replicates": 1024,
    }
    colours = run(potts([6, 6], 2, 0.4), observables=[{"type": "agreement", "distance": 3}], **keys)
    spins = run(ising([6, 6], 0.2), observables=[{"type": "correlation", "distance": 3}], **keys)
    for ours, theirs in zip(colours.rows, spins.rows, strict=True):
        scale, shift = {"mean": (2, -1), "variance": (4, 0), "variance_reduction": (1, 0)}[ours["quantity"]]
        error = np.hypot(scale * ours["std_error"], theirs["std_error"])
        assert abs(scale * ours["value"] + shift - theirs["value"]) < ERRORS * error


def test_translations_and_functions():
    def first_is_zero(x):
        return x[:, 0, 0] == 0

    observables = [first_is_zero, {"type": "color_share", "color": 0, "sites": [[0, 0]], "name": "one"}, "color_share"]
    result = run(
        potts([3, 3], boundary="periodic"),
        observables=observables,
        estimators=[{"type": "fine", "symmetry": "translation"}],
        replicates=40,
    )
    means = [found["value"] for found in result.rows if found["quantity"] == "mean"]
    assert means[0] == pytest.approx(means[1]) == pytest.approx(means[2])
    assert sum(means[2:]) == pytest.approx(1)


@pytest.mark.parametrize(("beta", "agreement"), [(100, 1), (-100, 0)])
def test_extreme_beta_gives_the_limit(beta, agreement):
    assert (
        row(run(potts([2, 2, 2], 4, beta, boundary="periodic"), observables=["agreement"], start="up"))["value"]
        == agreement
    )


def test_warnings_of_one_colour_and_of_a_first_order_transition():
    assert warned(run(potts([12, 12], beta=1.5), start="up", replicates=32), "one phase of a symmetric model")
    assert warned(
        run(potts([24, 24], 30, 1.85, boundary="periodic"), observables=["energy"], replicates=16), "rival starts"
    )
    assert run(potts([12, 12], beta=0.7), replicates=32).warnings == []
