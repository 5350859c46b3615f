"""Window estimators and batch means give τ = 1 + 2Σρ for centred series of shape (chain, time).

`each_chain` says that every chain was centred on its own mean, and not on the grand mean.
"""

import math
from collections.abc import Callable

import numpy as np

from mrfmc.statistics.jackknife import Estimate, mean_of
from mrfmc.statistics.lagged import adjacent_sums, jackknife_error, lagged_sums

_FIRST_LAGS = 256


def sokal_time(centred: np.ndarray, constant: float, each_chain: bool = False) -> Estimate:
    """Estimate τ with Sokal's window: sum ρ over |lag| ≤ M, for the least M ≥ `constant` × the sum."""

    def lags_used(covariances: np.ndarray) -> np.ndarray:
        return 1 + np.flatnonzero(
            np.arange(len(covariances)) >= constant * (2 * np.cumsum(covariances) / covariances[0] - 1)
        )

    return _windowed(centred, each_chain, lags_used, lambda covariances: 2 * covariances.sum() / covariances[0] - 1)


def geyer_time(centred: np.ndarray, sequence: str, each_chain: bool = False) -> Estimate:
    """Estimate τ by the initial `sequence` estimator of Geyer (1992): "positive", "monotone" or "convex"."""

    def time(covariances: np.ndarray) -> float:
        return 2 * _initial_sequence(adjacent_sums(covariances), sequence).sum() / covariances[0] - 1

    return _windowed(
        centred, each_chain, lambda covariances: 2 * np.flatnonzero(adjacent_sums(covariances) <= 0).clip(1), time
    )


def batch_means_time(centred: np.ndarray, length: int) -> Estimate:
    """Estimate τ as `length` × the variance of batch means / the variance: Green and Han (1992), equation (8).

    Draws that do not fill a batch are left out at the start of each chain.
    """
    batches = centred[:, centred.shape[1] % length :].reshape(-1, length)
    means, count = batches.mean(axis=1), len(batches)
    between, within = (means - means.mean()) ** 2 * (count / (count - 1)), ((batches - means.mean()) ** 2).mean(axis=1)
    if not between.any():
        return Estimate()
    ratio = between.mean() / within.mean()
    error = (mean_of(between - ratio * within).std_error or 0) / within.mean()
    # A few batches can seem to agree by chance, so the error is at least that for normal means.
    return Estimate(length * ratio, length * max(error, ratio * math.sqrt(2 / (count - 1)) * (count < 32)))


def _initial_sequence(pairs: np.ndarray, sequence: str) -> np.ndarray:
    if sequence == "positive":
        return pairs
    falling = np.minimum.accumulate(pairs)
    if sequence == "monotone":
        return falling
    from scipy.optimize import isotonic_regression

    # The greatest convex minorant, down to the zero that ends the sequence, has the isotonic fit to the slopes.
    slopes = isotonic_regression(np.diff(falling, append=0)).x
    return falling[0] + np.cumsum([0, *slopes[:-1]])


def _windowed(
    centred: np.ndarray, each_chain: bool, ends: Callable[[np.ndarray], np.ndarray], time: Callable[[np.ndarray], float]
) -> Estimate:
    """Apply `time` to the autocovariances in the shortest window whose length is among those that `ends` returns.

    The estimate is empty if the window never closes, or if τ ≤ 0.
    """
    lags = _FIRST_LAGS
    while not len(found := ends((sums := lagged_sums(centred, lags)).sum(axis=0))):
        if lags >= centred.shape[1]:
            return Estimate()
        lags *= 8
    sums = sums[:, : found[0]]
    if (value := float(time(sums.sum(axis=0)))) <= 0:
        return Estimate()
    # Madras and Sokal's error is a floor, since the jackknife falls short when the groups are short or few.
    error = max(jackknife_error(sums, time), value * math.sqrt(2 * (2 * found[0] - 2) / centred.size))
    # Centring each chain on its own mean lowers every autocorrelation by τ / n, however many chains there are.
    return Estimate(value, math.hypot(error, each_chain * value * (2 * found[0] - 1) / centred.shape[1]))
