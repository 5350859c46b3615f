"""A histogram for each lane."""

import numpy as np

from mrfmc.jit import kernel


@kernel
def add_to_bins(
    values: np.ndarray, first_row: int, low: float, width: float, counts: np.ndarray, moments: np.ndarray
) -> int:
    """Count `values` (row, lane), from `first_row` on, into `counts` (bin, lanes in use).

    `moments` (bin, 2) sums each value's position within its bin, from 0 to 1, and the square of the position. Return
    the first row that has a value outside the bins, which is left uncounted, or else the number of rows.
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
