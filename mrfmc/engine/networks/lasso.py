"""Coordinate descent on a sparse quadratic with an L1 penalty."""

import numpy as np

from mrfmc.jit import kernel


@kernel
def descend(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    diagonal: np.ndarray,
    penalties: np.ndarray,
    slopes: np.ndarray,
    values: np.ndarray,
) -> float:
    """Maximise over each of `values` in turn, keep `slopes` up to date, and return the largest change.

    The first three arguments are the rows of the quadratic's curvature, in compressed form.
    """
    largest = 0.0
    for k in range(len(values)):
        pull = slopes[k] + diagonal[k] * values[k]
        value = (pull - min(max(pull, -penalties[k]), penalties[k])) / diagonal[k]
        change = value - values[k]
        if change != 0:
            values[k], largest = value, max(largest, abs(change))
            for slot in range(starts[k], starts[k + 1]):
                slopes[columns[slot]] -= change * entries[slot]
    return largest
