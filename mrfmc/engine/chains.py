"""The base class of a block of replicates, which keeps its latest frames in a ring."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mrfmc.engine.counting.sums import Program
from mrfmc.engine.simd.lanes import LANES

Poll = Callable[[], None]


class GlobalUpdate(ABC):
    """A sampler that replaces the whole state at once, in place of single-site sweeps."""

    checkpointed: tuple[str, ...]  # the attributes that change, which a checkpoint holds

    def begin(self, chains: "Chains", previous: "GlobalUpdate | None") -> None:  # noqa: B027 (not all keep a state)
        """Prepare to move chains that have their first state. `previous` moved the chains that they continue."""

    @abstractmethod
    def step(self, chains: "Chains", poll: Poll) -> None:
        """Write the latest frame of the chains. A long step calls `poll` so that it can be interrupted."""

    def freeze(self) -> None:  # noqa: B027 (few adapt)
        """Stop adapting to the chains, as the burn-in is over."""

    @property
    def round_trips(self) -> np.ndarray:
        """Counts, for each replicate of a tempered update, the states that have come from the hottest copy."""
        return np.zeros(0)

    def saved(self) -> Any:
        """Returns, as a storable record, any hidden state from which a longer run can go on."""
        return None

    def restore(self, saved: Any) -> None:  # noqa: B027 (few have a hidden state)
        """Takes up the hidden state that `saved` returned."""


class Chains(ABC):
    """A block of replicates of one model. Each subclass chooses the layout of `frames` and the kernels."""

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
        """Return a view of the latest frame, whose layout depends only on the model and the width."""
        return self.frames[self.latest % len(self.frames)]

    def advance_to(self, frame: int, poll: Poll = lambda: None) -> None:
        while self.global_update and self.latest < frame:
            self.latest += 1
            self.global_update.step(self, poll)
            self._after_global_update()
        if frame > self.latest:
            self._advance(frame - self.latest)
            self.latest = frame

    def sweep_into_latest(self) -> None:
        """Write the latest frame by a single-site sweep. A global update calls this to mix such sweeps with its own."""
        self.latest -= 1
        self._advance(1)
        self.latest += 1

    def set_colours(self, colours: np.ndarray) -> None:
        """Set the latest frame from colours of shape (lane, site). Spin up is colour 0."""
        raise TypeError("these chains have no colours")

    def colours(self, lanes: int) -> np.ndarray:
        """Return the colours of the first `lanes` replicates in the latest frame, with shape (lane, site)."""
        raise TypeError("these chains have no colours")

    def shares_a_value_with(self, other: "Chains", ignored: np.ndarray | None) -> bool:
        """Tell whether any real value is the same in both, other than at the `ignored` sites."""
        same = self.state == other.state
        return bool((same if ignored is None else same[:, ~ignored]).any())

    def in_lanes(self, times: range) -> tuple[np.ndarray, range]:
        """Return frames in which the replicates are the lanes of vectors, and the indices of `times` in them."""
        return self.frames, times

    def in_lanes_by_pieces(self, times: range) -> Iterator[tuple[int, np.ndarray, range]]:
        """Yield the same for a few lanes at a time, after the first of those lanes, if all would take much memory."""
        yield 0, *self.in_lanes(times)

    def count_acceptances(self) -> None:  # noqa: B027 (most chains always count)
        """Start to count accepted proposals. The ring must then hold all the frames of each advance."""

    def accepted(self) -> np.ndarray:
        """Return the number of proposals that each lane has accepted so far."""
        raise TypeError("these chains reject nothing")

    def add_sums(self, times: range, program: Program, sums: np.ndarray) -> None:
        """Add the program's sums over the frames `times` to `sums`, as `counting.sums.add_sums` describes."""
        raise TypeError("these chains have no polynomial observables")

    def add_moments(self, times: range, program: Program, sums: np.ndarray) -> None:
        """Add absolute values and squares of the program's sums, as `counting.sums.add_moments` describes."""
        raise TypeError("these chains have no polynomial observables")

    def add_statistic(self, times: range, lags: np.ndarray, name: str, sites: np.ndarray, sums: np.ndarray) -> None:
        """Add the named statistic of an image to `sums`, reading site i `lags[i]` frames after each of `times`."""
        raise TypeError("these chains are no images")

    @abstractmethod
    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        """Return values of shape (time, lane, site), where `frames[time, site]` is the frame to read each from."""

    @abstractmethod
    def _advance(self, count: int) -> None: ...

    def _after_global_update(self) -> None:  # noqa: B027 (few need to know)
        """React to a step of the global update, which has just written the latest frame."""

    def _picked(self, frames: np.ndarray) -> np.ndarray:
        """Read each site from its frame, into shape (site, time, ...).

        Putting the sites first saves a copy, and suits a function of many configurations at once.
        """
        return self.frames[np.ascontiguousarray(frames.T) % len(self.frames), np.arange(frames.shape[1])[:, None]]
