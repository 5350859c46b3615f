"""Chains advanced in steps short enough for the progress bar and for Ctrl-C, and traces of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.keeping.ticks import Tick, pieces
from mrfmc.measure.meters import Channel, Meter, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS, Timeline
from mrfmc.models.observables import Moment, Observable
from mrfmc.tasks.sampling import Block, Sampling

# New frames are measured while they are still in the processor's cache.
_CHUNK_BYTES = 1 << 19
_MORE_FOR_SLOWER = 4  # unless they are bit-sliced, sweeps are slow enough for a farther cache, and each call has a cost


@dataclass(frozen=True, eq=False)
class Motion:
    """A sampling, and the frames that are taken of it. Here time counts the timeline's periods."""

    sampling: Sampling
    timeline: Timeline

    @classmethod
    def of(cls, sampling: Sampling) -> "Motion":
        return cls(sampling, Timeline(sampling.scan))

    def chunk(self, sweeps: int) -> int:
        """The sweeps that are made, and then measured, at one go."""
        room = _CHUNK_BYTES * (1 if self.sampling.has_spins and not self.sampling.across_sites else _MORE_FOR_SLOWER)
        return max(1, min(room // (self.sampling.frame_bytes * self.timeline.frames_per_sweep), sweeps))

    def open(self, block: Block, ring: int, previous: Chains | None, tick: Tick) -> Chains:
        return self.sampling.open_chains(block, self.timeline.updates, ring, previous, tick)

    def advance(self, chains: Chains, sweep: int, lanes: int, tick: Tick) -> None:
        period = self.timeline.frames_per_sweep
        while (done := chains.latest // period) < sweep:
            more = min(sweep - done, self.sampling.sweeps_between_ticks)
            chains.advance_to((done + more) * period, tick)
            tick(more * int(self.timeline.updates.sum()) * lanes * self.sampling.rungs)

    def run(self, chains: Chains, sweeps: int, lanes: int, tick: Tick, *watchers: object) -> None:
        """Advance fresh chains, in steps between which they and their watchers can be saved."""
        for _, piece in tick.steps(pieces([0, sweeps], self.sampling.sweeps_between_ticks), chains, *watchers):
            self.advance(chains, piece.stop, lanes, tick)


@dataclass(frozen=True, eq=False)
class Tracer:
    """Records some moments at the start of every sweep."""

    motion: Motion
    moments: Sequence[Moment]

    @classmethod
    def of(cls, motion: Motion, observables: Sequence[Observable]) -> "Tracer":
        return cls(motion, list(dict.fromkeys(moment for observable in observables for moment in observable.moments)))

    def ring(self, sweeps: int) -> int:
        return self.motion.chunk(sweeps) * self.motion.timeline.frames_per_sweep + 1

    def run(self, block: Block, previous: Chains | None, sweeps: int, tick: Tick) -> tuple[np.ndarray, Chains]:
        """Shape (moment, lane, sweep), from the start to the end of these sweeps; and the chains, as they end."""
        chunk, period = self.motion.chunk(sweeps), self.motion.timeline.frames_per_sweep
        chains = self.motion.open(block, self.ring(sweeps), previous, tick)
        if self.motion.sampling.can_reject:
            chains.count_acceptances()
        tally = Tally(self._meters, len(self.moments), chains, block.lanes, chunk)
        traces = np.zeros((len(self.moments), block.lanes, sweeps + 1))
        for _, piece in tick.steps(pieces([0, sweeps + 1], chunk), chains, traces):
            self.motion.advance(chains, piece[-1], block.lanes, tick)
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
        return meters_for([Channel(moment, WHOLE_SWEEPS) for moment in self.moments], self.motion.timeline).each_sweep
