"""A *reading* is the set of configurations that an estimator averages over in every sweep.

A *frame* is a stored state of the chain. Each configuration of a reading, called a *view*, may take every site's value
from a different frame. A site's *lag* is the number of frames from the start of the sweep to the site's frame.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from mrfmc.geometry.scans import Scan
from mrfmc.geometry.templates import UpdateFunction


@dataclass(frozen=True)
class Timeline:
    """A timeline says when in a sweep the frames are stored.

    A random scan leaves no record of its order, so it needs a frame at every stop, where an estimator reads the state.
    """

    scan: Scan
    random_stops: tuple[int, ...] = ()
    single_updates: bool = False  # on a random scan, let each update count as a sweep
    counts_lattice: bool = False  # whether the chains can count all sites and bonds without a list of them

    @classmethod
    def for_readings(cls, scan: Scan, readings: Iterable["Reading"], counts_lattice: bool = False) -> "Timeline":
        if not scan.is_random:
            return cls(scan, counts_lattice=counts_lattice)
        stops = {stop for reading in readings if isinstance(reading, Stops) for stop in reading.stops}
        return cls(scan, tuple(sorted(stops - {0})))

    @cached_property
    def updates(self) -> np.ndarray:
        """This array holds the number of site updates from each frame of a sweep to the next frame."""
        if self.single_updates:
            return np.ones(1, int)
        if self.scan.is_random:
            return np.diff([0, *self.random_stops, self.scan.updates])
        return np.full(self.scan.pass_count, self.scan.geometry.size)

    @property
    def frames_per_sweep(self) -> int:
        return len(self.updates)

    def lags_at(self, stop: np.ndarray | int, sites: np.ndarray) -> np.ndarray:
        """Return the lags of these sites in the state after `stop` updates of the sweep."""
        if self.scan.is_random:
            return np.broadcast_to(np.searchsorted(self.random_stops, stop, side="right"), sites.shape)
        return (self.scan.update_times[:, sites] <= stop).sum(axis=0, dtype=np.int32)


class Span(NamedTuple):
    """A span gives the lags of each term's factors in the views with first ≤ view < last."""

    lags: np.ndarray  # (term, factor)
    first: np.ndarray | int
    last: np.ndarray | int


@dataclass(frozen=True)
class Stops:
    """This reading takes the states after these numbers of a sweep's updates: Greenwood et al. (1996), Section 1."""

    stops: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.stops)

    @property
    def reach(self) -> int:
        """The reach is the number of sweeps beyond the present sweep that the reading needs."""
        return int(self.stops[-1] > 0)

    def split(self) -> dict[str, "Stops"]:
        """Return a separate reading for each view, by label."""
        return {f"after {stop}": Stops((stop,)) for stop in self.stops}

    def by_reach(self) -> list["Stops"]:
        """Group the views into readings of equal reach."""
        return [WHOLE_SWEEPS, Stops(self.stops[1:])] if self.reach and not self.stops[0] else [self]

    def views(self, timeline: Timeline) -> Iterator[np.ndarray]:
        """Yield the lags of all sites for each view, with shape (site,)."""
        sites = np.arange(timeline.scan.geometry.size)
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


@dataclass(frozen=True)
class Templates:
    """This reading takes admissible templates of a checkerboard scan. Each member is (number, bytes of the lags)."""

    members: tuple[tuple[int, bytes], ...]

    @classmethod
    def of(cls, family: Iterable[UpdateFunction]) -> "Templates":
        return cls(tuple(enumerate(template.lags.tobytes() for template in family)))

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def _lags(self) -> list[np.ndarray]:
        return [np.frombuffer(lags, np.int32) for _, lags in self.members]

    @cached_property
    def reach(self) -> int:
        return max(int(lags.max()) for lags in self._lags)

    def split(self) -> dict[str, "Templates"]:
        return {str(member[0]): Templates((member,)) for member in self.members}

    def by_reach(self) -> list["Templates"]:
        reaches = [lags.max() for lags in self._lags]
        return [Templates(tuple(compress(self.members, np.equal(reaches, reach)))) for reach in sorted(set(reaches))]

    def views(self, timeline: Timeline) -> Iterator[np.ndarray]:
        return iter(self._lags)

    def spans(self, sites: np.ndarray, timeline: Timeline) -> Iterator[Span]:
        return (Span(lags[sites], view, view + 1) for view, lags in enumerate(self._lags))


@dataclass(frozen=True)
class PairLag:
    """This reading takes each pair of sites with the site swept first `difference` half sweeps later than the other.

    Every pair has its own template and no single configuration holds them all, so only a sum over pairs can be read.
    """

    difference: int

    def __len__(self) -> int:
        return 1

    @property
    def _lead(self) -> int:
        """The lead is `difference` in whole sweeps. At an odd distance, the start already has a difference of −1."""
        return (self.difference + 1) // 2

    @property
    def reach(self) -> int:
        return abs(self._lead)

    def split(self) -> dict[str, "PairLag"]:
        return {f"{self.difference:+d}": self}

    def by_reach(self) -> list["PairLag"]:
        return [self]

    def spans(self, sites: np.ndarray, timeline: Timeline) -> Iterator[Span]:
        if sites.shape[1] == 1 or not self._lead:
            yield Span(np.zeros_like(sites), 0, 1)
            return
        order = timeline.scan.update_times[0][sites]
        is_first = order < order[:, ::-1]
        yield Span((is_first == (self._lead > 0)) * np.int32(self.reach), 0, 1)


Reading = Stops | Templates | PairLag

WHOLE_SWEEPS = Stops((0,))
