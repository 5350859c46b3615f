"""Perfect sampling gives exact draws. The random walk and the mixture, which it serves, are checked here too."""

import numpy as np
import oracles
import pytest
from scipy.special import softmax
from scipy.stats import beta, chisquare, kstest, norm
from tools import ERRORS, errors_off, ising, row, run

import mrfmc
from mrfmc.chains.exact_draws import CouplingFromThePast
from mrfmc.engine.scalar.chains import WalkChains

CHANCE = 1e-6
WALK = {"type": "random_walk", "top": 4, "p": [0.2, 0.3, 0.5, 0.5, 0.7]}
DATA = [-0.3, 0.4, 2.2, 1.9, 3.1, 1.0, 0.1, 2.5]
MIXTURE = {"type": "mixture", "data": DATA, "prior": [2, 0.5], "components": [{"mean": 0}, {"mean": 2, "sd": 0.7}]}
POTTS = {"type": "potts", "shape": [2, 3], "colors": 2, "beta": 0.8}
GAUSSIAN = {"type": "gaussian", "shape": [2, 3], "image": [[1, 5, 2], [0, 3, 9]], "beta": 0.2, "noise_variance": 4}


def draws(model, **keys):
    return mrfmc.run({"task": "sample", "model": model, "sampler": "perfect", "sweeps": 40, **keys}).arrays["draws"]


def fit(model, states):
    """The p-value of the states' frequencies."""
    every, logs = oracles.log_densities(model)
    counts = (states.reshape(-1, 1, every[0].size) == every.reshape(len(every), -1)).all(axis=2).sum(axis=0)
    return chisquare(counts, counts.sum() * softmax(logs)).pvalue


def walk_transitions(chances):
    matrix = np.zeros((len(chances),) * 2)
    for state, up in enumerate(chances):
        matrix[state, min(state + 1, len(chances) - 1)] += up
        matrix[state, max(state - 1, 0)] += 1 - up
    return matrix


def mixture_posterior():
    """On a grid of equal prior mass."""
    weights = beta.ppf((np.arange(200_000) + 0.5) / 200_000, 2, 0.5)[:, None]
    masses = (weights * norm.pdf(DATA) + (1 - weights) * norm.pdf(DATA, 2, 0.7)).prod(axis=1)
    return weights.ravel(), masses / masses.sum()


@pytest.mark.parametrize(
    "model",
    [
        ising((2, 3), 0.4),
        ising((5,), -0.5, boundary="periodic", field=0.3),
        ising((2, 3), 0.3, coupling=[-1, 0.5], image=[[1, 1, -1], [-1, 1, 1]], flip_probability=0.35),
        POTTS,
        POTTS | {"image": [[0, 1, 0.3], [0.5, 0.2, 1]], "means": [0, 1], "sds": 1},
    ],
)
def test_draws_have_the_enumerated_distribution(model):
    assert fit(model, draws(model)) > CHANCE
    assert fit(model, draws(model, sampler="gibbs", start="perfect", sweeps=1, replicates=20_000)) > CHANCE


def test_going_further_back_must_reuse_the_random_numbers(monkeypatch):
    """One lane that starts one sweep back each time, so that nearly every draw has to go further."""
    draw, advance, rng = CouplingFromThePast.draw, WalkChains._advance, np.random.default_rng(1)

    def from_near(source, poll):
        source._depth = 1
        return draw(source, poll)

    def forgetting(pair, count):
        pair.generator[:3] = rng.integers(2**63, size=(3, 1))
        advance(pair, count)

    def chance():
        states = draws({"type": "random_walk", "top": 2}, replicates=1, sweeps=4000)
        return chisquare(np.bincount(states.ravel())).pvalue

    monkeypatch.setattr(CouplingFromThePast, "draw", from_near)
    assert chance() > CHANCE
    monkeypatch.setattr(WalkChains, "_advance", forgetting)
    assert chance() < CHANCE


def test_draws_are_independent_of_each_other():
    spins = draws(ising((3, 3), 0.5), replicates=512).sum(axis=(2, 3)).astype(float)
    for first, second in ((spins[:, 1:], spins[:, :-1]), (spins[1:], spins[:-1])):
        assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < ERRORS / first.size**0.5


def test_draws_of_the_walk_and_the_mixture():
    stationary = np.linalg.matrix_power(walk_transitions(WALK["p"]), 10_000)[0]
    counts = np.bincount(draws(WALK).ravel())
    assert chisquare(counts, counts.sum() * stationary / stationary.sum()).pvalue > CHANCE
    weights, masses = mixture_posterior()
    assert kstest(draws(MIXTURE, sweeps=10).ravel(), lambda x: np.interp(x, weights, masses.cumsum())).pvalue > CHANCE


def test_direct_draws_of_the_gaussian_and_the_triangle():
    mean, covariance = oracles.gaussian_posterior(GAUSSIAN)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws(GAUSSIAN, sweeps=4).reshape(-1, 6) - mean).T)
    assert abs(white @ white.T / 4000 - np.eye(6)).max() < ERRORS * (2 / 4000) ** 0.5
    assert kstest(draws("triangle")[..., 0].ravel(), beta(1, 2).cdf).pvalue > CHANCE


def test_means_from_perfect_draws_have_the_variance_of_independent_ones():
    model = ising((3, 3), 0.5)
    result, (states, p) = (
        run(model, sampler="perfect", observables=["correlation"], sweeps=20),
        oracles.distribution(model),
    )
    values = oracles.correlation(model, states)
    variance = p @ (values - p @ values) ** 2 / 20
    assert errors_off(row(result), p @ values) < ERRORS
    assert errors_off(row(result, "variance"), variance) < ERRORS
    assert row(result, "variance")["exact"] == pytest.approx(variance)


@pytest.mark.parametrize("sampler", ["gibbs", {"type": "metropolis", "scan": "random"}])
def test_a_perfect_start_removes_the_bias_of_no_burn_in(sampler):
    config = {"model": ising((6, 6), 0.45), "sampler": sampler, "observables": ["correlation"], "sweeps": 2}
    config["estimators"] = ["empirical"]
    exact, rough = mrfmc.run(config | {"start": "perfect"}), mrfmc.run(config | {"burn_in": 0})
    assert errors_off(row(exact), row(exact)["exact"]) < ERRORS < errors_off(row(rough), row(rough)["exact"])
    assert exact.warnings == []


@pytest.mark.parametrize(
    "keys", [{"task": "trace"}, {"task": "autocorrelation"}, {"task": "partition", "reference": {"beta": 0.2}}]
)
def test_a_perfect_start_in_the_other_tasks(keys):
    model = ising((3, 3), 0.4)
    first = mrfmc.run({"model": model, "start": "perfect", "sweeps": 200, **keys}).rows[0]
    states, p = oracles.distribution(model)
    assert errors_off(first, first["exact"] or p @ oracles.correlation(model, states)) < ERRORS


def test_chains_that_do_not_meet_end_the_run_with_a_message(command, tmp_path):
    (tmp_path / "cold.yaml").write_text(
        "model: {type: ising, shape: [8, 8], beta: 2}\nstart: perfect\nmax_lookback: 500"
    )
    outcome = command("run", "cold.yaml")
    assert outcome.exit_code == 1
    assert "had not met after 500 sweeps" in outcome.stderr


def test_the_walk_under_mean_and_autocorrelation():
    falling = WALK | {"p": WALK["p"][::-1]}
    truth = np.linalg.matrix_power(walk_transitions(falling["p"]), 10_000)[0] @ np.arange(5)
    found = row(run(falling, observables=["position", lambda x: x**2]), observable="position")
    assert errors_off(found, truth) < ERRORS and found["exact"] == pytest.approx(truth)
    found = row(mrfmc.run({"task": "autocorrelation", "model": {"type": "random_walk", "top": 5}}), "tau")
    assert errors_off(found, 40.25 / (35 / 12)) < ERRORS and found["exact"] == pytest.approx(40.25 / (35 / 12))


def test_the_mixture_under_mean_and_autocorrelation():
    weights, masses = mixture_posterior()
    result = run(MIXTURE)
    assert (
        errors_off(row(result), masses @ weights)
        < ERRORS
        < errors_off(row(run(MIXTURE | {"prior": [2, 0.8]})), masses @ weights)
    )
    assert row(result)["exact"] == pytest.approx(masses @ weights, rel=1e-6)
    times = run(MIXTURE, task="autocorrelation", estimators=["auto", "replicates"], sweeps=300)
    assert errors_off(row(times, "tau", estimator="replicates"), row(times, "tau", estimator="auto")["value"]) < ERRORS


@pytest.mark.parametrize("prior", [[0.01, 0.01], [1, 1], [1e6, 3]])
def test_data_that_leave_no_doubt_give_a_beta_posterior(prior):
    result = run({"type": "mixture", "data": [-900] * 3 + [900] * 5, "prior": prior})
    assert row(result)["exact"] == pytest.approx((prior[0] + 3) / (sum(prior) + 8), rel=1e-7)


@pytest.mark.parametrize(
    "text", ["1.5\n-0.25\n2\n", "y\n1.5\n-0.25\n2\n", "1.5, -0.25, 2", '"","y"\n"1",1.5\n"2",-0.25\n"3",2\n']
)
def test_a_mixtures_data_from_a_file(text, tmp_path):
    (tmp_path / "y.csv").write_text(text)
    assert (
        run({"type": "mixture", "data": tmp_path / "y.csv"}).rows
        == run({"type": "mixture", "data": [1.5, -0.25, 2]}).rows
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": POTTS | {"colors": 3}, "sampler": "perfect"}, "three or more colours"),
        (
            {"model": {"type": "poisson_image", "shape": [3], "beta": 1}, "start": "perfect"},
            "start: perfect sampling needs",
        ),
        ({"model": WALK | {"p": WALK["p"][::-1]}, "start": "perfect"}, "p falls"),
        ({"sampler": "perfect", "estimators": ["half_sweep"]}, "no states between them"),
        ({"burn_in_sampler": "perfect"}, "Use start: perfect"),
        ({"model": WALK | {"p": [0.5, 0.5]}}, "model.p: expected a list of 5, one for each state"),
        ({"model": WALK | {"p": 1}}, "model.p: expected a probability"),
        ({"model": WALK, "start": [7]}, "a state from 0 to 4"),
        ({"model": WALK, "sampler": {"scan": "random"}}, "sampler.scan"),
        ({"model": MIXTURE | {"data": [[1, 2], [3, 4]]}}, "model.data: .*one row or column"),
        ({"model": MIXTURE | {"components": [{"mean": 0}]}}, "at least 2 entries"),
        ({"model": MIXTURE | {"prior": [0, 1]}}, r"prior\[0\]"),
        ({"task": "sample", "sweeps": 5, "thin": 6}, "thin: expected at most"),
        ({"task": "sample", "model": ising((1000, 1000)), "sweeps": 1e6}, "GB"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(mrfmc.InputError, match=message):
        mrfmc.run({"model": ising(), **keys})
