"""Samples of one statistic in many columns, such as replicates, and means of functions of it in log space."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable


@storable("histogram")
class Histogram(NamedTuple):
    """A bin stands for two values, a standard deviation either side of its members' mean.

    So a smooth function's mean is right to third order in the width, and exact where a bin holds one value.
    """

    means: np.ndarray  # (bin,)
    deviations: np.ndarray  # (bin,)
    counts: np.ndarray  # (bin, replicate, batch)


class Draws(NamedTuple):
    """Values with their counts, column after column."""

    values: np.ndarray
    counts: np.ndarray
    starts: np.ndarray  # (column,)

    @classmethod
    def of(cls, blocks: Sequence[Histogram], regroup: Callable[[np.ndarray], np.ndarray]) -> "Draws":
        """`regroup` takes a block's counts to the shape (bin, column)."""
        values, counts, lengths = [], [], []
        for means, deviations, all_counts in blocks:
            wide, table = deviations > 0, regroup(all_counts).T
            atoms = np.concatenate([means - deviations, (means + deviations)[wide]])
            table = np.concatenate([table / (1 + wide), table[:, wide] / 2], axis=1)
            columns, bins = np.nonzero(table)
            values.append(atoms[bins])
            counts.append(table[columns, bins])
            lengths.append(np.bincount(columns))
        ends = np.cumsum(np.concatenate(lengths))
        return cls(np.concatenate(values), np.concatenate(counts), np.append(0, ends[:-1]))

    @classmethod
    def pooled(cls, blocks: Sequence[Histogram]) -> "Draws":
        return cls.of(blocks, lambda counts: counts.sum(axis=(1, 2))[:, None])._replace(starts=np.zeros(1, int))

    def times(self, factor: float) -> "Draws":
        return self._replace(values=factor * self.values)

    @property
    def totals(self) -> np.ndarray:
        return np.add.reduceat(self.counts, self.starts)

    def spread(self, by_column: np.ndarray) -> np.ndarray:
        """A number for each column, or one for all, repeated for each value."""
        if len(by_column) == 1:
            return by_column
        return np.repeat(by_column, np.diff(self.starts, append=len(self.values)))

    def means(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(self.counts * values, self.starts) / self.totals

    def log_means(self, logs: np.ndarray) -> np.ndarray:
        """For each column, the log of the mean of exp(logs)."""
        largest = np.maximum.reduceat(logs, self.starts)
        with np.errstate(under="ignore"):
            return largest + np.log(self.means(np.exp(logs - self.spread(largest))))
