"""Intervals for a mean from a lower and an upper process: Møller and Mengersen (2007). Each row is a replicate."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from mrfmc.statistics.lagged import monotone_sum

_VALUES_AT_A_TIME = 1 << 18


class Interval(NamedTuple):
    """For each replicate."""

    lower: np.ndarray
    upper: np.ndarray
    sd_min: np.ndarray
    sd_max: np.ndarray
    interval_low: np.ndarray
    interval_high: np.ndarray


class BlockSums(NamedTuple):
    """The finished blocks, in the order of their ends."""

    lanes: np.ndarray
    ends: np.ndarray
    lengths: np.ndarray
    sums: np.ndarray  # (block, 2): of the lower process and the upper

    def until(self, end: int) -> "BlockSums":
        return BlockSums(*(column[self.ends <= end] for column in self))


def covariance_bounds(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At every lag, for the sample autocovariance of any series between the two.

    Each deviation from the series' mean lies within a radius of a centre, and so does the product of two.
    """
    from scipy import fft

    length = lower.shape[1]
    centres, radii = (upper + lower) / 2, (upper - lower) / 2
    centres, radii = centres - centres.mean(axis=1, keepdims=True), radii + radii.mean(axis=1, keepdims=True)
    size = fft.next_fast_len(2 * length, real=True)
    own, sizes, spreads = (fft.rfft(part, size) for part in (centres, abs(centres), radii))
    middle = fft.irfft(own.real**2 + own.imag**2, size)[:, :length] / length
    reach = fft.irfft(((2 * sizes + spreads) * spreads.conj()).real, size)[:, :length].clip(0) / length
    return middle - reach, middle + reach


def variance_bounds(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For Geyer's initial monotone estimate of N Var(mean). It rises with each pair of lags, whatever its window."""
    found, rows = [], max(1, _VALUES_AT_A_TIME // lower.shape[1])
    for first in range(0, len(lower), rows):
        least, most = covariance_bounds(lower[first : first + rows], upper[first : first + rows])
        found.append([monotone_sum(least) - most[:, 0], monotone_sum(most) - least[:, 0].clip(0)])
    smallest, largest = np.concatenate(found, axis=1).clip(0)
    return smallest, largest


def sandwich_interval(lower: np.ndarray, upper: np.ndarray, confidence: float) -> Interval:
    """Method 1: (C.16), with the √N that it lacks."""
    sd_min, sd_max = (np.sqrt(variance / lower.shape[1]) for variance in variance_bounds(lower, upper))
    low, high, reach = lower.mean(axis=1), upper.mean(axis=1), ndtri((1 + confidence) / 2) * sd_max
    return Interval(low, high, sd_min, sd_max, low - reach, high + reach)


def block_interval(blocks: BlockSums, lanes: int, confidence: float, printed: bool) -> Interval:
    """Method 2: (C.18), with Student's t. NaN where a replicate has too few blocks.

    The `printed` variance is that of a block's sum alone, as if the lengths were fixed.
    """
    counts, totals = np.bincount(blocks.lanes, minlength=lanes), np.bincount(blocks.lanes, blocks.lengths, lanes)
    means, sds = [], []
    with np.errstate(divide="ignore", invalid="ignore"):
        for sums in blocks.sums.T:
            means.append(np.bincount(blocks.lanes, sums, lanes) / totals)
            lengths = (totals / counts)[blocks.lanes] if printed else blocks.lengths
            squares = np.bincount(blocks.lanes, (sums - means[-1][blocks.lanes] * lengths) ** 2, lanes)
            sds.append(np.sqrt(squares * counts / np.where(counts > 1, counts - 1, np.nan)) / totals)
    factor = stdtrit(np.maximum(counts - 1, 1), (1 + confidence) / 2)
    return Interval(means[0], means[1], sds[0], sds[1], means[0] - factor * sds[0], means[1] + factor * sds[1])
