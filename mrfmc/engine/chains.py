"""One block of replicates in motion, with a ring of its latest frames.

A *frame* is the state of every replicate at a checkpoint within a sweep: after each pass of a
fixed scan, or after a set number of updates of a random one. Frame 0 is the start.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from mrfmc.engine.counting import Program
from mrfmc.engine.lanes import LANES


class Chains(ABC):
    frames: np.ndarray
    width = LANES  # the lanes that are computed, of which some may go unused
    latest = 0
    exact_states: Callable[[Callable[[], None]], np.ndarray] | None = None  # if set, these take the place of sweeps

    @property
    def state(self) -> np.ndarray:
        """The latest frame, as a view. Chains of one model and width all lay it out alike."""
        return self.frames[self.latest % len(self.frames)]

    def advance_to(self, frame: int, pause: Callable[[], None] = lambda: None) -> None:
        while self.exact_states and self.latest < frame:
            self.latest += 1
            self.state[...] = self.exact_states(pause)
        if frame > self.latest:
            self._advance(frame - self.latest)
            self.latest = frame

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

    @abstractmethod
    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        """Shape (time, lane, site), where frames[time, site] says which frame supplies each value."""

    @abstractmethod
    def _advance(self, count: int) -> None: ...

    def _picked(self, frames: np.ndarray) -> np.ndarray:
        """Shape (site, time, ...). Sites outermost saves a copy, and suits a function of many at once."""
        return self.frames[np.ascontiguousarray(frames.T) % len(self.frames), np.arange(frames.shape[1])[:, None]]
