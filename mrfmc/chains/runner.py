"""Chains advanced in steps short enough for the progress bar and for Ctrl-C, and traces of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Moment, Observable
from mrfmc.measure.meters import Channel, Meter, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS, Timeline

# New frames are measured while they are still in the processor's cache.
_CHUNK_BYTES = 1 << 19
_MORE_FOR_SLOWER = 4  # unless they are bit-sliced, sweeps are slow enough for a farther cache, and each call has a cost


@dataclass(frozen=True, eq=False)
class ChainRunner:
    """A sampling, and the frames that are taken of it. Here time counts the timeline's periods."""

    setup: ChainSetup
    timeline: Timeline

    @classmethod
    def of(cls, setup: ChainSetup) -> "ChainRunner":
        return cls(setup, Timeline(setup.scan))

    def chunk(self, sweeps: int) -> int:
        """The sweeps that are made, and then measured, at one go."""
        room = _CHUNK_BYTES * (1 if self.setup.has_spins and not self.setup.across_sites else _MORE_FOR_SLOWER)
        return max(1, min(room // (self.setup.frame_bytes * self.timeline.frames_per_sweep), sweeps))

    def open(self, block: Block, ring: int, previous: Chains | None, progress: Progress) -> Chains:
        return self.setup.open_chains(block, self.timeline.updates, ring, previous, progress)

    def advance(self, chains: Chains, sweep: int, lanes: int, progress: Progress) -> None:
        period = self.timeline.frames_per_sweep
        while (done := chains.latest // period) < sweep:
            more = min(sweep - done, self.setup.sweeps_between_reports)
            chains.advance_to((done + more) * period, progress)
            progress(more * int(self.timeline.updates.sum()) * lanes * self.setup.rungs)

    def run(self, chains: Chains, sweeps: int, lanes: int, progress: Progress, *watchers: object) -> None:
        """Advance fresh chains, in steps between which they and their watchers can be saved."""
        for _, piece in progress.steps(pieces([0, sweeps], self.setup.sweeps_between_reports), chains, *watchers):
            self.advance(chains, piece.stop, lanes, progress)


@dataclass(frozen=True, eq=False)
class Tracer:
    """Records some moments at the start of every sweep."""

    runner: ChainRunner
    moments: Sequence[Moment]

    @classmethod
    def of(cls, runner: ChainRunner, observables: Sequence[Observable]) -> "Tracer":
        return cls(runner, list(dict.fromkeys(moment for observable in observables for moment in observable.moments)))

    def ring(self, sweeps: int) -> int:
        return self.runner.chunk(sweeps) * self.runner.timeline.frames_per_sweep + 1

    def run(self, block: Block, previous: Chains | None, sweeps: int, progress: Progress) -> tuple[np.ndarray, Chains]:
        """Shape (moment, lane, sweep), from the start to the end of these sweeps; and the chains, as they end."""
        chunk, period = self.runner.chunk(sweeps), self.runner.timeline.frames_per_sweep
        chains = self.runner.open(block, self.ring(sweeps), previous, progress)
        if self.runner.setup.can_reject:
            chains.count_acceptances()
        tally = Tally(self._meters, len(self.moments), chains, block.lanes, chunk)
        traces = np.zeros((len(self.moments), block.lanes, sweeps + 1))
        for _, piece in progress.steps(pieces([0, sweeps + 1], chunk), chains, traces):
            self.runner.advance(chains, piece[-1], block.lanes, progress)
            tally.add(range(piece.start * period, piece.stop * period, period))
            traces[..., piece.start : piece.stop] = tally.take()[: len(piece)].transpose(1, 2, 0)
        return traces, chains

    def series(self, traces: np.ndarray, observable: Observable) -> np.ndarray:
        """Shape (lane, sweep): the observable or, if it is not linear, the part of it that decides its error."""
        moments = [traces[self.moments.index(moment)] for moment in observable.moments]
        gradient = observable.gradient(np.array([moment.mean() for moment in moments]))
        return moments[0] if observable.is_linear else np.einsum("m,mlt->lt", gradient, moments)

    @cached_property
    def _meters(self) -> list[Meter]:
        return meters_for([Channel(moment, WHOLE_SWEEPS) for moment in self.moments], self.runner.timeline).each_sweep
