"""This module accumulates the means and the sums of squared deviations of many quantities at once."""

from dataclasses import dataclass, field

import numpy as np

from mrfmc.checkpoints.records import storable


@storable("spread")
@dataclass
class RunningMoments:
    count: int = 0
    mean: np.ndarray = field(default_factory=lambda: np.zeros(()))  # (channel, site)
    squares: np.ndarray = field(default_factory=lambda: np.zeros(()))  # (channel, site): about the mean
    # (site,): the sum of products of the deviations of channels 0 and 1. If it starts as None, it is not computed.
    products: np.ndarray | None = None

    checkpointed = ("count", "mean", "squares", "products")

    def add(self, values: np.ndarray) -> None:
        """Add observations of shape (observation, channel, site)."""
        other = RunningMoments(len(values), values[0], products=None if self.products is None else np.zeros(()))
        if len(values) > 1:
            other.mean = values.mean(axis=0)
            gaps = values - other.mean
            other.squares = np.einsum("mcs,mcs->cs", gaps, gaps)
            other.products = None if self.products is None else np.einsum("ms,ms->s", gaps[:, 0], gaps[:, 1])
        self.merge(other)

    def merge(self, other: "RunningMoments") -> None:
        """Add the observations of `other` by Chan's pairwise formula, which never subtracts large squares."""
        if not self.count:
            self.count, self.mean, self.products = other.count, other.mean.copy(), other.products
            self.squares = other.squares + np.zeros(other.mean.shape)
            return
        gap, share = other.mean - self.mean, other.count / (self.count + other.count)
        if self.products is not None and other.products is not None:
            self.products = self.products + other.products + self.count * share * gap[0] * gap[1]
        gap *= share
        self.mean += gap
        gap *= gap
        gap *= self.count / share
        self.squares += gap
        if other.squares.ndim:
            self.squares += other.squares
        self.count += other.count

    def variance_of_mean(self) -> np.ndarray:
        return self.squares / (self.count * max(self.count - 1, 1))
