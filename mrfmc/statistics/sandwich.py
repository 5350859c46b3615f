"""Møller and Mengersen (2007) bound a mean by a lower and an upper process that enclose the stationary chain.

`lower` and `upper` have shape (replicate, time), and equation numbers refer to the paper.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from mrfmc.statistics.lagged import monotone_sum

_VALUES_AT_A_TIME = 1 << 18


class Interval(NamedTuple):
    """Each field has shape (replicate,). `lower` and `upper` are the means of the two processes.

    From `block_interval`, `sd_min` and `sd_max` are the standard errors of the lower and the upper mean. From
    `sandwich_interval`, they bound the standard error of the enclosed chain's mean.
    """

    lower: np.ndarray
    upper: np.ndarray
    sd_min: np.ndarray
    sd_max: np.ndarray
    interval_low: np.ndarray
    interval_high: np.ndarray


class BlockSums(NamedTuple):
    """Each row describes a finished block, an independent stretch of a run. The rows are ordered by `ends`."""

    lanes: np.ndarray  # (block,): the replicate that each block belongs to
    ends: np.ndarray
    lengths: np.ndarray
    sums: np.ndarray  # (block, 2): of the lower process and the upper

    def until(self, end: int) -> "BlockSums":
        return BlockSums(*(column[self.ends <= end] for column in self))


class BlockMoments(NamedTuple):
    """All that Method 2 needs of any number of blocks, whose sums are W and whose lengths are T.

    The residuals are W − φx, where φ = ΣW / Σx, and x is T or, for the paper's printed variance, 1.
    """

    counts: np.ndarray  # (replicate,), like the next three
    lengths: np.ndarray  # ΣT
    xs: np.ndarray  # Σx
    x_squares: np.ndarray  # Σx²
    sums: np.ndarray  # (2, replicate), like the next two: ΣW of the lower process and the upper
    squares: np.ndarray  # of the residuals
    products: np.ndarray  # of the residuals and x

    @classmethod
    def of(cls, blocks: BlockSums, lanes: int, printed: bool) -> "BlockMoments":
        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(blocks.lanes, values, lanes).astype(float)

        ones = np.ones(len(blocks.lanes))
        x = ones if printed else blocks.lengths.astype(float)
        xs, sums = total(x), np.array([total(each) for each in blocks.sums.T])
        residuals = blocks.sums.T - (sums / xs.clip(1))[:, blocks.lanes] * x
        squares, products = (
            np.array([total(each * by) for each, by in zip(residuals, factors, strict=True)])
            for factors in (residuals, (x, x))
        )
        return cls(total(ones), total(blocks.lengths), xs, total(x * x), sums, squares, products)

    @classmethod
    def side_by_side(cls, parts: Sequence["BlockMoments"]) -> "BlockMoments":
        """Join the moments of different replicates."""
        return cls(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))

    def plus(self, other: "BlockMoments") -> "BlockMoments":
        """Pool two sets of blocks. Each set's residuals are moved to the common φ, so no large squares cancel."""
        pooled = BlockMoments(*(own + theirs for own, theirs in zip(self, other, strict=True)))
        squares, products = pooled.squares, pooled.products
        for part in (self, other):
            shift = part.sums / part.xs.clip(1) - pooled.sums / pooled.xs.clip(1)
            squares += shift * (2 * part.products + shift * part.x_squares)
            products += shift * part.x_squares
        return pooled._replace(squares=squares.clip(0))


def covariance_bounds(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bound the sample autocovariance of any series between `lower` and `upper`. Each bound has shape (replicate, lag).

    The bounds use interval arithmetic: each deviation from the mean, and so each product of two deviations, lies within
    a known radius of a known centre.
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
    """Bound Geyer's initial monotone estimate of N Var(mean) for any enclosed series, with shape (replicate,).

    The estimate increases with each sum of adjacent autocovariances, wherever the window ends, so their bounds suffice.
    """
    found, rows = [], max(1, _VALUES_AT_A_TIME // lower.shape[1])
    for first in range(0, len(lower), rows):
        least, most = covariance_bounds(lower[first : first + rows], upper[first : first + rows])
        found.append([monotone_sum(least) - most[:, 0], monotone_sum(most) - least[:, 0].clip(0)])
    smallest, largest = np.concatenate(found, axis=1).clip(0)
    return smallest, largest


def sandwich_interval(lower: np.ndarray, upper: np.ndarray, confidence: float) -> Interval:
    """Return the confidence interval of Method 1: equation (C.16), with the √N that the printed equation lacks."""
    sd_min, sd_max = (np.sqrt(variance / lower.shape[1]) for variance in variance_bounds(lower, upper))
    low, high, reach = lower.mean(axis=1), upper.mean(axis=1), ndtri((1 + confidence) / 2) * sd_max
    return Interval(low, high, sd_min, sd_max, low - reach, high + reach)


def block_interval(moments: BlockMoments, confidence: float) -> Interval:
    """Return the confidence interval of Method 2: equation (C.18), with Student's t. NaN marks too few blocks."""
    counts = moments.counts
    with np.errstate(divide="ignore", invalid="ignore"):
        means = moments.sums / moments.lengths
        sds = np.sqrt(moments.squares * counts / np.where(counts > 1, counts - 1, np.nan)) / moments.lengths
    factor = stdtrit(np.maximum(counts - 1, 1), (1 + confidence) / 2)
    return Interval(means[0], means[1], sds[0], sds[1], means[0] - factor * sds[0], means[1] + factor * sds[1])
