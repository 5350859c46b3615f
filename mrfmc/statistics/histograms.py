"""Histograms hold the samples of a statistic, and give the means of functions of the statistic in log space."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable


@storable("histogram")
class Histogram(NamedTuple):
    """Each bin stands for two values, a standard deviation either side of the mean of the samples in the bin.

    So the mean of a smooth function is right to third order in the bin width, and exact if no bin mixes values.
    """

    means: np.ndarray  # (bin,)
    deviations: np.ndarray  # (bin,)
    counts: np.ndarray  # (bin, replicate, batch)


class Draws(NamedTuple):
    """Several weighted samples lie end to end in `values` and `counts`. Each sample is called a *column*.

    A column may hold, for example, the draws of one replicate.
    """

    values: np.ndarray
    counts: np.ndarray
    starts: np.ndarray  # (column,): where each column starts in `values`

    @classmethod
    def of(cls, blocks: Sequence[Histogram], regroup: Callable[[np.ndarray], np.ndarray]) -> "Draws":
        """Join the columns of all blocks. `regroup` maps a block's counts to the shape (bin, column)."""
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
        """Put the samples of all blocks into a single column."""
        return cls.of(blocks, lambda counts: counts.sum(axis=(1, 2))[:, None])._replace(starts=np.zeros(1, int))

    def times(self, factor: float) -> "Draws":
        return self._replace(values=factor * self.values)

    @property
    def totals(self) -> np.ndarray:
        return np.add.reduceat(self.counts, self.starts)

    def spread(self, by_column: np.ndarray) -> np.ndarray:
        """Repeat each column's number for every value in the column. A single number is left to broadcast."""
        if len(by_column) == 1:
            return by_column
        return np.repeat(by_column, np.diff(self.starts, append=len(self.values)))

    def means(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(self.counts * values, self.starts) / self.totals

    def log_means(self, logs: np.ndarray) -> np.ndarray:
        """Return ln mean(exp(logs)) for each column. `logs` has the shape of `values`."""
        largest = np.maximum.reduceat(logs, self.starts)
        with np.errstate(under="ignore"):
            return largest + np.log(self.means(np.exp(logs - self.spread(largest))))
