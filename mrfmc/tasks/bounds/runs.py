"""A block's pair of chains, run straight through or restarted. The extremes count as the first sweep's state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrfmc.estimators.sandwich import BlockSums
from mrfmc.tasks.bounds.envelope import Envelope
from mrfmc.tasks.coupling import Pair
from mrfmc.tasks.motion import Motion
from mrfmc.tasks.plan import Tick
from mrfmc.tasks.sampling import Block, Sampling

_PATH_KEPT = 1000
_MOST_SWEEPS_AT_A_TIME = 1024


class Restarted(NamedTuple):
    blocks: BlockSums
    means: np.ndarray  # (2, lane), over the whole run, finished block or not
    path: np.ndarray  # (sweep, 2): the first lane's, at the start of the run


@dataclass(frozen=True)
class PairRuns:
    """Every pair that this opens has the same random numbers."""

    sampling: Sampling
    block: Block
    burn_in: int
    sweeps: int
    tick: Tick

    @staticmethod
    def chunk(sampling: Sampling, lanes: int) -> int:
        """The sweeps that are made, and then measured, at one go."""
        room = Motion.of(sampling).chunk(_MOST_SWEEPS_AT_A_TIME)
        return (
            max(1, room // 2)
            if sampling.scan.lattice.size > 1
            else min(room * sampling.block_lanes // lanes, _MOST_SWEEPS_AT_A_TIME)
        )

    def traces(self, envelopes: Sequence[Envelope], from_start: bool) -> tuple[np.ndarray, np.ndarray]:
        """Shape (envelope, 2, lane, sweep), and the lanes that met. `from_start`, both chains are an ordinary one."""
        pair, chunk = self._open(from_start), self.chunk(self.sampling, self.block.lanes)
        traces = np.empty((len(envelopes), 2, self.block.lanes, self.sweeps))
        for first in range(0, self.sweeps, chunk):
            frames = self._frames(pair, first, min(first + chunk, self.sweeps))
            for trace, envelope in zip(traces, envelopes, strict=True):
                trace[..., first : first + chunk] = envelope.values(pair, frames, self.block.lanes).transpose(1, 2, 0)
        return traces, pair.met()

    def restarted(self, envelope: Envelope, epsilon: float | None, length: int | None) -> Restarted:
        """A block ends at its `length`, or as soon as the mean gap in it is at most `epsilon`: (C.17)."""
        pair, lanes, chunk = self._open(False), self.block.lanes, self.chunk(self.sampling, self.block.lanes)
        sums, totals, ages, ended = (
            np.zeros((2, lanes)),
            np.zeros((2, lanes)),
            np.zeros(lanes, int),
            np.ones(lanes, bool),
        )
        found, path, done, leap = [(np.zeros(0, int),) * 3 + (np.zeros((0, 2)),)], [], 0, 1
        while done < self.sweeps:
            if ended.any():
                self._frames(pair, done, done + 1)
                pair.restart(ended)
            leap = min(leap, chunk, self.sweeps - done)
            values = envelope.values(pair, self._frames(pair, done, done + leap), lanes)
            path += [values[:, :, 0].copy()] * (done < _PATH_KEPT)
            sums += values.sum(axis=0)
            ages += leap
            done += leap
            # The summed gap only grows, so no block can end before it is due, and the chains can leap there.
            due = np.ceil((sums[1] - sums[0]) / epsilon * (1 - 1e-12)) if epsilon else np.full(lanes, length)
            leap, ended = int(max(1, min((due - ages).min(), chunk))), ages >= due
            if len(which := np.flatnonzero(ended)):
                found.append((which, np.full(len(which), done), ages[which], sums.T[which]))
                totals[:, which] += sums[:, which]
                sums[:, which], ages[which] = 0, 0
        blocks = BlockSums(*map(np.concatenate, zip(*found, strict=True)))
        return Restarted(blocks, (totals + sums) / self.sweeps, np.concatenate(path)[:_PATH_KEPT])

    def _open(self, from_start: bool) -> Pair:
        period = self._motion.timeline.frames_per_sweep
        ring = self.chunk(self.sampling, self.block.lanes) * period + 1
        return self.sampling.open_pair(self.block, ring, from_start, lambda: self.tick(0))

    def _frames(self, pair: Pair, first: int, stop: int) -> range:
        """Advance to the last of these kept sweeps, and say which frames hold them."""
        motion = self._motion
        motion.advance(pair, self.burn_in + stop - 1, self.block.lanes, self.tick)
        period = motion.timeline.frames_per_sweep
        return range((self.burn_in + first) * period, (self.burn_in + stop) * period, period)

    @cached_property
    def _motion(self) -> Motion:
        return Motion.of(self.sampling)
