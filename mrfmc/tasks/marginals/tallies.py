"""Keeps running moments of each site's batch means, for its standard error and to detect drift or stuck chains."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable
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
