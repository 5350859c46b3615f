"""This module computes the exact covariance of averages along a stationary chain, for a run of any length.

Each update is a reversible kernel, so one operator both carries a function back in time and a density forward. An
average gives one function a weight at each *stop*, the state just before an update of the sweep.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mrfmc.forms.moments import Moment

_TOLERANCE = 1e-10


class FiniteChain(Protocol):
    """A finite chain represents each function of the state as a vector, on which the updates act linearly."""

    updates: int  # in one sweep
    affordable_sweeps: int

    def mean_and_deviation(self, moment: Moment) -> tuple[float, np.ndarray]:
        """Return the moment's stationary mean, and the vector of the moment less that mean."""

    def update(self, step: int, function: np.ndarray) -> None:
        """Replace `function`, in place, by its conditional expectation after update `step` of the sweep."""

    def weigh(self, function: np.ndarray) -> np.ndarray:
        """Return the vector whose dot product with any g is the stationary mean of function × g."""


def average_covariance(
    chain: FiniteChain, functions: np.ndarray, weights: np.ndarray, sweeps: int, poll: Callable[[], None]
) -> np.ndarray:
    """Return the covariance, of shape (average, average), of averages over `sweeps` sweeps. NaN means too costly.

    The centred `functions` have shape (average, state), and `weights` has shape (average, stop).
    """
    weighed = np.array([chain.weigh(function) for function in functions])
    products = _dots(weighed, functions)

    # `ahead` is the expectation of the sweep's later terms, given the state at the present stop.
    ahead, later = np.zeros_like(functions), np.zeros_like(products)
    for stop in reversed(range(chain.updates)):
        poll()
        for function in ahead:
            chain.update(stop, function)
        if weights[:, stop].any():
            later += weights[:, stop, None] * _dots(weighed, ahead)
            ahead += weights[:, stop, None] * functions

    # `behind` is the expectation of a sweep's terms, given the state at its end.
    behind = np.zeros_like(functions)
    for stop in range(chain.updates):
        behind += weights[:, stop, None] * functions
        for function in behind:
            chain.update(stop, function)

    norms = np.sqrt(abs(products.diagonal()))
    futures = np.array(
        [_sum_over_later_sweeps(chain, start, sweeps, norm, poll) for start, norm in zip(ahead, norms, strict=True)]
    )
    later += _dots(np.array([chain.weigh(function) for function in behind]), futures)
    return (_dots(weights, weights) * products + later + later.T) / sweeps


def _sum_over_later_sweeps(
    chain: FiniteChain, term: np.ndarray, sweeps: int, norm: float, poll: Callable[[], None]
) -> np.ndarray:
    """Return Σ (1 − k/n) Pᵏ⁻¹ term over 0 < k < n, where P is the operator of a sweep and n is `sweeps`.

    Once the terms shrink at a steady rate, the rest is summed as a geometric series.
    """
    total = np.zeros_like(term)
    for lag in range(1, sweeps):
        if lag > chain.affordable_sweeps:
            return total + np.nan
        poll()
        following = term.copy()
        for step in reversed(range(chain.updates)):
            chain.update(step, following)
        weighed = chain.weigh(term)
        size = _dot(weighed, term)
        rate = min(1.0, max(-1.0, _dot(weighed, following) / size)) if size > 0 else 0.0
        residual = following - rate * term
        memory = 1 / max(1 - abs(rate), 1 / sweeps)
        if abs(_dot(chain.weigh(residual), residual)) ** 0.5 * memory <= _TOLERANCE * norm:
            return total + _tapered_series(rate, sweeps - lag) / sweeps * term
        total += (1 - lag / sweeps) * term
        term = following
    return total


def _tapered_series(rate: float, terms: int) -> float:
    """Return Σ (terms − m) rateᵐ over 0 ≤ m < terms. A matrix power avoids the closed form's 0/0 at rate 1."""
    return float(np.linalg.matrix_power(np.array([[1, 1, 0], [0, 1, 1], [0, 0, rate]]), terms + 1)[0, 2])


# einsum, unlike BLAS, starts no threads of its own and adds in the same order everywhere.
def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("as,bs->ab", left, right)


def _dot(left: np.ndarray, right: np.ndarray) -> float:
    return float(np.einsum("s,s", left, right))
