"""This module estimates the integrated autocorrelation time τ = 1 + 2Σρ by fitting autoregressions.

Unlike window estimators, the fits suit antithetic and oscillating chains, and never give τ ≤ 0.
"""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.lagged import lagged_sums, spread_of, sums_without_each

_HIGHEST_ORDER = 40
_COARSENING = 4
_FEWEST_VALUES = 128
_DETERMINISTIC = 1 - 1e-9  # with a partial autocorrelation of this size, a series is as good as deterministic
# A coarser fit contradicts a finer fit if ln τ differs by this many standard errors. Too low a τ is the worse mistake.
_ERRORS_TO_RAISE, _ERRORS_TO_LOWER = 2.5, 3.5
_FEWEST_TO_LOWER = 256  # values in each chain; centring makes shorter chains look antithetic


class _Fit(NamedTuple):
    time: float
    relative_error: float
    values_per_chain: int

    def contradicts(self, finer: "_Fit") -> bool:
        gap = math.log(self.time / finer.time) / self.relative_error
        return gap > _ERRORS_TO_RAISE or (gap < -_ERRORS_TO_LOWER and self.values_per_chain >= _FEWEST_TO_LOWER)


def autoregressive_time(centred: np.ndarray, each_chain: bool = False, overfitted: bool = False) -> Estimate:
    """Estimate τ from a series of shape (chain, time), centred on the grand mean or, if `each_chain`, by chain.

    A fit of modest order can miss a weak, slow part of the correlation, so the means of ever longer batches are fitted
    too. A coarse fit that contradicts the finer fits may itself fall short, so the next coarser fit is used.

    Akaike's order p balances bias against noise, so its bias is as large as its standard error. An `overfitted`
    estimate takes the order 2p + 2. It is noisier, but its bias is small beside its error, as an interval needs.
    """
    squares = _mean_square(centred)

    def fit_of(batches: np.ndarray, level: int, overfitted: bool = False) -> _Fit:
        time, relative_error = _fit(batches, batches.shape[1] if each_chain else batches.size, overfitted)
        if level:  # the variance of the batch means is an estimate too, and adds to the error
            time *= _COARSENING**level * _mean_square(batches) / squares
            relative_error = math.hypot(relative_error, math.sqrt(2 / batches.size))
        return _Fit(time, relative_error, batches.shape[1])

    levels: list[np.ndarray] = []
    batches = centred
    while batches.any() and (not levels or (batches.size >= _FEWEST_VALUES and batches.shape[1] > 1)):
        levels.append(batches)
        batches = batches[:, : batches.shape[1] // _COARSENING * _COARSENING]
        batches = np.add.reduce([batches[:, k::_COARSENING] for k in range(_COARSENING)]) / _COARSENING
    if not levels:
        return Estimate()
    fits, level = [fit_of(batches, level) for level, batches in enumerate(levels)], 0
    for coarser in range(1, len(fits)):
        if fits[coarser].contradicts(fits[level]):
            level = coarser
    level = min(level + 1, len(fits) - 1) if level else 0
    time, relative_error, _ = fit_of(levels[level], level, overfitted) if overfitted else fits[level]
    return Estimate(time, time * relative_error)


def _mean_square(values: np.ndarray) -> float:
    return float(np.einsum("ct,ct", values, values)) / values.size


def _fit(centred: np.ndarray, values_per_mean: int, overfitted: bool) -> tuple[float, float]:
    """Return τ and its relative error from an autoregression whose order comes from Akaike's criterion."""
    count = centred.size
    sums = lagged_sums(centred, 1 + min(_HIGHEST_ORDER, max(1, count // 10), max(1, centred.shape[1] // 4)))
    # Dividing by the terms in each sum avoids a bias of lag / length, which many short chains would show.
    sums /= centred.shape[1] - np.arange(sums.shape[1])
    (partials,) = _partial_correlations(sums.sum(axis=0)[None])
    partials = partials[: max(1, len(np.trim_zeros(partials, "b")))]
    order = max(1, int(np.argmin(np.cumsum([0, *(count * np.log1p(-(partials**2)) + 2)]))))
    if overfitted:  # where partial correlations fall geometrically, doubling the order squares those left out
        order = min(2 * order + 2, len(partials))
    # Centring lowered every covariance by the variance of the mean, which is τ / n times the covariance at lag 0.
    sums += sums[:, :1] * min(0.5, math.exp(_log_time(partials[:order])) / values_per_mean)
    # This is the large-sample error at a given order. One more term allows for a fit at the very order chosen.
    normal_variance = float((4 / (count * (1 - partials[:order] ** 2))).sum())
    covariances = np.vstack([sums.sum(axis=0), sums_without_each(sums)])[:, : order + 1]
    log_time, *without_each = _log_time(_partial_correlations(covariances))
    variance = max(normal_variance, spread_of(without_each) ** 2) + (0 if overfitted else 4 / count)
    return math.exp(log_time), math.sqrt(variance)


def _log_time(partials: np.ndarray) -> np.ndarray:
    """Return ln τ, where τ = Π (1 + κ) / (1 − κ) over the partial autocorrelations κ on the last axis."""
    return 2 * np.arctanh(partials).sum(axis=-1)


def _partial_correlations(covariances: np.ndarray) -> np.ndarray:
    """Run the Levinson–Durbin recursion on covariances of shape (row, lag). Where it has ended, the result is 0."""
    partials, coefficients = np.zeros((2, len(covariances), covariances.shape[1] - 1))
    residuals, has_ended = covariances[:, 0].copy(), np.zeros(len(covariances), bool)
    for lag in range(1, covariances.shape[1]):
        earlier = coefficients[:, : lag - 1]
        found = (covariances[:, lag] - (earlier * covariances[:, lag - 1 : 0 : -1]).sum(axis=1)) / residuals
        has_ended |= abs(found) >= _DETERMINISTIC
        partial = np.where(has_ended, 0, found)
        partials[:, lag - 1] = found.clip(-_DETERMINISTIC, _DETERMINISTIC) if lag == 1 else partial
        earlier -= partial[:, None] * earlier[:, ::-1]
        coefficients[:, lag - 1] = partial
        residuals *= 1 - partial**2
    return partials
