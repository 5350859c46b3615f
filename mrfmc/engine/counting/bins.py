"""Values counted into bins, lane by lane."""

import numpy as np

from mrfmc.jit import kernel


@kernel
def add_to_bins(
    values: np.ndarray, first_row: int, low: float, width: float, counts: np.ndarray, moments: np.ndarray
) -> int:
    """`values` has shape (row, lane), and `counts` (bin, lanes in use).

    `moments` (bin, 2) sums each value's place in its bin, from 0 to 1, and the square of that.
    Returns the rows done: it stops before one that does not fit.
    """
    bins, lanes = counts.shape
    scale = 1 / width
    for row in range(first_row, len(values)):
        outside = False
        for lane in range(lanes):
            place = (values[row, lane] - low) * scale
            outside |= (place < 0) | (place >= bins)
        if outside:
            return row
        for lane in range(lanes):
            place = (values[row, lane] - low) * scale
            index = np.uint64(np.int64(place))
            within = place - np.int64(index)
            counts[index, lane] += 1
            moments[index, 0] += within
            moments[index, 1] += within * within
    return len(values)
