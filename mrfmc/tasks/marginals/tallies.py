"""Keeps running moments of each site's batch means, for its standard error and to detect drift or stuck chains."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable
from mrfmc.geometry.slabs import slabs
from mrfmc.statistics.spreads import RunningMoments

FEWEST_UNITS = 8


@storable("batching")
class Batching(NamedTuple):
    """Cuts each chain into batches, and groups the batches into *units*, which are treated as independent.

    A unit is a whole replicate or, if there are few replicates, a half, a quarter or an eighth of a chain.
    """

    batches: int  # in each chain
    units: int  # in each chain

    @classmethod
    def of(cls, replicates: int, sweeps: int) -> "Batching":
        units = 1 << (-(-FEWEST_UNITS // replicates) - 1).bit_length()
        batches = min(max(4, 2 * units), 1 << (sweeps.bit_length() - 1))
        return cls(batches, min(units, batches))

    @property
    def per_unit(self) -> int:
        return self.batches // self.units


@storable("tallies")
@dataclass
class SiteMoments:
    batching: Batching
    units: RunningMoments
    batches: RunningMoments
    drifts: RunningMoments  # of the mean of each chain's first half, less the mean of its second half
    _unit: np.ndarray
    _drift: np.ndarray
    _done: int = 0  # batches

    checkpointed = ("units", "batches", "drifts", "_unit", "_drift", "_done")

    @classmethod
    def empty(cls, batching: Batching, with_products: bool) -> "SiteMoments":
        units = RunningMoments(products=np.zeros(()) if with_products else None)
        return cls(batching, units, RunningMoments(), RunningMoments(), np.zeros(()), np.zeros(()))

    def add(self, means: np.ndarray) -> None:
        """Adds the means of the next batch, which have shape (lane, channel, site)."""
        batches, per_unit = self.batching.batches, self.batching.per_unit
        self.batches.add(means)
        self._unit = self._unit + means
        self._drift = self._drift + means if 2 * self._done < batches else self._drift - means
        self._done += 1
        if self._done % per_unit == 0:
            self.units.add(self._unit / per_unit)
            self._unit = np.zeros(())
        if self._done == batches:
            self.drifts.add(self._drift * (2 / batches))
            self._drift = np.zeros(())

    def merge(self, other: "SiteMoments") -> None:
        for own, theirs in ((self.units, other.units), (self.batches, other.batches), (self.drifts, other.drifts)):
            own.merge(theirs)

    def release(self) -> np.ndarray:
        """Returns the means, and lets go of all the arrays."""
        means = self.units.mean
        self.units, self.batches, self.drifts = RunningMoments(), RunningMoments(), RunningMoments()
        return means

    def finished(self) -> "SiteMoments":
        return self


class SlabMoments:
    """Gathers the `SiteMoments` of one channel in place and a slab at a time, in five arrays and no temporary ones."""

    checkpointed = ("_unit", "_drift", "_within", "_mean", "_squares", "_done")

    def __init__(self, batching: Batching, lanes: int, sites: int) -> None:
        self._batching, self._done = batching, 0
        self._unit, self._drift = np.zeros((lanes, 1, sites)), np.zeros((lanes, 1, sites))
        self._within = np.zeros((1, sites))  # the batches' squares about the means of their units
        self._mean, self._squares = np.zeros((1, sites)), np.zeros((1, sites))  # of the units

    def add(self, means: np.ndarray) -> None:
        """Adds the means of the next batch, which have shape (lane, 1, site)."""
        batches, per_unit = self._batching.batches, self._batching.per_unit
        units, earlier = divmod(self._done, per_unit)
        for some in slabs(means.shape[2]):
            self._drift[..., some] += means[..., some] * (2 / batches if 2 * self._done < batches else -2 / batches)
            for lane, (unit, own) in enumerate(zip(self._unit[..., some], means[..., some], strict=True)):
                _include(own, earlier, unit, self._within[:, some])
                if earlier + 1 == per_unit:
                    _include(unit, units * len(means) + lane, self._mean[:, some], self._squares[:, some])
        self._done += 1

    def finished(self) -> SiteMoments:
        """Returns the moments after the last batch. They take over the arrays."""
        batching, lanes = self._batching, len(self._unit)
        drifts = RunningMoments(1, self._drift[0]) if lanes == 1 else RunningMoments()
        if lanes > 1:
            drifts.add(self._drift)
        for some in slabs(self._mean.shape[1]):
            self._within[:, some] += batching.per_unit * self._squares[:, some]
        units = RunningMoments(lanes * batching.units, self._mean, self._squares)
        batches = RunningMoments(lanes * batching.batches, self._mean, self._within)
        return SiteMoments(batching, units, batches, drifts, np.zeros(()), np.zeros(()), self._done)


def _include(values: np.ndarray, count: int, mean: np.ndarray, squares: np.ndarray) -> None:
    """Takes Welford's step from the mean of `count` observations to that of one more."""
    if not count:
        mean[...] = values
        return
    step = values - mean
    step *= 1 / (count + 1)
    mean += step
    step *= step
    step *= count * (count + 1)
    squares += step
