"""The course of one block: burn in, then sweep and sum, batch by batch."""

from bisect import bisect
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.lanes import LANES
from mrfmc.measure.meters import Channel, Meters, Tally, meters_for
from mrfmc.measure.readings import Timeline
from mrfmc.tasks.plan import Tick
from mrfmc.tasks.sampling import Sampling

# New frames are measured while they are still in the processor's cache.
_CHUNK_BYTES = 1 << 19


@dataclass(frozen=True, eq=False)
class Schedule:
    sampling: Sampling
    channels: tuple[Channel, ...]
    burn_in: int
    sweeps: int
    batches: int

    @cached_property
    def bounds(self) -> list[int]:
        """The sweeps at which the batches start and end."""
        return [self.burn_in + batch * self.sweeps // self.batches for batch in range(self.batches + 1)]

    @cached_property
    def ends(self) -> np.ndarray:
        """For each channel, the sweep at which it stops."""
        return self.bounds[-1] - np.array([channel.trim for channel in self.channels])

    @property
    def total_sweeps(self) -> int:
        return self.burn_in + self.sweeps - 1 + self._reach

    @property
    def ring(self) -> int:
        return max(2, (self._chunk - 1 + self._reach) * self._timeline.frames_per_sweep + 1)

    @cached_property
    def meters(self) -> Meters:
        return meters_for(self.channels, self._timeline)

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline.for_readings(self.sampling.scan, (channel.reading for channel in self.channels))

    @cached_property
    def _reach(self) -> int:
        return max(channel.reading.reach for channel in self.channels)

    @property
    def _sweep_bytes(self) -> int:
        return self.sampling.frame_bytes * self._timeline.frames_per_sweep

    @property
    def _chunk(self) -> int:
        """The sweeps that are made, and then measured, at one go."""
        return max(1, min(_CHUNK_BYTES // self._sweep_bytes, self.sweeps))

    def run_block(self, block: int, lanes: int, tick: Tick) -> np.ndarray:
        """The sums, of shape (lane, batch, channel)."""
        assert lanes <= LANES
        period, chunk = self._timeline.frames_per_sweep, self._chunk
        chains = self.sampling.open_chains(block, lanes, self._timeline.updates, self.ring)
        each_sweep, edge = (Tally(meters, len(self.channels), lanes) for meters in self.meters)

        def edge_at(sweep: int) -> np.ndarray:
            self._advance(chains, sweep - 1 + self._reach, lanes, tick)
            edge.add(chains, range(sweep * period, sweep * period + 1))
            return edge.take()

        sums = np.zeros((self.batches, len(self.channels), lanes))
        before = edge_at(self.burn_in)
        for start, stop in pairwise(sorted({*self.bounds, *self.ends.tolist()})):
            for first in range(start, stop, chunk):
                last = min(first + chunk, stop)
                self._advance(chains, last - 1 + self._reach, lanes, tick)
                each_sweep.add(chains, range(first * period, last * period, period))
            after = edge_at(stop)
            counted = stop <= self.ends[:, None]
            sums[bisect(self.bounds, start) - 1] += counted * (each_sweep.take() + (after - before))
            before = after
        return sums.transpose(2, 0, 1)

    def _advance(self, chains: Chains, sweep: int, lanes: int, tick: Tick) -> None:
        period = self._timeline.frames_per_sweep
        while (done := chains.latest // period) < sweep:
            more = min(sweep - done, self.sampling.sweeps_between_ticks)
            chains.advance_to((done + more) * period)
            tick(more * self.sampling.scan.updates * lanes)
