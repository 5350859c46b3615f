"""This module keeps a histogram for each replicate (lane). Bins widen as needed, so memory does not grow with time."""

import numpy as np

from mrfmc.engine.counting.bins import add_to_bins
from mrfmc.statistics.histograms import Histogram

BINS = 1024
_ROUNDING = 1e-5  # of a bin's width


class Binner:
    checkpointed = ("_counts", "_moments", "_low", "_width", "_rows")

    def __init__(self, lanes: int, batches: int, least_span: float) -> None:
        self._least_span = least_span
        self._counts = np.zeros((batches, BINS, lanes), np.uint32)
        self._moments = np.zeros((BINS, 2))
        self._low = self._width = 0.0
        self._rows = 0

    def add(self, values: np.ndarray, batch: int) -> None:
        """Count values of shape (row, lane) in this batch. Lanes beyond those given to the constructor are ignored."""
        if not self._width:
            first = values[:, : self._counts.shape[2]]
            span = 1.5 * max(np.ptp(first), 1e-9 * abs(first).max(), self._least_span, 1e-200)
            self._low, self._width = float(first.min() / 2 + first.max() / 2 - span / 2), float(span / BINS)
        self._rows += len(values)
        if self._rows >= 1 << 32:
            self._counts = self._counts.astype(np.uint64, copy=False)
        done, counts = 0, self._counts[batch]
        while (done := add_to_bins(values, done, self._low, self._width, counts, self._moments)) < len(values):
            self._widen(values[done, : counts.shape[1]].min() < self._low)

    def _widen(self, downward: bool) -> None:
        """Double the range: merge the bins in pairs, and add empty bins below if `downward`, or else above."""
        (even, odd), totals = (self._moments[0::2], self._moments[1::2]), self._counts[:, 1::2].sum(axis=(0, 2))
        places = (even[:, 0] + odd[:, 0] + totals) / 2
        squares = (even[:, 1] + odd[:, 1] + 2 * odd[:, 0] + totals) / 4
        merged = self._counts[:, 0::2] + self._counts[:, 1::2]
        half = slice(BINS // 2, None) if downward else slice(BINS // 2)
        self._counts[:], self._moments[:] = 0, 0
        self._counts[:, half], self._moments[half] = merged, np.column_stack([places, squares])
        self._low -= BINS * self._width * downward
        self._width *= 2

    def histogram(self, offset: float) -> Histogram:
        """Return the histogram of the values, with `offset` added to each value."""
        totals = self._counts.sum(axis=(0, 2))
        used = np.flatnonzero(totals)
        places, squares = (self._moments[used] / totals[used, None]).T
        deviations = np.sqrt(np.maximum(squares - places**2, 0))
        counts = self._counts[:, used].transpose(1, 2, 0)
        return Histogram(
            offset + self._low + self._width * (used + places),
            self._width * np.where(deviations > _ROUNDING, deviations, 0),
            counts.astype(np.min_scalar_type(counts.max())),
        )
