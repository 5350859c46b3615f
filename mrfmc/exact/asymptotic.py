"""K times the mean squared error of a log ratio from K independent draws, as K grows: Potamianos (1996), (17)."""

from typing import Literal

import numpy as np

from mrfmc.forms.pairwise import Pairwise

Identity = Literal["bridge", "umbrella"]
Weight = Literal["mean", "root_mean_square", "geometric_mean", "reference"]

MOST_STATES = 1 << 20


def can_enumerate(field: Pairwise) -> bool:
    return (field.cardinalities == field.colours).all() and field.colours ** min(field.geometry.size, 21) <= MOST_STATES


def asymptotic_error(start: Pairwise, end: Pairwise, identity: Identity, weight: Weight) -> float:
    """`bridge` is (9), with draws from both ends. `umbrella` is (10), with two separate samples from the weight."""
    first, second = _log_probabilities(start), _log_probabilities(end)
    with np.errstate(under="ignore", over="ignore"):
        squares = np.logaddexp(2 * first, 2 * second)
        choices = {"mean": np.logaddexp(first, second), "root_mean_square": squares / 2, "reference": first}
        omega = choices.get(weight, (first + second) / 2)
        omega = omega - _log_sum(omega)
        if identity == "umbrella":
            return float(np.exp(_log_sum(squares - omega))) - 2
        shared = first + second - omega
        return float(np.exp(_log_sum(shared + choices["mean"] - omega) - 2 * _log_sum(shared))) - 2


def _log_probabilities(field: Pairwise) -> np.ndarray:
    sites = field.geometry.size
    colours = np.indices((field.colours,) * sites, np.min_scalar_type(field.colours)).reshape(sites, -1)
    log_density = field.log_density(colours.T)
    return log_density - _log_sum(log_density)


def _log_sum(logs: np.ndarray) -> float:
    with np.errstate(under="ignore"):
        return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))
