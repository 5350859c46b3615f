"""This module finds the direction in which draws are correlated, which shows whether an array's axes are swapped.

It works on ranks, so that neither a wild draw nor a heavy tail can pass for correlation.
"""

import numpy as np

from mrfmc.readers.chains.reading import FEWEST_DRAWS

_MOST_COLUMNS, _MOST_VALUES = 6, 1 << 15
_MOST_WALKERS = 4096


def _scores(values: np.ndarray) -> list[np.ndarray]:
    """Give the standardised ranks of a few of the columns, which are on the last axis."""
    scores = []
    for place in np.unique(np.linspace(0, values.shape[-1] - 1, _MOST_COLUMNS).astype(int)):
        column = values[..., place]
        _, inverse, counts = np.unique(column.ravel(), return_inverse=True, return_counts=True)
        if column.size - counts.max() >= min(
            0.2 * column.size, max(200, 0.05 * column.size)
        ):  # a few rare events can line up by chance
            ranks = (np.cumsum(counts) - counts / 2)[inverse].reshape(column.shape)
            scores.append((ranks - ranks.mean()) / ranks.std())
    return scores


def runs_across_chains(values: np.ndarray) -> bool:
    """Test whether an array read as (chain, draw, column) looks more like (draw, chain, column)."""
    chains, length, _ = values.shape
    if chains < FEWEST_DRAWS or length < 2:
        return False
    part = values[-1024:]
    scores = _scores(part[:, -max(2, _MOST_VALUES // len(part)) :])
    if not scores:
        return False
    across, along = (
        np.mean([abs(1 - np.mean(np.diff(each, axis=axis) ** 2) / 2) for each in scores]) for axis in (0, 1)
    )
    noise = 4 / np.sqrt(scores[0].size)
    # A drift that the chains share raises both correlations, and then what each leaves unexplained tells more.
    if across > along + noise + 0.05 or (across > 0.5 and 1 - across < (1 - along) / 2):
        return True
    # Without any correlation only the shape can tell, and few people run far more chains than draws.
    return bool(chains > 4 * length and along < noise + across)


def interleaved_walkers(draws: np.ndarray) -> int:
    """Give the number of chains that take turns in the rows of a (draw, column) array, or 0 if there is no sign of it.

    The sign is a lag at which the autocorrelation stands far above that at every shorter lag.
    """
    part = draws[-_MOST_VALUES:]
    length = len(part)
    if length < 8 * FEWEST_DRAWS or not (scores := _scores(part)):
        return 0
    # Each draw less the one before is free of any drift that the walkers share.
    changes = np.diff(scores, axis=1)
    size = 2 << (length - 1).bit_length()
    lags = min(length // FEWEST_DRAWS, _MOST_WALKERS) + 2
    levels, steps = (
        np.fft.irfft(np.mean(np.abs(np.fft.rfft(each, size)) ** 2, axis=0), size)[:lags] for each in (scores, changes)
    )
    levels, steps = levels / levels[0], steps / steps[0]
    excess = np.maximum(*(each[2:] - np.maximum.accumulate(np.abs(each[1:-1])) for each in (levels, steps)))
    lag = int(excess.argmax()) + 2
    noise = 5 / np.sqrt(length)
    is_peak = excess[lag - 2] > noise + 0.03 and steps[lag] > noise
    # Overrelaxation makes a chain swing, and then a trough comes before the peak.
    return lag if is_peak and levels[1:lag].min() > -0.4 * levels[lag] else 0
