"""These tests detect chains that have not reached equilibrium, from batch means of shape (replicate, batch)."""

import math

import numpy as np
import scipy

from mrfmc.statistics.jackknife import mean_of
from mrfmc.statistics.units import FEWEST_UNITS, MANY_REPLICATES, Units, merge_batches

# The significance level of each test, which corresponds to about four standard deviations.
FALSE_ALARM = 5e-5
# No t or F test is significant within this many standard deviations, so most runs need not import scipy.special.
_SURELY_CHANCE = 3
TAU_CONVENTION = "τ = 1 + 2Σρ"
_AUTOCORRELATION_TIMES_NEEDED = 50
_ROUNDING = 1e-12
_FAR_START = 10  # standard deviations of a batch


def without_rounding(values: np.ndarray, scale: float) -> np.ndarray:
    """Make the values equal if they differ only by the rounding error of numbers as large as `scale`."""
    if np.ptp(values) > _ROUNDING * scale:
        return values
    mean = values.mean()
    return np.full_like(values, mean if abs(mean) > _ROUNDING * scale else 0)


def is_significant(difference: float, std_error: float, units: int) -> bool:
    """Apply a two-sided t test with `units` − 1 degrees of freedom, at the level FALSE_ALARM."""
    if not std_error:
        return difference != 0
    score = abs(difference) / std_error
    return bool(score > _SURELY_CHANCE and 2 * scipy.special.stdtr(units - 1, -score) < FALSE_ALARM)


def drifts(series: np.ndarray) -> bool:
    """Test whether the mean of the chains' first half, or first eighth, differs from the mean of their second half.

    The first eighth is where a transient shows most.
    """
    replicates, batches = series.shape
    if batches < 2:
        return False
    scale, late = abs(series).max(), series[:, batches // 2 :]
    # A chain too short for an error bar still shows a start far outside the range of its later values.
    if batches >= 32 and 0 < _FAR_START * without_rounding(late, scale).std() < abs(series[:, 0].mean() - late.mean()):
        return True
    units = Units.for_series([late], replicates, batches // 2)
    for length in {batches // 2, batches // 8} - {0}:
        changes = without_rounding(series[:, :length].mean(axis=1) - late.mean(axis=1), scale)
        change, paired_error = mean_of(changes)
        assert change is not None
        # A few chains of a discrete quantity can change alike by chance.
        enough = replicates >= (FEWEST_UNITS if paired_error else MANY_REPLICATES)
        # A short stretch of a skewed series can miss its rare values. Reversing time gives the error a second chance.
        mirrored = series[:, -length:].mean(axis=1) - series[:, : late.shape[1]].mean(axis=1)
        error = max(paired_error or 0, mean_of(without_rounding(mirrored, scale)).std_error or 0)
        if enough and is_significant(change, error, replicates):
            return True
        if replicates < MANY_REPLICATES and not units.too_short:
            # The spread is taken from the second half alone, which a transient does not inflate (Geweke).
            late_error = mean_of(units.of(late)).std_error
            if late_error and is_significant(change, late_error * math.sqrt(1 + batches / 2 / length), units.total):
                return True
    return False


def between_chain_share(series: np.ndarray) -> float:
    """Return the share of the variance that lies between chains (the intraclass correlation), from 0 to 1.

    The share comes from a one-way analysis of variance, and is 0 if the F test is not significant.
    """
    replicates, pieces = len(series), min(series.shape[1], 8)
    if replicates < 2 or pieces < 2:
        return 0.0
    means = without_rounding(merge_batches(series, pieces), abs(series).max())
    between, within = pieces * means.mean(axis=1).var(ddof=1), means.var(axis=1, ddof=1).mean()
    if between <= within * (1 + _SURELY_CHANCE * math.sqrt(2 / (replicates - 1))) or not np.ptp(means):
        return 0.0
    if (
        within > _ROUNDING * between
        and scipy.special.fdtrc(replicates - 1, replicates * (pieces - 1), between / within) > FALSE_ALARM
    ):
        return 0.0
    return float((between - within) / (between + (pieces - 1) * within))


def length_needed(time: float | None, chains: int, length: int) -> int | None:
    """Return the length that each chain needs for a reliable τ, or None if `length` is enough.

    The chains must together span 50 τ, and at most ten of them count.
    """
    needed = math.ceil(_AUTOCORRELATION_TIMES_NEEDED * (time or 0) / min(chains, 10))
    return needed if needed > length else None
