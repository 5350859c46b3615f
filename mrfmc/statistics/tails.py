"""These tests find draws whose tails are too heavy for a standard error to be trusted."""

import math

import numpy as np
import scipy

_FEWEST_DRAWS = 100
_MANY_TERMS = 40  # if this many draws share the variance about equally, it is well estimated
_INFINITE_VARIANCE, _HARMLESS = 0.5, 0.35  # shapes of the generalised Pareto distribution
_FEWEST_VALUES = 10
_LION_SHARE = 0.8


def heavy_tail(centred: np.ndarray, time: float, level: float) -> float | None:
    """Returns the index α of a tail like x^(−α), if the variance seems infinite; that is, if α is below 2.

    The estimate must also be significantly heavier than a harmless tail. `time` is the autocorrelation time in the
    tails, and `level` the chance of a false alarm.
    """
    values = centred.ravel()
    squares = values * values
    if values.size < _FEWEST_DRAWS or squares.sum() ** 2 > _MANY_TERMS * np.einsum("i,i", squares, squares):
        return None
    count, ordered = int(min(values.size / 5, 6 * math.sqrt(values.size))), np.sort(values)
    tails = (ordered[-count:] - ordered[-count - 1], (ordered[count] - ordered[:count])[::-1])
    shapes = []
    for excesses in (tail[tail > 0] for tail in tails):
        if len(np.unique(excesses)) >= _FEWEST_VALUES:
            error = (1 + _HARMLESS) * math.sqrt(max(time, 1) / len(excesses))
            if (shape := pareto_shape(excesses)) > max(
                _INFINITE_VARIANCE, _HARMLESS - scipy.special.ndtri(level) * error
            ):
                shapes.append(shape)
    return 1 / max(shapes) if shapes else None


def pareto_shape(excesses: np.ndarray) -> float:
    """Fits a generalised Pareto distribution to sorted, positive values, as Zhang and Stephens (2009) do."""
    count = len(excesses)
    excesses = excesses / excesses[int(count / 4 + 0.5) - 1]
    points = 30 + math.isqrt(count)
    rates = 1 / excesses[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / 3
    rates = rates[rates != 0]
    shapes = np.log1p(-rates[:, None] * excesses).mean(axis=1)
    weights = scipy.special.softmax(count * (np.log(-rates / shapes) - shapes))
    return float(np.log1p(-(weights @ rates) * excesses).mean())


def dominant_draw(centred: np.ndarray) -> tuple[int, int, float] | None:
    """Finds a single draw that holds most of the variance: its chain and its place, both from 0, and its share."""
    largest = int(abs(centred).argmax())
    share = centred.flat[largest] ** 2 / np.einsum("ct,ct", centred, centred)
    if centred.size < _FEWEST_DRAWS or share < _LION_SHARE:
        return None
    chain, draw = divmod(largest, centred.shape[1])
    return chain, draw, float(share)
