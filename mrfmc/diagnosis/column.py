"""Estimates the mean of one column of draws, its standard error, and the figures that show how well the chains mix."""

import math
from dataclasses import dataclass

import numpy as np

from mrfmc.statistics.autoregression import autoregressive_time
from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.lagged import deviations
from mrfmc.statistics.ranks import RankDiagnostics
from mrfmc.statistics.split_chains import halves, split_time
from mrfmc.statistics.units import merge_batches

QUANTITIES = ("mean", "tau", "ess", "rhat", "ess_bulk", "ess_tail")
# For a smaller τ, Geyer's sum is a small difference of large terms, and Stan would cap the estimate.
_LEAST_TIME_FOR_GEYER = 0.6
_BATCH, _FEWEST_BATCHES = 16, 128


@dataclass(frozen=True)
class Column:
    """This is a column of finite draws that is not constant. Its arrays have shape (chain, draw)."""

    series: np.ndarray
    centred: np.ndarray  # the series less its mean, scaled to a size near 1
    terms: np.ndarray  # what the error of the mean is the mean of: `centred` itself, unless the draws have weights
    method: str  # the estimator of τ
    time: float  # τ of the terms
    ranks: RankDiagnostics
    estimates: dict[str, Estimate]

    @classmethod
    def of(cls, series: np.ndarray, weights: np.ndarray | None) -> "Column | None":
        """Returns None if the column is constant."""
        if (centred := deviations(series)) is None or not np.ptp(halves(centred)):
            return None
        shift, terms, inflation = 0.0, centred, 1.0
        if weights is not None:  # the delta method for a ratio of means
            shares = weights / weights.max()
            shares /= shares.mean()
            shift = float((shares * centred).mean())
            terms = shares * (centred - shift)
            if not np.ptp(halves(terms)) or not (variance := (terms * (centred - shift)).mean()):
                return None
            inflation = float(terms.var() / variance)
        method, tau = _autocorrelation_time(terms)
        assert tau.value is not None
        # `centred` is the series less its mean, times a power of two; this undoes both without overflow.
        low, high = series.argmin(), series.argmax()
        half_scale = (series.flat[high] / 2 - series.flat[low] / 2) / (centred.flat[high] - centred.flat[low])
        mean = 2 * (series.flat[low] / 2 + half_scale * (shift - centred.flat[low]))
        ranks, count = RankDiagnostics.of(series), series.shape[1] // 2 * 2 * len(series)
        estimates = {
            "mean": Estimate(mean, half_scale * terms.std(ddof=1) * (2 / math.sqrt(count / tau.value))),
            "tau": tau.times(inflation),
            "ess": _effective_size(count, tau.times(inflation)),
            "rhat": Estimate(ranks.rhat if math.isfinite(ranks.rhat) else None),
            "ess_bulk": _effective_size(count, ranks.bulk_time),
            "ess_tail": _effective_size(count, ranks.tail_time),
        }
        return cls(series, centred, terms, method, tau.value, ranks, estimates)


def _effective_size(count: int, time: Estimate) -> Estimate:
    if not time.value:
        return Estimate()
    return Estimate(count / time.value, count * (time.std_error or 0) / time.value**2)


def _autocorrelation_time(centred: np.ndarray) -> tuple[str, Estimate]:
    """Returns the name of an estimator of τ, and its estimate.

    Geyer's estimator on split chains is used, as in Stan. An autoregressive fit replaces it if the chains are
    antithetic, or if a fit to batch means disagrees with it.
    """
    tau = split_time(halves(centred))
    is_sound = (tau.value or 0) >= _LEAST_TIME_FOR_GEYER
    if is_sound and (batches := centred.shape[1] // _BATCH) >= _FEWEST_BATCHES:
        means = merge_batches(centred[:, : batches * _BATCH], batches)
        coarse = autoregressive_time(means).times(_BATCH * means.var() / centred.var())
        is_sound = not coarse.is_far_from(tau.value)
    return ("geyer", tau) if is_sound else ("auto", autoregressive_time(centred))
