"""These tests look for three ways in which chains of shape (chain, draw) can fail to be stationary.

Each takes a `level`, which bounds its chance of a false alarm on stationary chains.
"""

import math

import numpy as np
import scipy

from mrfmc.statistics.split_chains import halves, split_time

_MOST_BATCHES = 256
_FEWEST_TIMES = 25  # the autocorrelation times that the chains must span, for the error of a slope to be known
_FEWEST_DRAWS = 32
_LEAST_EXCESS = 2  # of the opening window, over the largest window in the second half
_LEAST_SHIFT, _LEAST_INFLATION = 0.3, 1.05  # in standard errors of the mean; and as a factor on the variance
_SHORTEST_STALL, _STALL_IN_STAYS = 20, 40


def common_drift(scores: np.ndarray, level: float) -> float | None:
    """Returns the change from the first draw to the last, in standard deviations, if the chains share a trend.

    One straight line is fitted to all the chains, and its error allows for the autocorrelation of the residuals.
    """
    chains, length = scores.shape
    size = -(-length // _MOST_BATCHES)
    if (count := length // size) < _FEWEST_DRAWS // 2:
        return None
    means = scores[:, : count * size].reshape(chains, count, size).mean(axis=2)
    means -= means.mean(axis=1, keepdims=True)
    times = (np.arange(count) - (count - 1) / 2) / count
    information = chains * (times @ times)
    slope = float(means.sum(axis=0) @ times / information)
    residuals = means - slope * times
    if (error := math.sqrt(residuals.var() / information)) <= 1e-9 * abs(slope):
        return slope or None
    if 2 * scipy.special.stdtr(means.size, -abs(slope) / error) > level:
        return None  # autocorrelation could only make the slope less significant
    time, time_error = split_time(halves(residuals), jackknife=False)
    assert time is not None and time_error is not None
    freedom = min(means.size - chains - 1, 2 * (time / time_error) ** 2) if time > 0 else means.size - chains - 1
    time = max(time, 1)
    is_known = means.size / time >= _FEWEST_TIMES
    p_value = 2 * scipy.special.stdtr(freedom, -abs(slope) / (error * math.sqrt(time)))
    return slope if is_known and p_value < level else None


def transient_length(centred: np.ndarray, time: float, level: float) -> int | None:
    """Returns the number of draws to drop, if the chains start so far from their later values that it matters.

    `time` is an autocorrelation time that such a start does not distort. The result is twice the length after which
    nothing stands out, and at most half of a chain.
    """
    length = centred.shape[1]
    if length < _FEWEST_DRAWS:
        return None
    late = centred[:, length // 2 :]
    departures = centred - late.mean()
    # The first finds chains that start apart from each other; the second, a smaller offset that they share.
    spreads, offsets = np.einsum("ct,ct->t", departures, departures), departures.sum(axis=0)
    widths = [1 << power for power in range((length // 8).bit_length())]
    largest = [_largest_windows(spreads[length // 2 :], widths), _largest_windows(offsets[length // 2 :], widths) ** 2]
    # The excess that a window needs, if the tails are no heavier than a finite fourth moment allows.
    windows = length / 2 / np.maximum(widths, time)
    with np.errstate(over="ignore"):
        excess = np.maximum(_LEAST_EXCESS, (len(widths) / (level * (windows + 1))) ** (1 / np.minimum(2, windows / 2)))

    def stands_out(start: int, factors: np.ndarray | float) -> bool:
        spread, offset = (
            np.cumsum(each[start : start + widths[-1]])[np.subtract(widths, 1)] for each in (spreads, offsets)
        )
        return bool((np.array([spread, offset**2]) / factors > largest).any())

    if not stands_out(0, excess):
        return None
    start = 1
    while start < length // 4 and stands_out(start, _LEAST_EXCESS):
        start += 1 + start // 4
    drop = min(_rounded_up(2 * start), length // 2) if start > 1 else 1
    rest = centred[:, drop:]
    is_shifted = abs(centred.mean() - rest.mean()) > _LEAST_SHIFT * rest.std() * math.sqrt(time / rest.size)
    return drop if is_shifted or centred.var() > _LEAST_INFLATION * rest.var() else None


def _largest_windows(values: np.ndarray, widths: list[int]) -> np.ndarray:
    """Gives the largest size of a sum over a window of each width. The widths double, and windows overlap by half."""
    largest, sums = [abs(values).max()], values
    for _ in widths[1:]:
        pairs = sums[1:] + sums[:-1]
        largest.append(abs(pairs).max())
        sums = pairs[::2]
    return np.array(largest)


def _rounded_up(count: int) -> int:
    step = 10 ** max(0, len(str(count)) - 2) * (5 if count > 10 else 1)
    return -(-count // step) * step


def longest_stall(series: np.ndarray) -> tuple[int, int, int] | None:
    """Finds a stretch at one value that is far longer than the chains' other stays, and a tenth of a chain or more.

    The result is the chain, the stretch's first draw and its length. The first two count from 0.
    """
    length = series.shape[1]
    arrivals = np.ones(series.shape, bool)
    np.not_equal(series[:, 1:], series[:, :-1], out=arrivals[:, 1:])
    if np.count_nonzero(arrivals) > series.size - (least := max(_SHORTEST_STALL, length // 10)) + 1:
        return None
    starts = np.flatnonzero(arrivals)
    stays = np.diff(starts, append=series.size)
    longest = int(stays.argmax())
    others = (series.size - stays[longest]) / max(1, len(stays) - 1)
    if stays[longest] < max(least, _STALL_IN_STAYS * others):
        return None
    chain, first = divmod(int(starts[longest]), length)
    return chain, first, int(stays[longest])
