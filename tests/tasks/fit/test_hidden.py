"""Hidden Ising and Potts fields, against exact likelihoods on strips."""

import numpy as np
import pytest
import strips
from fits import assert_maximum, estimates, fit, run_fitted
from scipy.stats import norm
from tools import ERRORS, errors_off, row, warned

import mrfmc
from mrfmc.checkpoints.progress import UNTRACKED
from mrfmc.experiment.cells import load_experiment
from mrfmc.inputs.files import Inputs
from mrfmc.tasks.fit.hidden.fit import HiddenFit
from mrfmc.tasks.fit.hidden.starts import Ends
from mrfmc.tasks.fit.newton import Maximum

GENERATOR = np.random.default_rng(1)
COLOURS = strips.draw(np.zeros((3, 60, 2)), 0.8, 0.8, GENERATOR)
IMAGE = GENERATOR.normal(np.array([50, 10])[COLOURS], np.array([12, 8])[COLOURS])
IMAGE[1, 20:24] = np.nan
SPINS = (1 - 2 * strips.draw(np.zeros((4, 150, 2)), 1.1, 1.1, GENERATOR)) * np.where(
    GENERATOR.random((4, 150)) < 0.1, -1, 1
)


def likelihood(log_densities, beta):
    return strips.log_z(np.nan_to_num(log_densities), beta, beta) - strips.log_z(
        np.zeros(log_densities.shape), beta, beta
    )


def potts_likelihood(beta, means, sds, image=IMAGE):
    return likelihood(norm.logpdf(image[..., None], means, sds), beta)


def test_potts_with_holes_finds_the_exact_maximum_and_segments_the_image(tmp_path):
    result = mrfmc.run({"task": "fit", "model": {"type": "potts", "colors": 2, "image": IMAGE}}, out=tmp_path)
    exact = strips.maximised(lambda p: potts_likelihood(p[0], p[1:3], p[3:]), [0.8, 10, 50, 8, 12])
    assert_maximum(result, ["beta", "means[0]", "means[1]", "sds[0]", "sds[1]"], *exact, slack=0.12)
    assert row(result, "starts_agreeing")["value"] == row(result, "starts")["value"] == 8
    assert (result.arrays["probability"].argmax(axis=-1) != COLOURS).mean() > 0.93  # the darker colour comes first
    assert {"run.png", "run-restored.png", "run-uncertainty.png"} <= {path.name for path in tmp_path.iterdir()}

    again = run_fitted(tmp_path)
    errors = np.hypot(*(each.arrays["probability_error"] for each in (result, again)))
    assert (
        not again.warnings
        and (abs(again.arrays["probability"] - result.arrays["probability"]) < 10 * errors + 1e-4).all()
    )


def test_given_means_and_beta_are_held_in_their_order():
    result = fit({"type": "potts", "colors": 2, "image": IMAGE, "means": [50, 10], "beta": 0.7})
    exact = strips.maximised(lambda p: potts_likelihood(0.7, [50, 10], p), [12, 8])
    assert_maximum(result, ["sds[0]", "sds[1]"], *exact)


def test_ising_finds_the_exact_maximum():
    def of_flips(p):
        return likelihood(np.log(np.where(strips.of_spins(SPINS) > 0, 1 - p[1], p[1]).clip(1e-9)), 2 * p[0])

    exact = strips.maximised(of_flips, [0.5, 0.1])
    assert_maximum(fit({"type": "ising", "image": SPINS}), ["beta", "flip_probability"], *exact, slack=0.25)


def test_the_path_from_a_frozen_prior_gives_the_log_likelihood():
    image = IMAGE[:, :12]
    model = {"type": "potts", "colors": 3, "image": image, "beta": 1.6, "means": [0, 20, 50], "sds": 10}
    config = load_experiment({"task": "fit", "model": model}).cells[0].config
    method, outputs = HiddenFit(config, Inputs(), np.inf)._likelihood.log_likelihood(np.zeros(0), is_ordered=True), None
    with pytest.raises(StopIteration) as end:
        while True:
            outputs = [job(UNTRACKED) for job in method.send(outputs).jobs]
    value, error, _ = end.value.value
    assert errors_off({"value": value, "std_error": error}, potts_likelihood(1.6, [0, 20, 50], 10, image)) < ERRORS


@pytest.mark.parametrize(
    ("model", "warning"),
    [
        (
            {"type": "ising", "image": np.kron([[0, 1], [1, 0]], np.ones((5, 5)))},
            "boundary, where flip_probability is 0",
        ),
        (
            {"type": "potts", "colors": 2, "image": np.minimum(IMAGE, 25).round(), "beta": 0.5},
            "boundary, where sds[1] is 0",
        ),
        ({"type": "potts", "colors": 3, "image": IMAGE, "means": [10, 50, 900], "beta": 0.5}, "a colour is empty"),
    ],
)
def test_a_fit_without_an_inner_maximum_says_why_and_gives_no_values(model, warning):
    result = fit(model)
    assert warned(result, warning) and estimates(result) and all(r["value"] is None for r in result.rows)


def test_colours_that_are_alike_are_named():
    result = fit(
        {"type": "potts", "colors": 2, "image": np.random.default_rng(2).normal(size=(3, 40)), "beta": 0, "sds": 1}
    )
    assert warned(result, "colours 0 and 1 cannot be told apart")


@pytest.mark.parametrize(
    ("far", "score", "warning"),
    [(2, -50, None), (2, -1, "6 of 8 led to this maximum, and another has about the same"), (6, -50, "2 of 8 led")],
)
def test_starts_that_disagree_warn_unless_they_are_few_and_clearly_worse(far, score, warning):
    is_far = np.arange(8) >= 8 - far
    found = Maximum(np.zeros(1), np.full((1, 1), 1e-4), np.zeros((1, 1)), np.zeros(1, bool), None)
    count, warnings = Ends(1.0 * is_far[:, None], score * is_far, 5, np.ones(1)).agreement(found)
    assert count == 8 - far and (warning in warnings[0] if warning else not warnings)


def test_two_colours_for_three_equal_groups_have_rival_maxima():
    generator = np.random.default_rng(3)
    half = generator.normal(np.repeat([0, 0, 10, 10, 10, 10], 10), 1, (2, 60)) * np.repeat([0.5, 1, 1], 20)
    image = np.vstack([half[:, 10:40], -half[:, 10:40]])  # mirror images, so both ways to merge two groups tie
    assert warned(fit({"type": "potts", "colors": 2, "image": image, "beta": 0}), "the starting points disagree")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"type": "ising", "image": np.ones((4, 4))}}, "model.image: the image is constant"),
        ({"model": {"type": "potts", "colors": 2, "image": COLOURS}}, "only 2 different values"),
        (
            {"model": {"type": "potts", "colors": 3, "image": IMAGE, "means": [1, 2]}},
            "model.means: expected a list of 3",
        ),
        ({"model": {"type": "potts", "colors": 99, "image": IMAGE}}, "at most 32 colours"),
        ({"model": {"type": "ising", "image": SPINS, "flip_probability": 0.5}}, "pure noise"),
        ({"model": {"type": "ising", "image": SPINS}, "estimators": ["pseudolikelihood"]}, "needs the field itself"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(keys, message):
    with pytest.raises(mrfmc.InputError, match=message):
        mrfmc.run({"task": "fit"} | keys)
