"""The weights that combine estimators minimise the variance, and leave the error honest."""

import numpy as np
import pytest
from tools import ERRORS

from mrfmc.statistics.weights import best_weights, cross_fitted


def test_weights_are_those_of_lemma_2():
    factor = np.random.default_rng(1).normal(size=(4, 4))
    covariance = factor @ factor.T
    solution = np.linalg.solve(covariance, np.ones(4))
    assert best_weights(covariance) == pytest.approx(solution / solution.sum())


@pytest.mark.parametrize(
    ("covariance", "weights"),
    [
        ([[1, 1, 0], [1, 1, 0], [0, 0, 1]], [0.25, 0.25, 0.5]),
        ([[1, 1], [1, 1]], [0.5, 0.5]),
        ([[0, 0], [0, 0]], [0.5, 0.5]),
        ([[0, 0], [0, 1]], [1, 0]),
        ([[1, 2], [2, 4]], [2, -1]),
        ([[3]], [1]),
    ],
)
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_singular_covariances(covariance, weights, scale):
    assert best_weights(scale * np.array(covariance, float)) == pytest.approx(weights, abs=1e-9)


def test_many_weights_on_few_skewed_units_leave_the_error_honest():
    """Weights fitted on the units that they are applied to give a biased mean and too small an error here."""
    trials = np.random.default_rng(3).exponential(size=(400, 32, 10)) - 1

    def scores(blend):
        values = np.array([blend(units) for units in trials])
        return values.mean(axis=1) / values.std(axis=1, ddof=1) * 32**0.5, values.mean(axis=1)

    honest, means = scores(lambda units: cross_fitted(units).values)
    assert abs(means.mean()) < ERRORS * means.std() / 400**0.5
    assert honest.std() < 1.25 < scores(lambda units: units @ best_weights(np.cov(units.T)))[0].std()
