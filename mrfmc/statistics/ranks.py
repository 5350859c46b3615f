"""These diagnostics use only the ranks of the draws, so they need no finite variance.

They follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Every series has shape (chain, draw).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.split_chains import halves, rhat, split_time

_TAILS = (0.05, 0.95)


class RankDiagnostics(NamedTuple):
    bulk_rhat: float
    folded_rhat: float
    bulk_time: Estimate
    tail_time: Estimate
    scores: np.ndarray  # the normal scores of the half chains, with shape (half, chain, draw)
    folded_scores: np.ndarray  # those of the distances from the median

    @classmethod
    def of(cls, series: np.ndarray) -> "RankDiagnostics":
        """The half chains must not all be one constant."""
        series = series / 4 if max(series.max(), -series.min()) > 1e307 else series  # or a distance could overflow
        split, shape = halves(series), (2, len(series), -1)
        order = np.argsort(split, axis=None)
        ordered = split.ravel()[order]
        low, median, high = _quantiles(ordered if split.size == series.size else np.sort(series, axis=None))
        scores = _normal_scores(ordered, order).reshape(split.shape)
        # The distances fall and then rise, and a stable sort merges two such runs quickly.
        distances = abs(ordered - median)
        by_distance = np.argsort(distances, kind="stable")
        folded = _normal_scores(distances[by_distance], order[by_distance]).reshape(split.shape)
        tails = [_capped_time(1.0 * below) for below in (split <= low, split <= high) if 0 < below.sum() < split.size]
        return cls(
            rhat(scores),
            rhat(folded) if np.ptp(folded) else 0.0,
            _capped_time(scores),
            max(tails, default=Estimate()),
            scores.reshape(shape),
            folded.reshape(shape),
        )

    @property
    def rhat(self) -> float:
        return max(self.bulk_rhat, self.folded_rhat)


def _quantiles(ordered: np.ndarray) -> tuple[float, ...]:
    """Interpolates the lower tail's quantile, the median and the upper tail's quantile, as R and NumPy do."""

    def at(share: float) -> float:
        fraction, place = math.modf(share * (len(ordered) - 1))
        below, above = ordered[int(place)], ordered[int(place) + 1]
        return float(below if below == above else (1 - fraction) * below + fraction * above)

    return tuple(map(at, (_TAILS[0], 0.5, _TAILS[1])))


@lru_cache(maxsize=1)
def _untied_scores(count: int) -> np.ndarray:
    return scipy.special.ndtri((np.arange(count) + 5 / 8) / (count + 1 / 4))


def _normal_scores(ordered: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Gives the normal quantile of each sorted value's rank, at that value's place. Ties share their mean rank."""
    count, scores = len(ordered), np.empty(len(ordered))
    by_rank = _untied_scores(count)
    if len(tied := np.flatnonzero(ordered[1:] == ordered[:-1])):
        firsts = np.flatnonzero(np.diff(tied, prepend=-2) > 1)
        sizes = np.diff(firsts, append=len(tied))  # one less than the values in each tie
        shared = scipy.special.ndtri((tied[firsts] + sizes / 2 + 5 / 8) / (count + 1 / 4))
        by_rank = by_rank.copy()
        by_rank[tied[firsts]], by_rank[tied + 1] = shared, np.repeat(shared, sizes)
    scores[places] = by_rank
    return scores


def _capped_time(split: np.ndarray) -> Estimate:
    """Stan keeps the effective size of n draws below n log₁₀ n, since it is unstable for antithetic chains."""
    time, least = split_time(split, jackknife=False), 1 / math.log10(split.size)
    return time if (time.value or 0) >= least else Estimate(least, time.std_error)
