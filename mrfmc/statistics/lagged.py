"""These functions compute and sum the autocovariances of series of shape (chain, time)."""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

_MOST_GROUPS = 32
_CHAINS_AS_GROUPS = 8
_VALUES_AT_ONCE = 1 << 15


def deviations(series: np.ndarray, each_chain: bool = False) -> np.ndarray | None:
    """Centre a series on the grand mean, and scale it to a size near 1. Return None if all deviations are zero.

    With `each_chain`, every chain is centred on its own mean and scaled to unit variance.
    """
    axis = 1 if each_chain else None
    # Powers of two scale without rounding, and subtracting a value first keeps a large offset from costing digits.
    scaled = np.ldexp(series, -np.frexp(max(series.max(), -series.min()))[1])
    scaled -= scaled[:, :1].copy() if each_chain else scaled[0, 0]
    scaled -= scaled.mean(axis=axis, keepdims=True)
    if not (largest := max(scaled.max(), -scaled.min())):
        return None
    scaled = np.ldexp(scaled, -np.frexp(largest)[1], out=scaled)
    if each_chain:  # so that the chains have equal weight
        spreads = scaled.std(axis=1, keepdims=True)
        scaled /= np.where(spreads > 0, spreads, 1)
    return scaled


def lagged_sums(centred: np.ndarray, lags: int) -> np.ndarray:
    """Return Σ x[t] x[t + lag] for lag < `lags`, with shape (group, lag).

    The groups are for the jackknife. A group is a set of chains or, where chains are few, a stretch of one chain.
    """
    from scipy import fft

    chains, length = centred.shape
    lags = min(lags, length)
    stretches = 1 if chains >= _CHAINS_AS_GROUPS else max(1, min(_MOST_GROUPS // chains, length // 4))
    bounds = [length * k // stretches for k in range(stretches + 1)]
    groups = [
        _Group(some[:, start:stop], some[:, start : stop + lags], fft.next_fast_len(stop - start + lags, real=True))
        for some in np.array_split(centred, min(chains, _MOST_GROUPS))
        for start, stop in pairwise(bounds)
    ]
    sums = []
    # A short transform costs less than the call to it, so groups of one shape share a call.
    for (rows, size), run in groupby(groups, lambda group: (len(group.own), group.size)):
        alike, step = list(run), max(1, _VALUES_AT_ONCE // (rows * size))
        for first in range(0, len(alike), step):
            own, extended, _ = zip(*alike[first : first + step], strict=True)
            head = fft.rfft(_padded(own, size))
            whole = head if stretches == 1 else fft.rfft(_padded(extended, size))
            sums.append(fft.irfft((head.conj() * whole).sum(axis=1), size)[:, :lags].copy())
    return np.concatenate(sums)


class _Group(NamedTuple):
    own: np.ndarray  # (chain, time)
    extended: np.ndarray  # with the later values that the lags reach
    size: int  # of the transform


def _padded(series: Sequence[np.ndarray], size: int) -> np.ndarray:
    """Stack series of shape (chain, time), each lengthened with zeros to `size`."""
    stacked = np.zeros((len(series), len(series[0]), size))
    for place, each in zip(stacked, series, strict=True):
        place[:, : each.shape[1]] = each
    return stacked


def adjacent_sums(covariances: np.ndarray) -> np.ndarray:
    """Return Γ[k] = γ[2k] + γ[2k + 1] for autocovariances γ along the last axis.

    For a reversible chain, Γ is positive and decreasing (Geyer 1992).
    """
    return covariances[..., 0:-1:2] + covariances[..., 1::2]


def monotone_sum(covariances: np.ndarray) -> np.ndarray:
    """Return 2 ΣΓ over Geyer's initial monotone sequence. Less γ[0], the sum estimates the asymptotic variance."""
    return 2 * np.minimum.accumulate(adjacent_sums(covariances), axis=-1).clip(0).sum(axis=-1)


def jackknife_error(sums: np.ndarray, statistic: Callable[[np.ndarray], float]) -> float:
    """Return the jackknife standard error of `statistic(sums.sum(axis=0))`, for `sums` of shape (group, lag)."""
    return spread_of([statistic(rest) for rest in sums_without_each(sums)])


def sums_without_each(sums: np.ndarray) -> np.ndarray:
    """Return the total of `sums` without each group in turn, except a group that holds all the variation."""
    rests = sums.sum(axis=0) - sums
    return rests[rests[:, 0] > 1e-12 * sums[:, 0].sum()]


def spread_of(without_each: Sequence[float] | np.ndarray) -> float:
    """Return the jackknife standard error of a statistic, from its value without each group in turn."""
    return float(np.sqrt((len(without_each) - 1) * np.var(without_each))) if len(without_each) > 1 else 0.0
