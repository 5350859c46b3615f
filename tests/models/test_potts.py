import itertools

import lattices
import numpy as np
import oracles
import pytest
from scipy.special import logsumexp, softmax
from tools import ERRORS, errors_off, ising, row, run, warned, worst

import mrfmc
from mrfmc.layouts import planes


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


WEIGHTS = [0.1, 0.6, -0.4]
WEIGHTED = {
    "weights": potts([2, 4], weights=WEIGHTS, coupling=0.7, boundary=["free", "periodic"]),
    "axes": potts([2, 2, 2], weights=WEIGHTS, coupling=[1.5, 0, 0.4]),
    "short axis": potts([2, 1, 3], coupling=[0.3, 2, 1.5]),
    "both signs": potts([2, 4], 2, weights=[0.5, 0.2], coupling=[-1, 1.5]),
    "image": MODELS["image"] | {"weights": WEIGHTS, "coupling": [0.2, 1.5]},
    "directions": potts([2, 3], lattice="triangular", weights=WEIGHTS, coupling=[1.5, 0.2, 0.7]),
    "king": potts([3, 3], 2, 0.3, lattice="king", weights=[0, 0.3], coupling=0.5),
    "graph": {"type": "potts", "colors": 3, "beta": 0.6, "weights": WEIGHTS, "coupling": 0.5}
    | {"graph": [[0, 1, 2.0], [1, 2, 1.0], [0, 2, 0.5], [2, 3, 3.0]]},
}


def summed(model):
    """Returns all states, their log densities, and their sums of J over the equal pairs."""
    if "graph" in model:
        bonds = [(s, t, weight * model["coupling"]) for s, t, weight in model["graph"]]
    elif "lattice" in model:
        bonds = [(s, t, coupling / 2) for s, t, coupling in zip(*lattices.bonds_of(model), strict=True)]
    else:
        bonds = oracles.bonds_of(model)
    size = 1 + max(max(s, t) for s, t, _ in bonds)
    states = np.array(list(itertools.product(range(model["colors"]), repeat=size)))
    equal = sum(coupling * (states[:, s] == states[:, t]) for s, t, coupling in bonds)
    if "image" in model:
        return states, oracles.log_density(model, states.reshape(-1, *model["shape"])), equal
    return states, model["beta"] * equal + np.array(model.get("weights", [0] * 3))[states].sum(axis=1), equal


@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        *itertools.product(WEIGHTED, ["gibbs", "wolff", "swendsen_wang"]),
        ("axes", "metropolis"),
        ("weights", "tempering"),
    ],
)
def test_weights_and_couplings_agree_with_enumeration(name, sampler):
    states, logs, equal = summed(WEIGHTED[name])
    truths = {"energy": -equal / states.shape[1], "color_share": (states == 1).mean(axis=1)}
    keys = {"observables": ["energy", {"type": "color_share", "color": 1}], "replicates": 64, "sweeps": 200}
    estimators = ["empirical", "control_variates"] if sampler == "gibbs" else ["empirical"]
    result = run(WEIGHTED[name], sampler=sampler, estimators=estimators, **keys)
    for found in (found for found in result.rows if found["quantity"] == "mean"):
        truth = softmax(logs) @ truths[found["observable"]]
        assert found["exact"] is None or found["exact"] == pytest.approx(truth, rel=1e-8)
        assert errors_off(found, truth) < ERRORS


@pytest.mark.parametrize("in_planes", [False, True])
@pytest.mark.parametrize("name", WEIGHTED)
def test_marginals_with_weights_and_couplings(name, in_planes, monkeypatch):
    model = WEIGHTED[name]
    if in_planes:
        monkeypatch.setattr(planes, "_FEWEST_SITES", 2)
        monkeypatch.setattr(planes, "_SHORTEST_ROW", 2)
    result = run(model, task="marginals", sampler="gibbs", replicates=7, sweeps=2000)

    def errors_from(target):
        states, logs, _ = summed(target)
        chances = np.tensordot(softmax(logs), states[..., None] == np.arange(model["colors"]), 1)
        return worst(result, "probability", chances.reshape(result.arrays["probability"].shape))

    assert errors_from(model) < ERRORS
    assert "weights" not in model or errors_from(model | {"weights": 1.5 * np.array(model["weights"])}) > ERRORS


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *((name, {}) for name in WEIGHTED),
        ("weights", {"origin": "mesh"}),
        ("image", {"origin": "mesh"}),
        ("both signs", {"origin": "mesh"}),
        ("weights", {"sampler": "tempering"}),
        ("weights", {"reference": {"weights": [1, 1, 1]}}),
        ("axes", {"reference": {"coupling": 1}}),
        ("directions", {"reference": {"coupling": [1, 1, 1], "weights": [0, 0, 0]}}),
    ],
    ids=str,
)
def test_log_z_with_weights_and_couplings(name, keys):
    model = WEIGHTED[name]
    truth = logsumexp(summed(model)[1])
    truth -= logsumexp(summed(model | keys["reference"])[1]) if "reference" in keys else 0
    found = run(model, task="partition", replicates=64, **keys).rows[0]
    assert found["exact"] == pytest.approx(truth, rel=1e-8)
    assert errors_off(found, truth) < ERRORS


@pytest.mark.parametrize("keys", [{}, {"lattice": "triangular"}], ids=["square", "triangular"])
def test_equal_weights_and_couplings_are_the_plain_model(keys):
    couplings = [2] * (3 if keys else 2)
    plain, same = (
        run(model, observables=["agreement"], replicates=8, sampler="wolff")
        for model in (potts([4, 4], **keys), potts([4, 4], 3, 0.3, weights=[2, 2, 2], coupling=couplings, **keys))
    )
    assert row(same)["value"] == row(plain)["value"]


def test_a_phase_is_missed_among_the_colours_of_equal_weight():
    model = potts([12, 12], beta=1.5, weights=[-1, 0, 0])
    assert warned(run(model, start="down", replicates=32), "one phase")
    assert run(model | {"beta": 0.5}, start="down", replicates=32).warnings == []


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        (potts([3, 3], weights=[0, 1]), {}, "one for each colour"),
        (potts([3, 3], coupling=[1, 1, 1]), {}, "one for each axis"),
        (potts([3, 3], beta=60, coupling=[1, -2]), {}, "beta times the coupling"),
        (WEIGHTED["graph"] | {"coupling": [1, 2]}, {}, "a graph has no axes"),
        (potts([3, 3], coupling=[1, -1]), {"sampler": "wolff"}, "favour agreement"),
        (potts([4, 4], boundary="periodic", weights=WEIGHTS), {"observables": ["correlation_length"]}, "weights"),
        ({"type": "potts", "colors": 3, "weights": WEIGHTS}, {"task": "critical"}, "all colours to be alike"),
        ({"type": "potts", "colors": 3, "coupling": [1, -1]}, {"task": "critical"}, "no negative coupling"),
    ],
)
def test_refusals_of_weights_and_couplings(model, keys, words):
    with pytest.raises(mrfmc.InputError, match=words):
        mrfmc.run({"model": model, **keys})
