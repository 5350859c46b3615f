"""One block of replicates in motion, with a ring of its latest frames.

A *frame* is the state of every replicate at a checkpoint within a sweep: after each pass of a
fixed scan, or after a set number of updates of a random one. Frame 0 is the start.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from mrfmc.engine.counting.sums import Program
from mrfmc.engine.simd.lanes import LANES

Poll = Callable[[], None]


class GlobalUpdate(ABC):
    """What moves a whole state at once, in place of single-site sweeps."""

    checkpointed: tuple[str, ...]  # the attributes that change, which a checkpoint holds

    def begin(self, chains: "Chains", previous: "GlobalUpdate | None") -> None:  # noqa: B027 (not all keep a state)
        """Called once the chains have their first state. They may go on from others, which had that driver."""

    @abstractmethod
    def step(self, chains: "Chains", poll: Poll) -> None:
        """Set the latest frame."""


class Chains(ABC):
    frames: np.ndarray
    width = LANES  # the lanes that are computed, of which some may go unused
    latest = 0
    global_update: GlobalUpdate | None = None
    checkpointed: tuple[str, ...] = (
        "frames",
        "latest",
        "global_update",
    )  # the attributes that change, which a checkpoint holds

    @property
    def state(self) -> np.ndarray:
        """The latest frame, as a view. Chains of one model and width all lay it out alike."""
        return self.frames[self.latest % len(self.frames)]

    def advance_to(self, frame: int, poll: Poll = lambda: None) -> None:
        while self.global_update and self.latest < frame:
            self.latest += 1
            self.global_update.step(self, poll)
            self._after_global_update()
        if frame > self.latest:
            self._advance(frame - self.latest)
            self.latest = frame

    def set_colours(self, colours: np.ndarray) -> None:
        """Of the latest frame, from shape (lane, site). Spin up is colour 0."""
        raise TypeError("these chains have no colours")

    def colours(self, lanes: int) -> np.ndarray:
        """The reverse."""
        raise TypeError("these chains have no colours")

    def shares_a_value_with(self, other: "Chains") -> bool:
        return bool((self.state == other.state).any())

    def in_lanes(self, times: range) -> tuple[np.ndarray, range]:
        """Frames in which the replicates are the lanes of the vectors, and where these times are in them."""
        return self.frames, times

    def count_acceptances(self) -> None:  # noqa: B027 (most chains always count)
        """From now on. The ring must then have room for each advance."""

    def accepted(self) -> np.ndarray:
        """For each lane, the proposals accepted so far."""
        raise TypeError("these chains reject nothing")

    def add_sums(self, times: range, program: Program, sums: np.ndarray) -> None:
        """As `counting.add_sums` does."""
        raise TypeError("these chains have no polynomial observables")

    def add_moments(self, times: range, program: Program, sums: np.ndarray) -> None:
        """As `counting.add_moments` does."""
        raise TypeError("these chains have no polynomial observables")

    def add_statistic(self, times: range, lags: np.ndarray, name: str, sites: np.ndarray, sums: np.ndarray) -> None:
        """Add a statistic of an image, on the configurations that take each site at its lag."""
        raise TypeError("these chains are no images")

    @abstractmethod
    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        """Shape (time, lane, site), where frames[time, site] says which frame supplies each value."""

    @abstractmethod
    def _advance(self, count: int) -> None: ...

    def _after_global_update(self) -> None:  # noqa: B027 (few need to know)
        """Called after each of a driver's steps."""

    def _picked(self, frames: np.ndarray) -> np.ndarray:
        """Shape (site, time, ...). Sites outermost saves a copy, and suits a function of many at once."""
        return self.frames[np.ascontiguousarray(frames.T) % len(self.frames), np.arange(frames.shape[1])[:, None]]
