"""Missing pixels and islands, against enumeration, dense algebra and quadrature."""

import itertools
import math

import numpy as np
import oracles
import pytest
from networks import NODES, POSITIVE, labelled, weight_matrix
from PIL import Image
from scipy.special import logsumexp, softmax
from scipy.stats import norm
from tools import ERRORS, errors_off, row, run, warned, worst

import mrfmc

NAN = math.nan
GREYS = np.array([[9, NAN, 14, 12], [NAN, NAN, 11, 7], [5, 8, NAN, 13]])
GAUSSIAN = {"type": "gaussian", "shape": [3, 4], "beta": 0.05, "noise_variance": 4, "image": GREYS}
POISSON = {"type": "poisson_image", "shape": [3], "beta": 0.1, "level": 3, "image": [2, NAN, 8]}
POTTS = {"type": "potts", "colors": 3, "beta": 0.7, "means": [6, 10, 14], "sds": [2, 3, 2], "image": GREYS[:, :3]}
ISING = {"type": "ising", "beta": 0.4, "flip_probability": 0.2, "image": np.sign(GREYS - 10)}
# The nodes f and g, and h, are two islands.
ON_A_MAP = [4, NAN, 6, NAN, 9, NAN, NAN, NAN]
MAP = {"type": "gaussian", "graph": POSITIVE, "beta": 0.3, "noise_variance": 2, "image": labelled(ON_A_MAP)}


def normal_posterior(model, laplacian=None, pixels=None):
    """Return the posterior's mean and covariance."""
    pixels = np.ravel(model["image"] if pixels is None else pixels)
    laplacian = oracles.laplacian(model) if laplacian is None else laplacian
    weights = ~np.isnan(pixels) / model["noise_variance"]
    covariance = np.linalg.inv(2 * model["beta"] * laplacian + np.diag(weights))
    return covariance @ (weights * np.nan_to_num(pixels)), covariance


def mainland():
    weights = weight_matrix(POSITIVE)[:5, :5]
    return normal_posterior(MAP, np.diag(weights.sum(axis=1)) - weights, ON_A_MAP[:5])


def enumerated(model):
    """Return all states, as rows, and their log densities: the prior's, plus a term for each observed pixel."""
    prior = {key: value for key, value in model.items() if key != "image"} | {"shape": model["image"].shape}
    states, logs = oracles.log_densities(prior)
    if model["type"] == "ising":
        terms = math.log(1 / model["flip_probability"] - 1) / 2 * model["image"] * states
    else:
        terms = norm.logpdf(model["image"], np.take(model["means"], states), np.take(model["sds"], states))
    return states.reshape(len(states), -1), logs + np.nansum(terms, axis=(1, 2))


def marginals(model, **keys):
    return run(model, **{"task": "marginals", "replicates": 64, "sweeps": 400} | keys)


def worst_of_reals(result, means, variances):
    shape = result.arrays["mean"].shape
    return max(worst(result, "mean", means.reshape(shape)), worst(result, "sd", np.sqrt(variances).reshape(shape)))


@pytest.mark.parametrize(
    ("sampler", "start"),
    [("gibbs", "data"), ({"type": "antithetic", "theta": 0.5}, "perfect"), ("metropolis", "random"), ("perfect", None)],
)
def test_gaussian_holes_have_the_exact_posterior(sampler, start):
    keys = {"sampler": sampler, "start": start} if start else {"sampler": sampler, "sweeps": 20}
    result, (means, covariance) = marginals(GAUSSIAN, **keys), normal_posterior(GAUSSIAN)
    assert worst_of_reals(result, means, covariance.diagonal()) < ERRORS and not result.warnings
    assert [found["exact"] for found in result.rows if found["quantity"] == "mean"] == pytest.approx(means)
    # Taking the interpolated pixels for data would give the right means, but too small a spread.
    means, covariance = normal_posterior(GAUSSIAN, pixels=means)
    assert worst_of_reals(result, means, covariance.diagonal()) > ERRORS


def test_gaussian_estimators_and_exact_values_allow_for_holes():
    means, covariance = normal_posterior(GAUSSIAN)
    observables = ["mean", {"type": "spins", "sites": [[0, 1], [1, 1]]}]
    result = run(GAUSSIAN, observables=observables, estimators=["empirical", "auto"])
    for name, truth in {"mean": means.mean(), "spins": means[1] * means[5] + covariance[1, 5]}.items():
        for found in (each for each in result.rows if each["quantity"] == "mean" and name in each["observable"]):
            assert errors_off(found, truth) < ERRORS and found["exact"] == pytest.approx(truth)
    for sampler, quantity in (("gibbs", "tau"), ("metropolis", "acceptance")):
        keys = {"sampler": sampler, "observables": ["mean"], "replicates": 64, "sweeps": 1000}
        rows = run(GAUSSIAN, task="autocorrelation", **keys).rows
        found = next(each for each in rows if each["quantity"].startswith(quantity))
        assert errors_off(found, found["exact"]) < ERRORS


@pytest.mark.parametrize("sampler", ["antithetic", "metropolis"])
@pytest.mark.parametrize("sites", [{"shape": [3]}, {"shape": None, "graph": [[0, 1], [1, 2]]}])
def test_poisson_holes_agree_with_quadrature(sampler, sites):
    x = np.stack(np.meshgrid(*[np.linspace(-12, 16, 70)] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
    terms = np.array(POISSON["image"]) * x / 3 - 3 * np.exp(x / 3 - 1)
    prior = -0.1 * (np.diff(x) ** 2).sum(axis=1)
    result = marginals(POISSON | sites, sampler=sampler, sweeps=1000)
    as_a_count_of_zero = -3 * np.exp(x[:, 1] / 3 - 1)
    for further, is_right in ((0, True), (as_a_count_of_zero, False)):
        p = softmax(prior + np.nansum(terms, axis=1) + further)
        assert (worst_of_reals(result, p @ x, p @ x**2 - (p @ x) ** 2) < ERRORS) == is_right


@pytest.mark.parametrize("keys", [{"type": "gaussian", "noise_variance": 4}, {"type": "poisson_image"}])
def test_holes_in_a_chain_that_lies_in_planes(keys):
    """A missing pixel at a corner differs from the mean of its two neighbours by noise of variance 1 / (4β)."""
    image = np.random.default_rng(1).poisson(9, (64, 64)).astype(float)
    image[0, 0] = NAN
    keys = {"model": keys | {"image": image, "beta": 0.1}, "replicates": 4, "sweeps": 500, "burn_in": 50}
    (draws,) = mrfmc.run(keys | {"task": "sample", "sampler": "metropolis", "thin": 10}).arrays.values()
    noise = draws[..., 0, 0] - (draws[..., 0, 1] + draws[..., 1, 0]) / 2
    assert abs(noise.mean()) < ERRORS * (2.5 / noise.size) ** 0.5
    assert abs(noise.var() / 2.5 - 1) < ERRORS * (2 / noise.size) ** 0.5


@pytest.mark.parametrize("model", [ISING, POTTS], ids=["ising", "potts"])
def test_discrete_holes_agree_with_enumeration(model):
    def chances(model):
        states, logs = enumerated(model)
        found = np.column_stack([softmax(logs) @ (states == value) for value in np.unique(states)])
        return found.reshape(*model["image"].shape, -1)

    filled = model | {"image": np.nan_to_num(model["image"], nan=1 if model is ISING else 10)}
    for sampler, start in (("gibbs", "data"), ("swendsen_wang", "random")):
        result = marginals(model, sampler=sampler, start=start)
        assert worst(result, "probability", chances(model)) < ERRORS < worst(result, "probability", chances(filled))
        assert not result.warnings
    found, log_z = row(run(model, task="partition"), "log_z"), logsumexp(enumerated(model)[1])
    assert errors_off(found, log_z) < ERRORS and found["exact"] == pytest.approx(log_z)


def test_a_bad_pixel_after_a_hole_is_named():
    for model in ({"type": "poisson_image"}, {"type": "ising", "flip_probability": 0.1}):
        with pytest.raises(mrfmc.InputError, match=r"entry \[1, 0\] is 0.5"):
            run(model | {"beta": 0.1, "image": [[None, None], [0.5, 1]]})


def test_islands_are_named_and_empty_and_the_mainland_is_right():
    result, (means, covariance) = marginals(MAP, sampler="gibbs"), mainland()
    (warning,) = result.warnings
    assert "nodes 'f', 'g' and 'h'" in warning and "Join" in warning
    for name, truth in {"mean": means, "sd": covariance.diagonal() ** 0.5}.items():
        values, errors = result.arrays[name], result.arrays[f"{name}_error"]
        assert (abs(values[:5] - truth) < ERRORS * errors[:5]).all() and np.isnan([values[5:], errors[5:]]).all()
    assert {row(result, node="f")[key] for key in ("value", "std_error", "exact")} == {None}
    (draws,) = run(MAP, task="sample", sampler="gibbs", replicates=8, thin=50).arrays.values()
    assert (np.isnan(draws) == (np.arange(8) >= 5)).all()


def test_observables_leave_islands_out():
    def defined_mean(x):
        return np.nanmean(x, axis=1)

    (means, covariance), pairs = mainland(), np.argwhere(weight_matrix(POSITIVE)[:5, :5]).T
    products = (np.outer(means, means) + covariance)[tuple(pairs)].mean()
    truths = {"mean": means.mean(), "defined_mean": means.mean(), "correlation": products}
    result = run(MAP, observables=["mean", defined_mean, "correlation"], estimators=["empirical", "auto"])
    assert max(errors_off(r, truths[r["observable"]]) for r in result.rows if r["quantity"] == "mean") < ERRORS
    with pytest.raises(mrfmc.InputError, match="too little about 'h'"):
        run(MAP, observables=[{"type": "spins", "sites": ["a", "h"]}])


def test_an_island_of_zero_counts_changes_nothing_elsewhere():
    clean = {"type": "poisson_image", "beta": 0.5, "graph": [["a", "b"]], "image": [["a", 14], ["b", 21]]}
    whole = clean | {"graph": [["a", "b"], ["c", "d"]], "image": [*clean["image"], ["c", 0], ["d", None]]}
    results = [run(model, observables=["mean"], burn_in=300) for model in (clean, whole)]
    first, second = map(row, results)
    assert abs(first["value"] - second["value"]) < ERRORS * math.hypot(first["std_error"], second["std_error"])
    assert not results[0].warnings and warned(results[1], "'c' and 'd' to any count above 0")


def test_the_chains_on_islands_draw_no_warning_of_their_own():
    graph = [[site, site + 1] for site in range(29)] + [[site] for site in range(30, 90)]
    counts = np.append(np.random.default_rng(1).poisson(1.5, 30), np.zeros(60))
    model = {"type": "poisson_image", "beta": 0.5, "graph": graph, "image": counts}
    (warning,) = marginals(model, replicates=32, burn_in="auto", sweeps=1000).warnings
    assert "'34' and 55 more" in warning


def test_a_discrete_island_keeps_its_prior():
    model = {"type": "potts", "graph": POSITIVE, "colors": 3, "beta": 0.3, "means": [4, 6, 9], "sds": 2}
    result = marginals(model | {"image": labelled(ON_A_MAP)})
    assert warned(result, "rest on no data") and result.arrays["node"].tolist() == NODES
    assert (abs(result.arrays["probability"] - 1 / 3) <= ERRORS * result.arrays["probability_error"] + 1e-9)[5:].all()


def test_results_with_empty_sites_are_drawn_and_reopened(command, tmp_path):
    """With beta 0, a missing pixel is an island."""
    model = "{type: gaussian, beta: 0, noise_variance: 4, image: [[10, null], [200, 90]]}"
    (tmp_path / "a.yaml").write_text(f"{{task: marginals, replicates: 8, sweeps: 20, model: {model}}}")
    assert "[0, 1]" in command("run", "a.yaml", "--dry-run").stderr
    assert command("run", "a.yaml", "--out", "out").exit_code == command("show", "out").exit_code == 0
    assert np.array_equal(mrfmc.load("out").arrays["mean"], [[10, NAN], [200, 90]], equal_nan=True)
    assert np.asarray(Image.open("out/a-restored.png")).tolist() == [[10, 128], [200, 90]]
    assert "nan" not in (tmp_path / "out/a.csv").read_text().lower()


def test_a_wide_hole_lengthens_the_burn_in_or_draws_a_warning():
    """Across a gap of 19 sites the variance peaks at 20 / 4 / (2β), and it builds up over some 40 sweeps."""
    image = np.random.default_rng(1).normal(0, 0.001, 200)
    image[50:69] = NAN
    model = {"type": "gaussian", "beta": 0.5, "noise_variance": 1e-6, "image": image}
    result = marginals(model, sampler="gibbs", burn_in="auto", sweeps=1000)
    assert not result.warnings and row(result, "burn_in")["value"] > 200
    assert abs(result.arrays["sd"][59] - 5**0.5) < ERRORS * result.arrays["sd_error"][59]
    assert warned(marginals(model, sampler="gibbs", burn_in=30), "widest hole")
    assert warned(
        marginals(model, sampler="gibbs", burn_in=500, replicates=1), "reliable standard errors in the widest"
    )


def test_over_relaxation_is_kept_for_a_wide_hole():
    image = np.random.default_rng(1).normal(0, 1, 60)
    image[10:50] = NAN
    model = {"type": "gaussian", "shape": [60], "beta": 0.5, "noise_variance": 1, "image": image}
    result, (means, covariance) = (
        mrfmc.run({"task": "marginals", "model": model, "replicates": 64}),
        normal_posterior(model),
    )
    assert row(result, "theta")["value"] >= 0.7 and not result.warnings
    assert worst_of_reals(result, means, covariance.diagonal()) < ERRORS


SCALES = {"potts": {"colors": 2, "means": [64, 191], "sds": 20}, "gaussian": {"noise_variance": 400}}


@pytest.mark.parametrize(("kind", "factor"), list(itertools.product(SCALES, [1 / 255, 1, 255])))
def test_data_on_another_scale_draw_a_warning_and_outliers_do_not(kind, factor):
    image = np.random.default_rng(1).normal(np.where(np.arange(12) < 4, 191, 64), 20, (12, 12))
    image[0, :5] = 5000, -900, 5000, NAN, 700
    image = image if factor == 1 else factor * image.clip(0, 255)
    model = {"type": kind, "image": image, "beta": 0.5 if kind == "potts" else 0.001} | SCALES[kind]
    assert warned(marginals(model, sampler="gibbs", replicates=8, sweeps=8), "image's scale") == (factor != 1)
