"""This module computes the limit of K × the mean squared error of ln Z₁/Z₀ estimated from K independent draws.

It enumerates all states in equation (17) of Potamianos (1996).
"""

from typing import Literal

import numpy as np

from mrfmc.forms.pairwise import Pairwise

Identity = Literal["bridge", "umbrella"]
Weight = Literal["mean", "root_mean_square", "geometric_mean", "reference"]

MOST_STATES = 1 << 20


def can_enumerate(field: Pairwise) -> bool:
    return (field.cardinalities == field.colours).all() and field.colours ** min(field.geometry.size, 21) <= MOST_STATES


def asymptotic_error(start: Pairwise, end: Pairwise, identity: Identity, weight: Weight) -> float:
    """Return the limit for `bridge`, equation (9), or for `umbrella`, equation (10).

    `bridge` draws from both fields. `umbrella` draws two separate samples from the density that `weight` names.
    """
    first, second = _log_probabilities(start), _log_probabilities(end)
    with np.errstate(under="ignore", over="ignore"):
        squares = np.logaddexp(2 * first, 2 * second)
        choices = {"mean": np.logaddexp(first, second), "root_mean_square": squares / 2, "reference": first}
        omega = choices.get(weight, (first + second) / 2)
        omega = omega - _log_sum_exp(omega)
        if identity == "umbrella":
            return float(np.exp(_log_sum_exp(squares - omega))) - 2
        shared = first + second - omega
        return float(np.exp(_log_sum_exp(shared + choices["mean"] - omega) - 2 * _log_sum_exp(shared))) - 2


def _log_probabilities(field: Pairwise) -> np.ndarray:
    sites = field.geometry.size
    colours = np.indices((field.colours,) * sites, np.min_scalar_type(field.colours)).reshape(sites, -1)
    log_density = field.log_density(colours.T)
    return log_density - _log_sum_exp(log_density)


def _log_sum_exp(logs: np.ndarray) -> float:
    with np.errstate(under="ignore"):
        return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))
