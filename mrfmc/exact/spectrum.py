"""These functions compute the exact autocorrelation time and the spectral radius of a finite chain."""

from collections.abc import Callable

import numpy as np

from mrfmc.exact.covariance import FiniteChain, average_covariance
from mrfmc.exact.enumeration import Enumerated

_ENDLESS_SWEEPS = 10**15
_MOST_DENSE_STATES = 256


def autocorrelation_time(
    chain: FiniteChain, function: np.ndarray, variance: float, poll: Callable[[], None]
) -> float | None:
    """Return τ = 1 + 2Σρ of a centred function, or None if the function is constant or τ is practically infinite."""
    if variance < 1e-24 * abs(function).max() ** 2 or not variance:
        return None
    time = (
        _ENDLESS_SWEEPS
        * average_covariance(chain, function[None], np.eye(1, chain.updates), _ENDLESS_SWEEPS, poll)[0, 0]
        / variance
    )
    return max(0.0, round(float(time), 9)) if time < 1e-6 * _ENDLESS_SWEEPS else None


def spectral_radius(chain: Enumerated, poll: Callable[[], None]) -> float | None:
    """Return the largest modulus of a sweep's eigenvalues, leaving out the constants' 1. None means too costly."""

    def sweep(function: np.ndarray) -> np.ndarray:
        poll()
        function = np.ravel(function) - chain.weigh(np.ravel(function)).sum()
        for step in reversed(range(chain.updates)):
            chain.update(step, function)
        return function

    if chain.states <= _MOST_DENSE_STATES:
        values = np.linalg.eigvals([sweep(unit) for unit in np.eye(chain.states)])
    else:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        start = sweep(sweep(np.random.default_rng(0).standard_normal(chain.states)))
        if abs(start).max() < 1e-12:
            return 0.0
        operator = LinearOperator((chain.states, chain.states), sweep, dtype=float)
        try:
            restarts = max(1, min(chain.affordable_sweeps // 20, 30))
            values = eigs(operator, 2, v0=start, ncv=20, maxiter=restarts, tol=1e-10, return_eigenvectors=False)
        except ArpackError:
            return None
    return round(float(abs(values).max()), 7)
