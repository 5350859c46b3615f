"""The Gaussian and Poisson samplers against dense algebra and quadrature."""

import itertools

import numpy as np
import oracles
import pytest
from tools import ERRORS, errors_off, row, run, stored_chains, warned

import mrfmc
from mrfmc.geometry.lattice import Lattice
from mrfmc.models.gaussian import Gaussian
from mrfmc.models.poisson_image.model import PoissonImage

SCANS = ["checkerboard", "raster", "double", "random"]
SAMPLERS = {
    "theta 0.6": {"type": "antithetic", "theta": 0.6},
    "theta -0.4": {"type": "antithetic", "theta": -0.4},
    "auto": {"type": "antithetic"},
    "walk": {"type": "metropolis"},
}


def gaussian(shape, beta=0.2, **keys):
    image = np.random.default_rng(1).normal(10, 3, shape)
    return {"type": "gaussian", "shape": shape, "beta": beta, "noise_variance": 4, "image": image, **keys}


GAUSSIANS = [gaussian([3, 4]), gaussian([3, 2, 2], boundary=["periodic", "periodic", "free"])]
POISSON = {"type": "poisson_image", "shape": [3], "beta": 0.05, "level": 3, "image": [1, 8, 3]}
BRIGHTER = POISSON | {"level": 12, "image": [8, 19, 12]}
POOR_START = {
    "estimators": ["empirical"],
    "model": {"type": "poisson_image", "shape": [64, 64], "beta": 0.01},
    "observables": ["mean", "pseudo_likelihood"],
    "replicates": 8,
    "sweeps": 300,
    "burn_in": 500,
    "start": {"uniform": [0, 10]},
}


def spread_of_first_site(x):
    return (x.reshape(len(x), -1)[:, 0] - 10) ** 2


def worst_error(model, sampler, truths, **keys):
    observables = ["mean", "correlation", spread_of_first_site]
    result = run(model, sampler=sampler, observables=observables, replicates=64, sweeps=1500, burn_in=300, **keys)
    means = [found for found in result.rows if found["quantity"] == "mean"]
    for found, truth in zip(means, truths, strict=True):
        assert found["exact"] is None or keys or found["exact"] == pytest.approx(truth, rel=1e-8)
    return max(map(errors_off, means, truths))


def gaussian_truths(model):
    mean, covariance = oracles.gaussian_posterior(model)
    pairs = np.mean([mean[s] * mean[t] + covariance[s, t] for s, t in oracles.pairs_of(model, 1)])
    return mean.mean(), pairs, (mean[0] - 10) ** 2 + covariance[0, 0]


def poisson_truths(model):
    states, p = oracles.poisson_posterior(model)
    return p @ states.mean(axis=1), p @ oracles.correlation(model, states), p @ spread_of_first_site(states)


@pytest.fixture(scope="module")
def truths_of_poisson():
    return poisson_truths(POISSON), poisson_truths(BRIGHTER)


@pytest.mark.parametrize(("sampler", "scan"), list(itertools.product(SAMPLERS, SCANS)))
def test_samplers_find_the_posterior(sampler, scan, truths_of_poisson):
    """At low counts a fixed θ sticks in the tails, and the run warns of that. So it is given higher ones."""
    chosen = SAMPLERS[sampler] | {"scan": scan}
    for model in GAUSSIANS:
        assert worst_error(model, chosen, gaussian_truths(model)) < ERRORS
    is_fixed = "theta" in chosen
    assert worst_error(BRIGHTER if is_fixed else POISSON, chosen, truths_of_poisson[is_fixed]) < ERRORS


@pytest.mark.parametrize("sampler", ["theta 0.6", "walk"])
def test_a_wrong_target_fails_that_test(sampler):
    assert worst_error(GAUSSIANS[0], SAMPLERS[sampler], gaussian_truths(GAUSSIANS[0] | {"beta": 0.3}), seed=1) > ERRORS
    assert worst_error(BRIGHTER, SAMPLERS[sampler], poisson_truths(BRIGHTER | {"beta": 0.12}), seed=1) > ERRORS


@pytest.mark.parametrize("scan", SCANS[:3])
def test_a_sweep_visits_the_sites_in_the_order_of_its_scan(scan):
    """With almost no noise, a sweep is a step of successive over-relaxation."""
    model = gaussian(
        [19, 3], 1e9, boundary=["free", "periodic" if scan != "checkerboard" else "free"], noise_variance=1e-9
    )
    start = np.random.default_rng(2).normal(size=(19, 3))
    config = {"model": model, "sampler": SAMPLERS["theta 0.6"] | {"scan": scan}, "start": start, "replicates": 1}
    precision, x = 2 * oracles.laplacian(model) + np.eye(57), start.ravel().copy()
    for site in oracles.sweep_order(model, scan):
        x[site] += 1.6 * (model["image"].flat[site] - precision[site] @ x) / precision[site, site]
    assert stored_chains(config, 2 if scan == "double" else 1)[-1, 0] == pytest.approx(x, abs=1e-3)


def lag_correlation(x):
    deviations = x - x.mean(axis=(1, 2), keepdims=True)
    return (deviations[:, 2:, :-1] * deviations[:, :-2, 1:]).mean(axis=(1, 2)) / (deviations**2).mean(axis=(1, 2))


def pseudo_likelihood(x):
    laplacian = oracles.laplacian({"shape": [4, 5]})
    return 20 / (2 * ((x.reshape(-1, 20) @ laplacian) ** 2 / laplacian.diagonal()).sum(axis=1))


def test_observables_under_every_estimator_are_their_definitions():
    model = gaussian([4, 5])
    own = [
        lambda x: x.mean(axis=(1, 2)),
        lag_correlation,
        pseudo_likelihood,
        lambda x: x[:, 0, 0] * x[:, 1, 2] * x[:, 3, 3],
    ]
    built_in = [
        "mean",
        {"type": "lag_correlation", "lag": [2, -1]},
        "pseudo_likelihood",
        {"type": "spins", "sites": [[0, 0], [1, 2], [3, 3]]},
    ]
    keys = {"estimators": ["empirical", "half_sweep", "fine", "templates"], "replicates": 43, "sweeps": 9, "burn_in": 3}
    ours, theirs = (run(model, observables=observables, **keys) for observables in (built_in, own))
    assert [found["value"] for found in ours.rows] == pytest.approx([found["value"] for found in theirs.rows], rel=1e-6)

    frames = stored_chains({"model": model} | keys, 9)
    halfway = np.where(np.indices((4, 5)).sum(axis=0).ravel() % 2, frames[:-1], frames[1:])
    states = np.concatenate([frames[:-1], halfway]).reshape(-1, 4, 5)
    found = row(ours, observable="pseudo_likelihood", estimator="half_sweep")
    assert found["value"] == pytest.approx(pseudo_likelihood(states).mean())


def test_pair_templates_and_optimal_weights_are_unbiased():
    keys = {"observables": [{"type": "correlation", "distance": 3}], "sampler": SAMPLERS["theta 0.6"]}
    result = run(GAUSSIANS[0], **keys, estimators=["highest", "von_mises", "optimal"], replicates=1024)
    assert max(errors_off(found, found["exact"]) for found in result.rows if found["quantity"] == "mean") < ERRORS


@pytest.mark.parametrize("periodic", [(False, False), (True, False), (True, True)])
def test_simulated_images_are_draws_of_the_prior_and_the_noise(periodic):
    lattice, generator, draws = Lattice((3, 4), periodic), np.random.default_rng(1), 4000
    data = np.array([Gaussian(lattice, 1, 25, 0.05, 0.5, None).simulate(generator) for _ in range(draws)])
    laplacian = oracles.laplacian(
        {"shape": [3, 4], "boundary": ["periodic" if wraps else "free" for wraps in periodic]}
    )
    covariance = np.linalg.pinv(0.1 * laplacian, 1e-9) + 0.5 * np.eye(12)
    assert abs(np.cov(data.T) - covariance).max() < ERRORS * covariance.max() * (2 / draws) ** 0.5
    assert abs(data.mean() - 25) < ERRORS * (0.5 / data.size) ** 0.5
    counts = PoissonImage(Lattice((100, 100), periodic), 1, 9, 1e6, 1, None).simulate(generator)
    assert abs(counts.mean() - 9) < ERRORS * 0.03
    assert abs(counts.var() - 9) < ERRORS * 0.13


def test_samplers_share_simulated_data_and_fresh_data_differ():
    keys = {"task": "trace", "observables": ["mean"], "start": "data", "replicates": 20, "sweeps": 1, "burn_in": 0}
    model = {"type": "gaussian", "shape": [70, 70], "beta": 0.1}
    shared = run(model, **keys, vary={"sampler": ["gibbs", "metropolis"]})
    first, second = (found for found in shared.rows if found["sweep"] == 0)
    assert (first["value"], first["std_error"]) == (second["value"], 0)
    assert 0.5 < row(run(model | {"fresh_data": True}, **keys), sweep=0)["std_error"] * 70 * 20**0.5 / 5 < 2


def test_from_the_poor_start_of_figure_2_only_switching_or_tuning_converges():
    settled = mrfmc.run(POOR_START | {"sampler": {"type": "metropolis"}, "start": "data"})
    stuck = mrfmc.run(POOR_START | {"sampler": {"theta": 0.5}})
    switched = mrfmc.run(POOR_START | {"sampler": {"theta": 0.5}, "burn_in_sampler": "metropolis"})
    tuned = mrfmc.run(POOR_START)

    def gap(result):
        pairs = ((row(result, observable=name), row(settled, observable=name)) for name in POOR_START["observables"])
        return max(abs(a["value"] - b["value"]) / np.hypot(a["std_error"], b["std_error"]) for a, b in pairs)

    assert max(gap(switched), gap(tuned)) < ERRORS < gap(stuck)
    assert warned(stuck, "some sites refused every proposal")
    assert not warned(tuned, "burn-in")


@pytest.mark.parametrize(("observable", "low", "high"), [("mean", 0.7, 0.85), ("pseudo_likelihood", 0, 0.25)])
def test_theta_is_tuned_to_the_observables_and_then_fixed(observable, low, high):
    model = {"type": "gaussian", "shape": [16, 16], "beta": 0.1}
    result = run(
        model,
        task="autocorrelation",
        sampler="antithetic",
        observables=[observable],
        burn_in=1000,
        sweeps=1000,
        replicates=64,
    )
    assert low <= row(result, "theta")["value"] <= high
    if observable == "mean":  # the theorem holds only for a fixed theta
        assert errors_off(row(result, "tau"), row(result, "tau")["exact"]) < ERRORS


def test_workers_do_not_change_the_digits():
    config = {
        "model": {"type": "poisson_image", "shape": [40, 40], "beta": 0.1},
        "replicates": 40,
        "sweeps": 20,
        "burn_in": 200,
    }
    assert mrfmc.run(config, workers=1).rows == mrfmc.run(config, workers=3).rows


def test_a_large_offset_keeps_its_digits():
    model = GAUSSIANS[0] | {"image": GAUSSIANS[0]["image"] + 1e9}
    assert abs(row(run(model, observables=["mean"]))["value"] - model["image"].mean()) < ERRORS * 0.006


def test_a_constant_image_has_no_pseudo_likelihood():
    with pytest.raises(mrfmc.InputError, match="undefined where all sites have one value"):
        run(GAUSSIANS[0], start={"uniform": [1, 1]}, burn_in=0)


@pytest.mark.parametrize("keys", [{"image": [[1, 2]]}, {"image": [[0, 40]], "level": 25}])
def test_a_proposal_that_misses_a_tail_is_replaced_or_warned_of(keys):
    model = {"type": "poisson_image", "beta": 0.001, **keys}
    level, counts = keys.get("level", 1.5), keys["image"][0]
    x = np.linspace(-150, 80, 2301)
    first, second = (count * x / level - level * np.exp(x / level - 1) for count in counts)
    weights = np.exp(first[:, None] + second - 0.001 * (x[:, None] - x) ** 2)
    truth = np.average((x[:, None] + x) / 2, weights=weights)
    config = {"model": model, "observables": ["mean"], "estimators": ["empirical"], "replicates": 256}
    result = mrfmc.run(config)
    assert errors_off(row(result), truth) < ERRORS
    assert "metropolis" in row(result, "step")["note"]
    assert warned(mrfmc.run(config | {"sampler": {"theta": 0}}), "seldom reaches")
