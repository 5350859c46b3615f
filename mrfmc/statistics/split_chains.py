"""These diagnostics treat each half of a chain as a chain, as Stan does."""

import math

import numpy as np

from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.lagged import adjacent_sums, jackknife_error, lagged_sums

_FIRST_LAGS = 256


def halves(series: np.ndarray) -> np.ndarray:
    """Split shape (chain, draw) into (2 × chain, draw // 2), leaving out the middle draw of an odd number."""
    half = series.shape[1] // 2
    return np.concatenate([series[:, :half], series[:, series.shape[1] - half :]])


def split_time(split: np.ndarray, jackknife: bool = True) -> Estimate:
    """Estimate τ = 1 + 2Σρ from half chains of shape (chain, draw), by Geyer's initial monotone sequence.

    The variance between the half chains counts as correlation at every lag. Without the jackknife, the standard error
    is only that of normal theory, and is found far sooner.
    """
    length = split.shape[1]
    means = split.mean(axis=1, keepdims=True)
    between, lags = means.var(ddof=1), _FIRST_LAGS

    def paired(sums: np.ndarray, share: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        covariances = sums / (share * split.size)
        correlations = 1 - (covariances[0] * length / (length - 1) - covariances) / (covariances[0] + between)
        correlations[0] = 1
        return adjacent_sums(correlations), correlations

    while True:
        sums = (lagged_sums if jackknife else _pooled_lagged_sums)(split - means, min(lags, length - 2))
        pairs, _ = paired(sums.sum(axis=0))
        if (pairs <= 0).any() or lags >= length - 2:
            break
        lags *= 8
    end = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1

    def time(sums: np.ndarray, share: float = 1.0) -> float:
        pairs, correlations = paired(sums[: 2 * end + 2], share)
        return float(2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(0, correlations[2 * end]))

    value = time(sums.sum(axis=0))
    error = jackknife_error(sums, lambda rest: time(rest, 1 - 1 / len(sums))) if jackknife else 0
    return Estimate(value, max(error, abs(value) * (2 * (4 * end + 1) / split.size) ** 0.5))


def _pooled_lagged_sums(centred: np.ndarray, lags: int) -> np.ndarray:
    """Return Σ x[t] x[t + lag] over all chains, with shape (1, lag)."""
    from scipy import fft

    size = fft.next_fast_len(centred.shape[1] + lags, real=True)
    spectra = fft.rfft(centred, size)
    return fft.irfft((spectra.real**2 + spectra.imag**2).sum(axis=0), size)[None, :lags]


def rhat(series: np.ndarray) -> float:
    """Return Gelman and Rubin's R̂ for shape (chain, draw): the overall standard deviation over that within chains.

    R̂ is infinite if no chain moves.
    """
    length, within = series.shape[1], series.var(axis=1, ddof=1).mean()
    between = series.mean(axis=1).var(ddof=1)
    return math.sqrt((length - 1) / length + between / within) if within > 1e-24 * between else math.inf
