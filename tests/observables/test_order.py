"""The Binder cumulant, the correlation length and the order parameters, against sums over all states."""

import numpy as np
import pytest
from oracles import log_densities
from scipy.special import softmax
from tools import ERRORS, errors_off, ising, row, run, stored_chains, warned

import mrfmc

TORUS = {"boundary": "periodic"}
POTTS = {"type": "potts", "shape": [3, 3], "colors": 3, "temperature": 1.4, **TORUS}


def order(model, states):
    if model["type"] == "ising":
        return states.mean(axis=(-2, -1))
    colours = model["colors"]
    shares = [(states == colour).mean(axis=(-2, -1)) for colour in range(colours)]
    return (colours * np.max(shares, axis=0) - 1) / (colours - 1)


def averages(model, states, weights):
    """Every observable, by its definition, from states of shape (many, rows, columns) and their probabilities."""
    m, shape = order(model, states), states.shape[1:]
    beta, signs = model.get("beta") or 1 / model["temperature"], (-1) ** np.indices(shape).sum(axis=0)
    staggered = (states * signs).mean(axis=(1, 2))
    if model["type"] == "ising":
        fields = (states * (signs if beta < 0 else 1))[None]
        centre = weights @ m if model.get("field") and beta > 0 else 0
    else:
        fields, centre = np.array([states == colour for colour in range(model["colors"])]), 1 / model["colors"]
    structure = np.tensordot(weights, (abs(np.fft.fft2(fields - centre)) ** 2).sum(axis=0), 1)
    at_waves = [
        value for value, side in zip((structure[1, 0], structure[0, 1]), shape, strict=True) if side == max(shape)
    ]
    return {
        "magnetization": weights @ m,
        "susceptibility": beta * np.prod(shape) * (weights @ m**2 - (weights @ m) ** 2),
        "binder": 1 - weights @ m**4 / (3 * (weights @ m**2) ** 2),
        "staggered_magnetization": weights @ abs(staggered),
        "staggered_binder": 1 - weights @ staggered**4 / (3 * (weights @ staggered**2) ** 2),
        "correlation_length": np.sqrt(np.mean(structure[0, 0] / at_waves - 1)) / (2 * np.sin(np.pi / max(shape))),
    }


def truths(model):
    states, logs = log_densities(model)
    return averages(model, states, softmax(logs))


RATIOS = ["binder", "correlation_length"]
OF_POTTS = ["magnetization", "susceptibility", *RATIOS]
STAGGERED = ["staggered_magnetization", {"type": "binder", "staggered": True, "name": "staggered_binder"}]


@pytest.mark.parametrize(
    ("model", "sampler", "observables"),
    [
        (ising((3, 4), 0.3, **TORUS), "gibbs", RATIOS),
        (ising((3, 3), 0.25, field=0.6, **TORUS), "metropolis", RATIOS),
        (ising((4, 4), -0.3, field=0.5, **TORUS), "wolff", [*RATIOS, *STAGGERED]),
        (ising((3, 3), -0.4), "gibbs", STAGGERED),
        (POTTS, "gibbs", OF_POTTS),
        (POTTS | {"colors": 4, "shape": [2, 3]}, "wolff", OF_POTTS),
    ],
)
def test_estimates_and_exact_values_agree_with_the_definitions(model, sampler, observables):
    result, truth = (
        run(model, sampler=sampler, observables=observables, estimators=["empirical", "auto"]),
        truths(model),
    )
    means = [each for each in result.rows if each["quantity"] == "mean"]
    assert len(means) == 2 * len(observables) and not result.warnings
    for found in means:
        assert found["exact"] == pytest.approx(truth[found["observable"]], rel=1e-7)
        assert errors_off(found, found["exact"]) < ERRORS and found["std_error"] < 0.02


@pytest.mark.parametrize("model", [ising((9, 10), 0.43, **TORUS), POTTS | {"shape": [9, 10], "temperature": 1.0}])
def test_the_kernels_count_what_the_states_within_a_sweep_hold(model):
    """There are more views than are counted at one go. A single sweep of one chain leaves nothing to jackknife."""
    names = OF_POTTS if model["type"] == "potts" else RATIOS
    config = {"model": model, "sampler": {"scan": "raster"}, "replicates": 1, "sweeps": 1, "burn_in": 100}
    config |= {"observables": names, "estimators": ["fine"]}
    frames, updated = stored_chains(config, 1), np.arange(90) < np.arange(90)[:, None]
    states = np.where(updated[:, None, None], frames[1:], frames[:-1]).reshape(-1, 9, 10)
    truth, result = averages(model, states, np.full(len(states), 1 / len(states))), mrfmc.run(config)
    for name in names:
        assert row(result, observable=name)["value"] == pytest.approx(truth[name], rel=1e-7)


@pytest.mark.parametrize(("replicates", "sweeps"), [(1, 255), (8, 63), (1000, 1)])
def test_ratios_are_unbiased_and_their_errors_honest(replicates, sweeps, exact_once):
    model, seeds = ising((3, 3), 0.2, **TORUS), 40
    keys = {
        "replicates": replicates,
        "sweeps": sweeps,
        "burn_in": 30,
        "vary": {"seed": {"from": 1, "to": seeds, "step": 1}},
    }
    result, truth = run(model, observables=RATIOS, **keys), truths(model)
    for name in RATIOS:
        rows = [each for each in result.rows if (each["observable"], each["quantity"]) == (name, "mean")]
        scores = np.array([(each["value"] - truth[name]) / each["std_error"] for each in rows])
        assert abs(scores.mean()) < ERRORS / seeds**0.5 and abs(scores.std() - 1) < ERRORS / (2 * seeds) ** 0.5


def test_a_length_too_short_to_resolve_is_an_upper_limit():
    """Without bonds the length is 0, and the estimate of its square is negative half the time."""
    vary = {"seed": list(range(12))}
    result = run(ising((6, 6), 0, **TORUS), observables=["correlation_length"], sweeps=20, burn_in=2, vary=vary)
    rows = [each for each in result.rows if each["quantity"] == "mean"]
    assert all(0 <= each["value"] < ERRORS * each["std_error"] for each in rows)
    assert any(each["value"] == 0 for each in rows) and warned(result, "upper limit")


def test_a_ratio_over_a_fluctuation_that_was_never_seen_has_no_value():
    result = run(ising((6, 6), 5, **TORUS), observables=["correlation_length"], start="up")
    assert row(result)["value"] is None and warned(result, "correlation_length has no value")


def test_target_error_applies_to_the_length_and_not_to_its_square():
    model = ising((3, 4), 0.1, **TORUS)
    result = mrfmc.run({"model": model, "observables": ["correlation_length"], "target_error": 1e-3})
    found = row(result, estimator="auto")
    assert found["std_error"] <= 1e-3 and errors_off(found, truths(model)["correlation_length"]) < ERRORS


@pytest.mark.parametrize(
    ("model", "observable", "keys", "words"),
    [
        (ising(), "correlation_length", {}, "boundary: periodic"),
        (ising((3, 3), -0.2, **TORUS), "correlation_length", {}, "frustrated"),
        (ising((2, 2), field=[[0, 1], [0, 0]], **TORUS), "correlation_length", {}, "uneven field"),
        (ising((3, 4), **TORUS), "staggered_magnetization", {}, "odd length"),
        (ising(), "binder", {"task": "trace"}, "no value at a single sweep"),
        (ising(), "binder", {"task": "bounds"}, "ratio"),
        (ising(), "binder", {"estimators": ["rao_blackwell"]}, "Use control_variates"),
        (POTTS, "magnetization", {"estimators": ["rao_blackwell"]}, "Use control_variates"),
        (POTTS | {"beta": 1}, "energy", {}, "not both"),
    ],
)
def test_what_has_no_meaning_is_refused(model, observable, keys, words):
    with pytest.raises(mrfmc.InputError, match=words):
        mrfmc.run({"model": model, "observables": [observable], **keys})


def test_the_binder_cumulant_at_the_critical_point_is_the_universal_one():
    found = row(run(ising([32, 32], np.log(1 + 2**0.5) / 2, **TORUS), sampler="wolff", observables=["binder"]))
    assert errors_off(found, 0.6106901) < ERRORS < errors_off(found, 0.62)
