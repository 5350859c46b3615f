"""Autocovariances of series of shape (chain, time)."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

_MOST_GROUPS = 32
_CHAINS_AS_GROUPS = 8


def deviations(series: np.ndarray, each_chain: bool = False) -> np.ndarray | None:
    """About the mean of all chains, or of each; scaled to lie near 1. None if they are all zero."""
    axis = 1 if each_chain else None
    # Powers of two scale without rounding, and subtracting a value first keeps a large offset from costing digits.
    scaled = np.ldexp(series, -np.frexp(max(series.max(), -series.min()))[1])
    scaled -= scaled[:, :1].copy() if each_chain else scaled[0, 0]
    scaled -= scaled.mean(axis=axis, keepdims=True)
    if not (largest := max(scaled.max(), -scaled.min())):
        return None
    scaled = np.ldexp(scaled, -np.frexp(largest)[1], out=scaled)
    if each_chain:  # so that each chain has an equal say
        spreads = scaled.std(axis=1, keepdims=True)
        scaled /= np.where(spreads > 0, spreads, 1)
    return scaled


def lagged_sums(centred: np.ndarray, lags: int) -> np.ndarray:
    """Shape (group, lag): Σ x[t] x[t + lag] over groups of chains or, if those are few, over stretches of them."""
    from scipy import fft

    chains, length = centred.shape
    lags = min(lags, length)
    stretches = 1 if chains >= _CHAINS_AS_GROUPS else max(1, min(_MOST_GROUPS // chains, length // 4))
    bounds = [length * k // stretches for k in range(stretches + 1)]
    sums = []
    for group in np.array_split(centred, min(chains, _MOST_GROUPS)):
        for start, stop in pairwise(bounds):
            size = fft.next_fast_len(stop - start + lags, real=True)
            head = fft.rfft(group[:, start:stop], size)
            whole = head if stop == length else fft.rfft(group[:, start : stop + lags], size)
            sums.append(fft.irfft((head.conj() * whole).sum(axis=0), size)[:lags])
    return np.array(sums)


def adjacent_sums(covariances: np.ndarray) -> np.ndarray:
    """Lags 0 and 1, 2 and 3, and so on, along the last axis. A reversible chain's are positive and fall (Geyer)."""
    return covariances[..., 0:-1:2] + covariances[..., 1::2]


def monotone_sum(covariances: np.ndarray) -> np.ndarray:
    """Twice the sum of Geyer's initial monotone sequence, in which lag 0 counts twice."""
    return 2 * np.minimum.accumulate(adjacent_sums(covariances), axis=-1).clip(0).sum(axis=-1)


def jackknife_error(sums: np.ndarray, statistic: Callable[[np.ndarray], float]) -> float:
    """Of a statistic of the groups' total."""
    without_each = [statistic(rest) for rest in sums.sum(axis=0) - sums if rest[0] > 1e-12 * sums[:, 0].sum()]
    return float(np.sqrt((len(without_each) - 1) * np.var(without_each))) if len(without_each) > 1 else 0.0
