"""A block's pair of chains, run straight through or restarted. The extremes count as the first sweep's state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.layouts.coupling import Pair
from mrfmc.statistics.sandwich import BlockSums
from mrfmc.tasks.bounds.envelope import Envelope

_PATH_KEPT = 1000
_MOST_SWEEPS_AT_A_TIME = 1024


class Restarted(NamedTuple):
    blocks: BlockSums
    means: np.ndarray  # (2, lane), over the whole run, finished block or not
    path: np.ndarray  # (sweep, 2): the first lane's, at the start of the run


class _Restarts:
    """Each lane's finished blocks, and the one that it is in."""

    checkpointed = ("done", "leap", "ended", "_sums", "_totals", "_ages", "_blocks", "_count", "_path")

    def __init__(self, lanes: int, epsilon: float | None, length: int | None) -> None:
        self._epsilon, self._length = epsilon, length
        self.done, self.leap, self.ended = 0, 1, np.ones(lanes, bool)
        self._sums, self._totals, self._ages = np.zeros((2, lanes)), np.zeros((2, lanes)), np.zeros(lanes, int)
        self._blocks, self._count = np.zeros((lanes, 5)), 0  # lane, end, length, and the two sums
        self._path = np.zeros((_PATH_KEPT, 2))

    def add(self, values: np.ndarray) -> None:
        """Shape (sweep, 2, lane)."""
        sums, ages, shown = self._sums, self._ages, self._path[self.done : self.done + len(values)]
        shown[...] = values[: len(shown), :, 0]
        sums += values.sum(axis=0)
        ages += len(values)
        self.done += len(values)
        # The summed gap only grows, so no block can end before it is due, and the chains can leap there.
        due = np.ceil((sums[1] - sums[0]) / self._epsilon * (1 - 1e-12)) if self._epsilon else self._length or 0
        self.leap, self.ended = int(max(1, min((due - ages).min(), _MOST_SWEEPS_AT_A_TIME))), ages >= due
        if len(which := np.flatnonzero(self.ended)):
            if self._count + len(which) > len(self._blocks):
                self._blocks = np.concatenate([self._blocks, np.zeros_like(self._blocks)])
            new = self._blocks[self._count : self._count + len(which)]
            new[:, 0], new[:, 1], new[:, 2], new[:, 3:] = which, self.done, ages[which], sums.T[which]
            self._count += len(which)
            self._totals[:, which] += sums[:, which]
            sums[:, which], ages[which] = 0, 0

    def outcome(self) -> Restarted:
        found = self._blocks[: self._count]
        lanes, ends, lengths = found[:, :3].T.astype(int)
        blocks = BlockSums(lanes, ends, lengths, found[:, 3:].copy())
        return Restarted(blocks, (self._totals + self._sums) / self.done, self._path[: self.done])


@dataclass(frozen=True)
class PairRuns:
    """Every pair that this opens has the same random numbers."""

    setup: ChainSetup
    block: Block
    burn_in: int
    sweeps: int
    progress: Progress

    @staticmethod
    def chunk(setup: ChainSetup, lanes: int) -> int:
        """The sweeps that are made, and then measured, at one go."""
        room = ChainRunner.of(setup).chunk(_MOST_SWEEPS_AT_A_TIME)
        return (
            max(1, room // 2)
            if setup.scan.geometry.size > 1
            else min(room * setup.block_lanes // lanes, _MOST_SWEEPS_AT_A_TIME)
        )

    def traces(self, envelopes: Sequence[Envelope], from_start: bool) -> tuple[np.ndarray, np.ndarray]:
        """Shape (envelope, 2, lane, sweep), and the lanes that met. `from_start`, both chains are an ordinary one."""
        pair, chunk = self._open(from_start), self.chunk(self.setup, self.block.lanes)
        traces = np.zeros((len(envelopes), 2, self.block.lanes, self.sweeps))
        for _, piece in self.progress.steps(pieces([0, self.sweeps], chunk), pair, traces):
            frames = self._frames(pair, piece.start, piece.stop)
            for trace, envelope in zip(traces, envelopes, strict=True):
                values = envelope.values(pair, frames, self.block.lanes)
                trace[..., piece.start : piece.stop] = values.transpose(1, 2, 0)
        return traces, pair.coalesced()

    def restarted(self, envelope: Envelope, epsilon: float | None, length: int | None) -> Restarted:
        """A block ends at its `length`, or as soon as the mean gap in it is at most `epsilon`: (C.17)."""
        pair, lanes, chunk = self._open(False), self.block.lanes, self.chunk(self.setup, self.block.lanes)
        run = _Restarts(lanes, epsilon, length)
        for _ in self.progress.steps(iter(lambda: run.done < self.sweeps, False), pair, run):
            if run.ended.any():
                self._frames(pair, run.done, run.done + 1)
                pair.restart(run.ended)
            stop = min(run.done + min(run.leap, chunk), self.sweeps)
            run.add(envelope.values(pair, self._frames(pair, run.done, stop), lanes))
        return run.outcome()

    def _open(self, from_start: bool) -> Pair:
        period = self._runner.timeline.frames_per_sweep
        ring = self.chunk(self.setup, self.block.lanes) * period + 1
        pair = self.setup.open_pair(self.block, ring, from_start, self.progress)
        self._runner.run(pair, self.burn_in, self.block.lanes, self.progress)
        return pair

    def _frames(self, pair: Pair, first: int, stop: int) -> range:
        """Advance to the last of these kept sweeps, and say which frames hold them."""
        runner = self._runner
        runner.advance(pair, self.burn_in + stop - 1, self.block.lanes, self.progress)
        period = runner.timeline.frames_per_sweep
        return range((self.burn_in + first) * period, (self.burn_in + stop) * period, period)

    @cached_property
    def _runner(self) -> ChainRunner:
        return ChainRunner.of(self.setup)
