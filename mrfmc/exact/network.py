"""The exact maximum likelihood of a small network, by enumeration.

A state is a number whose bits mark the spins that are down, and a product of spins is a mask of those bits. One
Walsh–Hadamard transform then turns the parameters into the log weights of all states, and another turns their
probabilities into all moments.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import hadamard

MOST_NODES = 20
_BITS_AT_A_TIME = 5
_MOST_STEPS = 60
_SETTLED = 1e-8
_FLAT = 1e-12  # the least eigenvalue of the information, below which the maximum is taken to lie at infinity


def exact_maximum(
    nodes: int, pairs: np.ndarray, values: np.ndarray, is_free: np.ndarray, means: np.ndarray, poll: Callable[[], None]
) -> tuple[np.ndarray, float] | None:
    """Returns the best values and the log likelihood of one observation, or None if there is no finite maximum.

    Each row of `pairs` names the two spins of a term, where the number `nodes` stands for a constant 1. `means` are
    the terms' means in the data, and `values` matter only where a term is not free.
    """
    masks = (1 << pairs.astype(np.int64)).sum(axis=1) % (1 << nodes)
    free, values = masks[is_free], np.where(is_free, 0.0, values)

    def evaluated(values: np.ndarray) -> tuple[float, np.ndarray]:
        poll()
        logs = _transformed(np.bincount(masks, values, 1 << nodes), nodes)
        weights = np.exp(logs - logs.max())
        return float(values @ means - logs.max() - math.log(weights.sum())), weights / weights.sum()

    height, chances = evaluated(values)
    for _ in range(_MOST_STEPS):
        moments = _transformed(chances, nodes)
        information = moments[free[:, None] ^ free] - np.outer(moments[free], moments[free])
        scales, axes = np.linalg.eigh(information)
        step = np.zeros(len(values))
        step[is_free] = axes @ ((means[is_free] - moments[free]) @ axes / np.maximum(scales, _FLAT))
        if abs(step).max() < _SETTLED:
            return (values + step, height) if (scales > _FLAT).all() else None
        step /= max(1, abs(step).max())
        while (found := evaluated(values + step))[0] < height - 1e-12 * (1 + abs(values).sum()):
            step /= 2
        values, (height, chances) = values + step, found
    return None


def _transformed(values: np.ndarray, bits: int) -> np.ndarray:
    """Each product transforms the lowest bits of the index and makes them the highest, so all come round in turn."""
    for done in range(0, bits, _BITS_AT_A_TIME):
        size = 1 << min(_BITS_AT_A_TIME, bits - done)
        values = hadamard(size, float) @ values.reshape(-1, size).T
    return values.ravel()
