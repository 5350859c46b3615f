"""The exact covariance of averages along a stationary chain, for a run of any length.

Each update is a reversible kernel, so one operator both carries a function back in time and a
density forward. An average weights one function at the stops of each sweep.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mrfmc.forms.moments import Moment

_TOLERANCE = 1e-10


class FiniteChain(Protocol):
    """Functions of the state are vectors."""

    updates: int  # in one sweep
    affordable_sweeps: int

    def mean_and_deviation(self, moment: Moment) -> tuple[float, np.ndarray]:
        """Its stationary mean, and itself less that mean."""

    def update(self, step: int, function: np.ndarray) -> None:
        """Replace it by its expectation after this update of the sweep."""

    def weigh(self, function: np.ndarray) -> np.ndarray:
        """The vector whose dot product with any g is the stationary mean of function × g."""


def average_covariance(
    chain: FiniteChain, functions: np.ndarray, weights: np.ndarray, sweeps: int, poll: Callable[[], None]
) -> np.ndarray:
    """For centred functions (average, state) and weights (average, stop). NaN where it would cost too much."""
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
    futures = np.array([_future(chain, start, sweeps, norm, poll) for start, norm in zip(ahead, norms, strict=True)])
    later += _dots(np.array([chain.weigh(function) for function in behind]), futures)
    return (_dots(weights, weights) * products + later + later.T) / sweeps


def _future(chain: FiniteChain, term: np.ndarray, sweeps: int, norm: float, poll: Callable[[], None]) -> np.ndarray:
    """Σ (1 − k/n) Pᵏ⁻¹ term, over 0 < k < n. Once the terms shrink by a steady rate, the rest is geometric."""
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
    """Σ (terms − m) rateᵐ over 0 ≤ m < terms, by a matrix power, which has no 0/0 at a rate of one."""
    return float(np.linalg.matrix_power(np.array([[1, 1, 0], [0, 1, 1], [0, 0, rate]]), terms + 1)[0, 2])


# einsum, unlike BLAS, starts no threads of its own and adds in the same order everywhere.
def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("as,bs->ab", left, right)


def _dot(left: np.ndarray, right: np.ndarray) -> float:
    return float(np.einsum("s,s", left, right))
