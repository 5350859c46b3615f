"""Reduces a column of draws to the few numbers that its trace, rank and autocorrelation plots need."""

import numpy as np

from mrfmc.statistics.lagged import deviations, lagged_sums

_MOST_CHAINS = 7
_MOST_POINTS = 2000
_RANK_BINS = 20
_FEWEST_LAGS, _MOST_LAGS = 20, 20_000


def curves_of(series: np.ndarray, time: float, dropped: int) -> dict[str, np.ndarray]:
    """`series` has shape (chain, draw). Each curve has a line for each of the first few chains."""
    from scipy.stats import rankdata

    length, shown = series.shape[1], series[:_MOST_CHAINS]
    # Ties are broken at random, or a discrete quantity would fill only a few bins.
    order = np.random.default_rng(0).permutation(series.size)
    ranks = np.empty(series.size, np.int64)
    ranks[order] = rankdata(series.ravel()[order], "ordinal") - 1
    bins = (ranks * _RANK_BINS // series.size).reshape(series.shape)[:_MOST_CHAINS]
    lags = min(length // 2, int(np.clip(4 * time, _FEWEST_LAGS, _MOST_LAGS)))
    return {
        "trace": np.array([_trace(chain, dropped) for chain in shown]),
        "ranks": np.array([np.bincount(chain, minlength=_RANK_BINS) for chain in bins]) * _RANK_BINS / length,
        "autocorrelation": np.array([_autocorrelations(chain, lags) for chain in shown]),
    }


def _trace(chain: np.ndarray, dropped: int) -> np.ndarray:
    """Gives draw numbers and values. A long chain keeps each stretch's extremes, so that no wild draw is lost."""
    places = np.arange(len(chain))
    if len(chain) > _MOST_POINTS:
        stretches = np.array_split(places, _MOST_POINTS // 2)
        places = np.sort([each[find(chain[each])] for each in stretches for find in (np.argmin, np.argmax)])
    return np.array([dropped + places + 1, chain[places]])


def _autocorrelations(chain: np.ndarray, lags: int) -> np.ndarray:
    if (centred := deviations(chain[None])) is None:
        return np.full(lags + 1, np.nan)
    sums = lagged_sums(centred, lags + 1).sum(axis=0)
    return sums / sums[0]
