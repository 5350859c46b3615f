"""Readings: the configurations that an estimator looks at, once in every sweep.

Such a configuration, a *view*, takes each site's value from its own frame. The site's *lag* is
how many frames that lies after the start of the sweep. A reading averages over its views.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrfmc.models.scans import Scan


@dataclass(frozen=True)
class Timeline:
    """When frames are taken. A random scan leaves no record of its order, so it needs a frame at each stop."""

    scan: Scan
    random_stops: tuple[int, ...] = ()

    @classmethod
    def for_readings(cls, scan: Scan, readings: Iterable["Reading"]) -> "Timeline":
        if not scan.is_random:
            return cls(scan)
        stops = {stop for reading in readings if isinstance(reading, Stops) for stop in reading.stops}
        return cls(scan, tuple(sorted(stops - {0})))

    @cached_property
    def updates(self) -> np.ndarray:
        """The updates from each frame of a sweep to the next."""
        if self.scan.is_random:
            return np.diff([0, *self.random_stops, self.scan.updates])
        return np.full(len(self.scan.passes), self.scan.lattice.size)

    @property
    def frames_per_sweep(self) -> int:
        return len(self.updates)

    def lags_at(self, stop: np.ndarray | int, sites: np.ndarray) -> np.ndarray:
        """The lags of these sites, `stop` updates into the sweep."""
        if self.scan.is_random:
            return np.broadcast_to(np.searchsorted(self.random_stops, stop, side="right"), sites.shape)
        return (self.scan.update_times[:, sites] <= stop).sum(axis=0, dtype=np.int32)


class Span(NamedTuple):
    """For each term of a sum: its factors' lags in the views first ≤ view < last."""

    lags: np.ndarray  # (term, factor)
    first: np.ndarray | int
    last: np.ndarray | int


@dataclass(frozen=True)
class Stops:
    """The states after these many updates of a sweep: the chains of Greenwood et al. (1996), Section 1."""

    stops: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.stops)

    def reach(self, timeline: Timeline) -> int:
        """How many sweeps past the present one it needs."""
        return int(self.stops[-1] > 0)

    def views(self, timeline: Timeline) -> Iterator[np.ndarray]:
        sites = np.arange(timeline.scan.lattice.size)
        return (timeline.lags_at(stop, sites) for stop in self.stops)

    def spans(self, sites: np.ndarray, timeline: Timeline) -> Iterator[Span]:
        if timeline.scan.is_random or len(self) == 1:
            for view, stop in enumerate(self.stops):
                yield Span(timeline.lags_at(stop, sites), view, view + 1)
            return
        # A term changes only when one of its own sites is updated, so it has few spans, however many stops.
        changes = np.sort(np.concatenate(timeline.scan.update_times[:, sites], axis=1), axis=1)
        stops_before = np.searchsorted(self.stops, np.arange(timeline.scan.updates + 1))
        yield Span(np.zeros_like(sites), 0, stops_before[changes[:, 0]])
        for k in range(changes.shape[1]):
            last = stops_before[changes[:, k + 1]] if k + 1 < changes.shape[1] else len(self)
            yield Span(timeline.lags_at(changes[:, k, None], sites), stops_before[changes[:, k]], last)


Reading = Stops

WHOLE_SWEEPS = Stops((0,))
