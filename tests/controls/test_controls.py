"""The estimators rao_blackwell, control_variates and auto are unbiased, and reduce the variance."""

import math

import numpy as np
import oracles
import pytest
from scipy.special import softmax
from tools import ERRORS, errors_off, ising, row, run, stored_chains, warned

import mrfmc
from mrfmc.chains.setup import Block
from mrfmc.experiment.cells import load_experiment
from mrfmc.experiment.paper_folders import CONFIGS
from mrfmc.experiment.yaml_reader import read_yaml
from mrfmc.inputs.files import Inputs
from mrfmc.simulation.building import build_simulation

RNG = np.random.default_rng(3)
ALL = ["empirical", "rao_blackwell", "control_variates", "auto"]
POTTS = {"type": "potts", "shape": [2, 3], "colors": 3, "beta": 0.9}
SEEN = POTTS | {"image": RNG.normal(size=(2, 3)), "means": [-1, 0, 1], "sds": 0.8}
GAUSSIAN = {"type": "gaussian", "shape": [3, 4], "image": RNG.normal(25, 5, (3, 4)), "beta": 0.1, "noise_variance": 25}
MIXTURE = {"type": "mixture", "data": RNG.normal(1, 1.4, 25)}
SMALL = [
    ising((3, 3), 0.4),
    ising((3, 4), -0.3, boundary=["free", "periodic"], field=0.4),
    ising((3, 3), 0.3, boundary="periodic", field=0.2),
    ising((2, 4), 0.3, boundary="periodic", coupling=[1, -1]),
    ising((2, 2, 3), 0.3, coupling=[1, -0.5, 2], field=RNG.normal(size=(2, 2, 3))),
    ising((2, 2, 2), 0.3),
    ising((3, 3), 0.5, image=RNG.integers(2, size=(3, 3)), flip_probability=0.2),
    ising((1, 7), 0.6),
    POTTS,
    POTTS | {"shape": [3, 2], "boundary": "periodic", "beta": -0.5},
    SEEN,
]


def controls_at(model, states, build):
    """Shape (row, state), by putting the states into the lanes of some chains."""
    observables = [{"type": "correlation" if model["type"] == "ising" else "agreement", "distance": 2}, "energy"]
    observables += ["magnetization" if model["type"] == "ising" else "color_share"]
    simulation = build_simulation(
        load_experiment({"model": model, "observables": observables}).cells[0].config, Inputs(), math.inf
    )
    controls, found = build(simulation), []
    for first in range(0, len(states), 512):
        some = np.resize(states[first : first + 512].reshape(-1, states[0].size), (512, states[0].size))
        chains = simulation.setup.open_chains(Block(0, 512, (0,)), np.array([some.shape[1]]), 2)
        chains.set_colours((some < 0 if model["type"] == "ising" else some).astype(np.uint16))
        found.append(controls.adder(chains, 512)(range(1)))
    rows = sorted({k for each in simulation.observables.values() for k in controls.rows_for(each)})
    return np.concatenate(found, axis=1)[rows, : len(states)]


@pytest.mark.parametrize("model", SMALL)
def test_every_control_has_a_mean_of_exactly_zero(model):
    states, logs = oracles.log_densities(model)
    builders = [
        lambda simulation, k=k: simulation.model.conditional_means.controls(list(simulation.observables.values()), k)
        for k in (0, 1, 4)
    ]
    for build in [
        *builders,
        lambda simulation: simulation.model.conditional_means.counted_controls() or builders[0](simulation),
    ]:
        values = controls_at(model, states, build)
        sizes = abs(values) @ softmax(logs)
        assert (abs(values @ softmax(logs)) <= 1e-12 * (1 + sizes)).all()
        assert (abs(values @ softmax(1.05 * logs)) > 1e-4 * sizes).any()


@pytest.mark.parametrize("model", [SMALL[1], SMALL[4], SEEN])
def test_rao_blackwell_is_its_definition(model):
    is_ising, shape = model["type"] == "ising", tuple(model["shape"])
    observable = {"type": "correlation" if is_ising else "agreement", "distance": 2}
    config = {"model": model, "observables": [observable], "replicates": 40, "sweeps": 6, "burn_in": 3}
    states = stored_chains(config, 5).reshape(-1, math.prod(shape))
    values = np.array([1, -1] if is_ising else range(3))
    chances = np.empty((*states.shape, len(values)))
    for site in range(states.shape[1]):
        changed = (np.where(np.arange(states.shape[1]) == site, value, states).reshape(-1, *shape) for value in values)
        chances[:, site] = softmax([oracles.log_density(model, each) for each in changed], axis=0).T
    is_even, means = np.indices(shape).sum(axis=0).ravel() % 2 == 0, []
    for side in (is_even, ~is_even):
        mixed = np.where(side[:, None], chances, states[..., None] == values)
        table = np.outer(values, values) if is_ising else np.eye(3)
        means += [np.einsum("na,ab,nb->n", mixed[:, s], table, mixed[:, t]) for s, t in oracles.pairs_of(model, 2)]
    assert row(mrfmc.run(config | {"estimators": ["rao_blackwell"]}))["value"] == pytest.approx(
        np.mean(means), rel=1e-8
    )


@pytest.mark.parametrize("sampler", ["gibbs", {"type": "metropolis", "scan": "random"}, {"scan": "double"}])
@pytest.mark.parametrize("model", [SMALL[1], SMALL[6], SEEN])
def test_they_are_unbiased_and_gain_under_any_sampler(model, sampler, no_exact_variances):
    result = run(model, sampler=sampler, estimators=ALL, observables=["energy"])
    for estimator in ALL:
        found = row(result, estimator=estimator)
        assert errors_off(found, found["exact"]) < ERRORS
    assert min(row(result, "variance_reduction", estimator=name)["value"] for name in ALL[2:]) > 0.8


def test_the_gaussian_and_its_linear_observables():
    mean, covariance = oracles.gaussian_posterior(GAUSSIAN)
    pairs = np.mean([mean[s] * mean[t] + covariance[s, t] for s, t in oracles.pairs_of(GAUSSIAN, 1)])
    observables = ["mean", {"type": "spins", "sites": [[1, 2]]}, "correlation"]
    result = run(GAUSSIAN, estimators=ALL, observables=observables, burn_in=300)
    for name, truth, gain in (("mean", mean.mean(), 1e12), ("spins", mean[6], 300), ("correlation", pairs, 300)):
        assert max(errors_off(row(result, observable=name, estimator=each), truth) for each in ALL) < ERRORS
        assert 1 - row(result, "variance_reduction", observable=name, estimator="control_variates")["value"] < 1 / gain
    assert result.warnings == []


@pytest.mark.parametrize("model", [MIXTURE, {"type": "random_walk", "top": 6, "p": 0.4}])
def test_the_mixture_and_the_walk(model):
    result = run(model, estimators=ALL)
    assert max(errors_off(found, found["exact"]) for found in result.rows if found["quantity"] == "mean") < ERRORS
    assert row(result, "variance_reduction", estimator="rao_blackwell")["value"] > -0.05
    assert row(result, "variance_reduction", estimator="auto")["value"] > 0.99


def test_the_example_reaches_the_stated_reductions():
    """The reductions hardly depend on the length of the chains, so these are shorter than the example's."""
    config = read_yaml(CONFIGS / "examples" / "beyond_the_papers.yaml").data
    result = mrfmc.run(config | {"sweeps": 250, "vary": {"model.beta": [0.3, 0.4, 0.44]}})
    for beta, expected, least in ((0.3, 0.40, 0.986), (0.4, 0.06, 0.84), (0.44, 0.04, 0.70)):
        cell = {"quantity": "variance_reduction", "model.beta": beta}
        found = row(result, estimator="rao_blackwell", **cell)
        assert abs(found["value"] - expected) < ERRORS * found["std_error"] + 0.03
        assert row(result, estimator="control_variates", **cell)["value"] > least
        assert row(result, estimator="auto", **cell)["value"] > least - 0.01
    assert result.warnings == []


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (ising((4, 4), 0.1), {}),
        (ising((9, 9), 0.48), {"replicates": 128}),
        (ising((4, 4), 0.35, field=0.1), {"observables": ["heat_capacity"], "start": "down", "sampler": "metropolis"}),
        (ising((4, 4), 0.3), {"replicates": 2, "sweeps": 1024}),
        (SEEN, {}),
    ],
    ids=["tiny errors", "slow", "non-linear", "two chains", "potts"],
)
def test_the_intervals_of_auto_cover_95_times_in_100(model, keys, exact_once):
    config = {"model": model, "observables": ["energy"], "estimators": ["auto"], "replicates": 64, "sweeps": 100}
    seeds = 80
    rows = mrfmc.run(config | keys | {"vary": {"seed": list(range(seeds))}}).rows
    scores = np.array(
        [(each["value"] - each["exact"]) / each["std_error"] for each in rows if each["quantity"] == "mean"]
    )
    assert abs(np.mean(abs(scores) < 1.96) - 0.95) < 4 * math.sqrt(0.95 * 0.05 / seeds)
    assert abs(scores.mean()) < 0.2 + ERRORS / seeds**0.5  # a skewed estimate shifts its score a little


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (ising((4, 4), 0.9, boundary="periodic"), {}),
        (ising((200,), 1, field=2), {"observables": ["magnetization"]}),
        (ising((4, 4), 1, field=4), {"replicates": 512}),
        (ising((3, 3), -3, boundary="periodic"), {"replicates": 512, "burn_in": 200}),
        (POTTS | {"shape": [3, 3], "beta": -9}, {}),
        (POTTS | {"shape": [3, 3], "beta": 4}, {"observables": ["agreement", "color_share"], "burn_in": 300}),
        ({"type": "mixture", "data": {"weight": 0.01}, "prior": [0.1, 0.1]}, {"observables": ["weight"], "sweeps": 10}),
    ],
)
def test_rare_or_unreached_states_keep_the_error_up(model, keys, exact_once, no_exact_variances):
    config = {"model": model, "observables": ["energy"], "estimators": ALL, "replicates": 64, "sweeps": 100}
    rows = mrfmc.run(config | keys | {"vary": {"seed": list(range(8))}}).rows
    for plain, *others in zip(
        *[[each for each in rows if each["quantity"] == "mean"][k::4] for k in range(4)], strict=True
    ):
        if plain["std_error"] and errors_off(plain, plain["exact"]) < 3:
            assert max(errors_off(each, each["exact"]) for each in others) < 1.5 * ERRORS


@pytest.mark.parametrize(
    ("model", "observable", "words"),
    [
        (
            ising((8, 8), 0.2, boundary="periodic"),
            {"type": "spins", "sites": [[0, 0], [0, 1]]},
            "by translation; half_sweep",
        ),
        (ising((8, 8), 0.2), "magnetization", "by flip"),
        (ising((4, 4), 0.3), lambda x: x[:, 0, 0] * x[:, 3, 3], "control variates"),
        (ising((12, 12), 0.44), "susceptibility", "β N Var(m), by half_sweep; "),
        ("triangle", {"type": "half_plane", "weights": [-1, 2], "below": 0}, "by swap; half_sweep"),
        ({"type": "poisson_image", "shape": [4, 4], "beta": 0.1}, "pseudo_likelihood", "the empirical mean alone"),
        (POTTS | {"colors": 100}, "energy", "by half_sweep"),
    ],
)
def test_auto_is_the_default_says_what_it_chose_and_is_no_worse(model, observable, words, no_exact_variances):
    result = mrfmc.run({"model": model, "sampler": {}, "observables": [observable], "replicates": 512, "sweeps": 200})
    plain, auto = (row(result, estimator=name) for name in ("empirical", "auto"))
    assert words in auto["note"]
    assert auto["std_error"] <= 1.001 * plain["std_error"]
    assert errors_off(plain, auto["value"]) < ERRORS


@pytest.mark.parametrize("replicates", [4, 6, 7])
def test_too_few_replicates_to_fit_anything(replicates, no_exact_variances):
    result = run(ising(), estimators=ALL, replicates=replicates, sweeps=2, observables=["correlation"])
    assert row(result, estimator="auto")["value"] == row(result, estimator="empirical")["value"]
    assert warned(result, "too few replicates to fit control variates")


def test_the_seed_alone_fixes_the_choices():
    config = {"model": ising((6, 6), 0.35), "replicates": 1100, "sweeps": 64, "target_error": 1e-4}
    assert mrfmc.run(config, workers=1).rows == mrfmc.run(config, workers=3).rows


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "triangle", "estimators": ["control_variates"]}, "conditional means in closed form"),
        ({"observables": ["heat_capacity"], "estimators": ["rao_blackwell"]}, "Use control_variates"),
        (
            {"model": POTTS | {"colors": 65}, "observables": ["energy"], "estimators": ["rao_blackwell"]},
            "at most 64 colours",
        ),
        ({"target_error": 0}, "target_error: expected a positive number"),
        ({"task": "trace", "target_error": 1}, "which is for task: mean"),
        ({"burn_in": "soon"}, "burn_in: .*auto"),
        ({"estimators": [{"type": "optimal", "of": ["auto"]}, "auto"]}, "no estimator with fixed weights"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(mrfmc.InputError, match=message):
        mrfmc.run({"model": ising(), **keys})


def test_two_colours_take_no_control_that_is_only_rounding_error():
    """Their cubes cancel, and a regression would scale what is left into a bias of many standard errors."""
    model = {"type": "potts", "shape": [8, 8], "colors": 2, "beta": 0.6}
    keys = {"observables": ["agreement"], "estimators": ["control_variates"], "replicates": 64, "sweeps": 200}
    for seed in (1, 2, 3):
        assert errors_off(row(run(model, seed=seed, **keys)), 0.67076196) < ERRORS  # from a transfer matrix
