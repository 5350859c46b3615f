"""The fit of beta and noise_variance, against the dense likelihood of the contrasts."""

import lattices
import numpy as np
import oracles
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import chi2
from tools import ERRORS, reference_file, row, warned, worst

import mrfmc
from mrfmc.tasks.fit import rounds
from mrfmc.tasks.fit.gaussian import checks, factors, fill, fit, posterior, spectrum

KEYS = ("beta", "noise_variance")
# A weighted ring with chords, a path, a pair, and a node without edges.
EDGES = [[k, (k + 1) % 40, 1 + k % 3] for k in range(40)] + [[k, k + 7, 0.5] for k in range(0, 30, 6)]
EDGES += [[k, k + 1, 1] for k in range(40, 69)] + [[70, 71, 2], [72]]
SITES = {
    "free": {"shape": [7, 10]},
    "rings": {"shape": [5, 2, 8], "boundary": ["periodic", "periodic", "free"]},
    "honeycomb": {"shape": [6, 6], "lattice": "honeycomb", "boundary": "periodic"},
    "graph": {"graph": EDGES},
}


def laplacian(sites):
    if "graph" in sites:
        links = np.zeros((1 + max(max(edge[:2]) for edge in sites["graph"]),) * 2)
        for first, second, weight in (edge for edge in sites["graph"] if len(edge) == 3):
            links[first, second] = links[second, first] = weight
    elif "lattice" in sites:
        links = lattices.matrix_of(sites)
    else:
        return oracles.laplacian(sites)
    return np.diag(links.sum(axis=1)) - links


def simulated(sites, missing=0.0, beta=0.1, noise_variance=1.0, seed=1):
    """Each contrast has a random sign but just its expected size, so that no seed puts the maximum on a boundary."""
    generator, (values, vectors) = np.random.default_rng(seed), np.linalg.eigh(laplacian(sites))
    sds = np.sqrt(noise_variance + 1 / np.where(values > 1e-9, 2 * beta * values, np.inf))
    image = 10 + vectors @ (sds * generator.choice([-1, 1], len(sds)))
    image[generator.random(len(image)) < missing] = np.nan
    shape = [-1] if "graph" in sites else [*sites["shape"], *[2] * ("lattice" in sites)]
    return {"type": "gaussian", **sites, "image": image.reshape(shape)}


class Contrasts:
    def __init__(self, model):
        matrix, image = laplacian(model), np.ravel(model["image"])
        seen = ~np.isnan(image)
        basis = null_space(null_space(matrix)[seen].T, rcond=1e-9)
        self.values, self.prior = image[seen] @ basis, basis.T @ np.linalg.pinv(matrix, 1e-9)[seen][:, seen] @ basis / 2

    def covariance(self, beta, noise_variance):
        return self.prior / beta + noise_variance * np.eye(len(self.values))

    def log_likelihood(self, beta, noise_variance):
        covariance = self.covariance(beta, noise_variance)
        quadratic = self.values @ np.linalg.solve(covariance, self.values)
        return -(np.linalg.slogdet(2 * np.pi * covariance)[1] + quadratic) / 2

    def maximum(self, start=(0.1, 1), **fixed):
        free = [key for key in KEYS if key not in fixed]

        def loss(roots):
            return -self.log_likelihood(**dict(zip(free, np.square(roots), strict=True)), **fixed)

        if len(free) == 1:
            found = minimize_scalar(lambda root: loss([root]), bounds=(1e-6, 30), options={"xatol": 1e-9})
        else:
            found = minimize(loss, np.sqrt(start), method="Nelder-Mead", options={"xatol": 1e-7})
        return dict(zip(free, np.square(np.ravel(found.x)), strict=True)), -found.fun

    def errors(self, point, free):
        inverse = np.linalg.inv(self.covariance(**point))
        slopes = {"beta": -inverse @ self.prior / point["beta"] ** 2, "noise_variance": inverse}
        information = [[np.trace(slopes[a] @ slopes[b]) / 2 for a in free] for b in free]
        return dict(zip(free, np.sqrt(np.diag(np.linalg.inv(information))), strict=True))


def exact_posterior(model):
    image, noise = model["image"], model["noise_variance"]
    covariance = np.linalg.inv(2 * model["beta"] * laplacian(model) + np.diag(~np.isnan(image.ravel()) / noise))
    mean = covariance @ np.nan_to_num(image.ravel()) / noise
    return mean.reshape(image.shape), np.sqrt(np.diag(covariance)).reshape(image.shape)


def fitted(model, **keys):
    return mrfmc.run({"task": "fit", "model": model}, **keys)


def run_again(folder):
    """Fewer replicates than the default save time."""
    with (folder / "fitted.yaml").open("a") as config:
        config.write("replicates: 16\n")
    return mrfmc.run(folder / "fitted.yaml")


def assert_agrees(result, model, share=1e-4):
    """`share` is of a standard error."""
    oracle, fixed = Contrasts(model), {key: model[key] for key in KEYS if key in model}
    best, height = oracle.maximum(**fixed)
    errors = oracle.errors(best | fixed, list(best))
    assert [found["observable"] for found in result.rows if found["quantity"] == "estimate"] == list(best)
    for key, value in best.items():
        found = row(result, "estimate", observable=key)
        assert [found["value"], found["exact"]] == pytest.approx([value] * 2, abs=share * errors[key])
        assert found["std_error"] == pytest.approx(errors[key], rel=10 * share)
        assert row(result, "monte_carlo_error", observable=key)["value"] == 0
        for end in (row(result, side, observable=key)["value"] for side in ("interval_low", "interval_high")):
            if end:  # or it lies on a boundary
                there = oracle.log_likelihood(**fixed, **{key: end}) if fixed else oracle.maximum(**{key: end})[1]
                assert 2 * (height - there) == pytest.approx(chi2.ppf(0.95, 1), abs=20 * share)
    found = row(result, "log_likelihood")
    assert [found["value"], found["exact"]] == pytest.approx([height] * 2, abs=share)


@pytest.fixture(autouse=True)
def few_draws(request, monkeypatch):
    """They take most of the time, and only some tests look at them."""
    if not any(words in request.node.name for words in ("checks", "without_chains")):
        monkeypatch.setattr(checks, "_MOST_DRAWS", 32)


@pytest.fixture
def by_factors(monkeypatch):
    monkeypatch.setattr(fit, "_ALWAYS_DENSE", 0)
    monkeypatch.setattr(fit, "_MOST_DENSE", 0)


@pytest.mark.parametrize(("name", "missing"), [*((name, 0) for name in SITES), ("free", 0.2), ("graph", 0.2)])
def test_small_images_agree_with_the_dense_likelihood(name, missing):
    model = simulated(SITES[name], missing)
    assert_agrees(fitted(model), model)


@pytest.mark.parametrize("name", ["rings", "honeycomb", "graph"])
def test_sparse_factors_agree_too(name, by_factors):
    model = simulated(SITES[name], 0.1)
    assert_agrees(fitted(model), model, 3e-3)


@pytest.mark.parametrize("fixed", [{"beta": 0.5}, {"noise_variance": 0.5}, {"noise_variance": 1e-9}], ids=str)
def test_a_given_parameter_is_held_fixed(fixed):
    model = simulated(SITES["free"]) | fixed
    assert_agrees(fitted(model), model)


def test_with_both_given_there_is_only_the_likelihood(tmp_path):
    model = simulated(SITES["free"]) | {"beta": 0.3, "noise_variance": 2}
    result = fitted(model, out=tmp_path, figures=False)
    assert row(result, "log_likelihood")["value"] == pytest.approx(Contrasts(model).log_likelihood(0.3, 2))
    assert not any(found["quantity"] == "estimate" for found in result.rows)


def test_a_spectrum_shared_among_few_lines_loses_nothing(monkeypatch):
    monkeypatch.setattr(spectrum, "_MOST_LINES", 0)
    assert_agrees(fitted(model := simulated(SITES["free"])), model)


def test_wheat():
    result = fitted({"type": "gaussian", "image": reference_file("wheat/wheat.csv")})
    found = [row(result, "estimate", observable=key)[column] for key in KEYS for column in ("value", "std_error")]
    assert found == pytest.approx([1.294443, 0.198896, 0.022859, 0.014947], abs=1e-6)
    assert row(result, "log_likelihood")["value"] == pytest.approx(-246.145495, abs=1e-6)


@pytest.mark.parametrize(("name", "missing"), [("free", 0.2), ("honeycomb", 0), ("graph", 0.1)])
def test_the_fitted_config_runs_and_gives_the_same_restoration(name, missing, tmp_path):
    model = simulated(SITES[name], missing, beta=0.1, noise_variance=2)
    image = model["image"]
    if name == "graph":
        image[-3:] = [1, 2, 3]  # so that no part is without a pixel
    result = fitted(model, out=tmp_path, figures=False)
    np.testing.assert_equal(result.arrays["data"], image)
    assert (result.arrays["draws"].shape, result.arrays["draws"].dtype) == ((2, *image.shape), np.float32)
    assert (np.isnan(result.arrays["draws"]) == np.isnan(image)).all()
    again = run_again(tmp_path)
    assert not again.warnings
    mean, _ = exact_posterior(model | {key: row(result, "estimate", observable=key)["value"] for key in KEYS})
    for each in (result, again):  # their errors rest on few replicates, and the estimates have nine digits
        assert (abs(each.arrays["mean"] - mean) < 2 * ERRORS * each.arrays["mean_error"] + 1e-6).all()


@pytest.mark.parametrize(("name", "missing"), [("rings", 0), ("free", 0), ("free", 0.3), ("graph", 0)])
def test_a_whole_lattice_or_a_stiff_prior_is_restored_without_chains(name, missing, monkeypatch):
    monkeypatch.setattr(posterior, "_STIFF", 0)
    model = simulated(SITES[name], missing) | {"beta": 2, "noise_variance": 3}
    result, (mean, sd) = fitted(model), exact_posterior(model)
    np.testing.assert_allclose(result.arrays["mean"], mean)
    assert worst(result, "sd", sd) < ERRORS + 1


def test_checks_pass_on_the_model_and_fail_on_stripes():
    generator = np.random.default_rng(1)
    model = simulated({"shape": [16, 16]}, beta=0.1, noise_variance=2)
    assert min(found["value"] for found in fitted(model).rows if found["quantity"] == "p_value") > 1e-6
    stripes = fitted(model | {"image": model["image"] + generator.normal(0, 5, 16)})
    assert warned(stripes, "does not reproduce the data's share of roughness along axis 0")
    model["image"][8, 8] += 40
    assert row(fitted(model), "p_value", observable="kurtosis of neighbours' differences")["value"] < 1e-6


def test_a_smooth_image_has_no_noise(tmp_path):
    rows, columns = np.indices((10, 12))
    result = fitted({"type": "gaussian", "image": np.sin(rows / 3) + columns / 5}, out=tmp_path, figures=False)
    assert warned(result, "on the boundary, at noise_variance 0")
    assert row(result, "estimate", observable="noise_variance")["value"] == 0
    assert not run_again(tmp_path).warnings


@pytest.mark.parametrize("hole", [False, True])
def test_pure_noise_has_no_beta(hole, by_factors, tmp_path):
    image = np.indices((8, 8)).sum(axis=0) % 2 * 1.0
    image[2, 3] = np.nan if hole else 1
    result = fitted({"type": "gaussian", "image": image}, out=tmp_path, figures=False)
    assert warned(result, "pure noise")
    beta = {found["quantity"]: found["value"] for found in result.rows if found["observable"] == "beta"}
    assert (beta["estimate"], beta["interval_high"]) == (None, None)
    assert beta["interval_low"] > 0
    assert row(result, "estimate", observable="noise_variance")["value"] == pytest.approx(
        np.nanvar(image, ddof=1), 1e-5
    )
    np.testing.assert_allclose(result.arrays["mean"], np.nanmean(image))
    assert not (tmp_path / "fitted.yaml").exists()


def test_rival_maxima():
    """Pairs of three strengths give three groups of contrasts, whose variances no one ratio can match."""
    weights, sds = np.repeat([1e4, 1, 1e-4], 4), np.repeat([1, 100, 100], 4)
    model = {"type": "gaussian", "graph": [[2 * k, 2 * k + 1, weight] for k, weight in enumerate(weights)]}
    model["image"] = np.column_stack([sds, -sds]).ravel()
    result = fitted(model)
    assert warned(result, "rival maximum")
    heights = [Contrasts(model).maximum(start)[1] for start in [(1e-4, 1), (1e3, 1e4)]]
    assert row(result, "log_likelihood")["value"] == pytest.approx(max(heights), abs=1e-3)


def test_a_complete_graph_cannot_tell_the_two_apart(tmp_path):
    model = simulated({"graph": [[a, b, 1] for a in range(8) for b in range(a)]})
    result = fitted(model, out=tmp_path, figures=False)
    assert warned(result, "cannot be told apart")
    assert [row(result, "estimate", observable=key)["value"] for key in KEYS] == [None, None]


def test_no_convergence_gives_no_figures(by_factors, monkeypatch):
    monkeypatch.setattr(factors, "_SETTLED", -1)
    result = fitted(simulated(SITES["free"], 0.1))
    assert warned(result, "did not converge")
    assert all(found["value"] is None for found in result.rows)


def test_jobs_can_be_sent_to_a_cluster(by_factors, monkeypatch):
    pickle = pytest.importorskip("cloudpickle")
    expected, jobs = fitted(model := simulated(SITES["graph"], 0.1)), rounds.RoundPlan.jobs
    monkeypatch.setattr(rounds.RoundPlan, "jobs", lambda plan: map(pickle.loads, map(pickle.dumps, jobs(plan))))
    assert fitted(model).rows == expected.rows


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"image": [[3, 3, 3], [3, None, 3]]}, "the image is constant"),
        ({"image": [1, 1, 1, 5, 5, 5], "graph": [[0, 1], [1, 2], [3, 4], [4, 5]]}, "constant on each connected part"),
        ({"image": [[1, 2], [4, None]]}, "too few pixels"),
        ({"true_beta": 1}, "for simulated data"),
        ({"level": 0}, "for simulated data"),
        ({"fresh_data": True}, "for simulated data"),
        ({"beta": 0}, "flat prior"),
        ({"image": [1, 2, 4, 3, 7], "graph": [[0, 1], [1, 2], [2, 3, -1], [3, 4]]}, "positive weights"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(mrfmc.InputError, match=words):
        fitted({"type": "gaussian", "image": [[1, 2, 4], [3, 7, 5]]} | keys)


@pytest.mark.parametrize("name", ["free", "graph"])
def test_too_much_fill_is_refused_at_once(name, by_factors, monkeypatch):
    monkeypatch.setattr(fit, "MOST_WORK", 100)
    monkeypatch.setattr(fill, "MOST_WORK", 100)
    with pytest.raises(mrfmc.InputError, match="too large to fit"):
        fitted(simulated(SITES[name], 0.1))


@pytest.mark.parametrize("kind", ["gaussian", "poisson_image"])
def test_other_tasks_still_need_beta(kind):
    with pytest.raises(mrfmc.InputError, match="the key 'beta' is required"):
        mrfmc.run({"model": {"type": kind, "shape": [4, 4]}})
