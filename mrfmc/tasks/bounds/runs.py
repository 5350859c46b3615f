"""Runs the upper and lower chains of Møller and Mengersen (2007), either straight through or with restarts.

The chains start at the highest and the lowest state, which count as the state of the first sweep. A `Block` is a group
of replicates, while the paper's *blocks* are the stretches of a run between restarts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.layouts.coupling import Pair
from mrfmc.statistics.sandwich import BlockMoments, BlockSums
from mrfmc.tasks.bounds.envelope import Envelope

BLOCKS_AT_A_TIME = 1 << 16
_PATH_KEPT = 1000
_MOST_SWEEPS_AT_A_TIME = 1024


class BlockRule(NamedTuple):
    """Says when a block ends, and what is kept of the blocks."""

    epsilon: float | None
    length: int | None
    printed: bool  # whether the variance is the paper's
    curve_times: np.ndarray  # the sweeps at which the first lane's moments so far are wanted; it may be empty


class RestartedRun(NamedTuple):
    moments: BlockMoments
    curve: BlockMoments  # the first lane's, with a column for each of the rule's times
    means: np.ndarray  # (2, lane): the means of both bounds over the whole run, with any unfinished block
    path: np.ndarray  # (sweep, 2): the first lane's bounds at the start of the run


class _Restarts:
    """Sums the bounds over each lane's current block, decides when the block ends, and records finished blocks."""

    checkpointed: tuple[str, ...] = (
        "done",
        "safe_sweeps",
        "ended",
        "_sums",
        "_totals",
        "_ages",
        "_blocks",
        "_count",
        "_path",
    )

    def __init__(self, lanes: int, rule: BlockRule, engine: int) -> None:
        self._rule, self._epsilon, self._length = rule, rule.epsilon, rule.length
        self.done, self.safe_sweeps, self.ended = 0, 1, np.ones(lanes, bool)
        self._sums, self._totals, self._ages = np.zeros((2, lanes)), np.zeros((2, lanes)), np.zeros(lanes, int)
        self._blocks, self._count = np.zeros((lanes, 5)), 0  # lane, end, length, and the two sums
        self._path = np.zeros((_PATH_KEPT, 2))
        # The blocks are folded into their moments from time to time. The checkpoints of earlier engines hold them all.
        self._moments, self._folds = self._recent_moments(), engine >= 3
        self.checkpointed += ("_moments",) * self._folds

    def add(self, values: np.ndarray) -> None:
        """Adds the bounds of the next sweeps, which have shape (sweep, 2, lane)."""
        sums, ages, shown = self._sums, self._ages, self._path[self.done : self.done + len(values)]
        shown[...] = values[: len(shown), :, 0]
        sums += values.sum(axis=0)
        ages += len(values)
        self.done += len(values)
        # The summed gap only grows, so no block can end before it is due, and no check is needed until then.
        due = np.ceil((sums[1] - sums[0]) / self._epsilon * (1 - 1e-12)) if self._epsilon else self._length or 0
        self.safe_sweeps, self.ended = int(max(1, min((due - ages).min(), _MOST_SWEEPS_AT_A_TIME))), ages >= due
        if len(which := np.flatnonzero(self.ended)):
            if self._count + len(which) > len(self._blocks):
                self._blocks = np.concatenate([self._blocks, np.zeros_like(self._blocks)])
            new = self._blocks[self._count : self._count + len(which)]
            new[:, 0], new[:, 1], new[:, 2], new[:, 3:] = which, self.done, ages[which], sums.T[which]
            self._count += len(which)
            self._totals[:, which] += sums[:, which]
            sums[:, which], ages[which] = 0, 0
            if self._folds and self._count >= BLOCKS_AT_A_TIME - len(ages):
                self._moments, self._count = self._moments.plus(self._recent_moments()), 0

    def outcome(self) -> RestartedRun:
        moments, lanes = self._moments.plus(self._recent_moments()), len(self._ages)
        own, curve = (BlockMoments(*(each[..., part] for each in moments)) for part in np.s_[:lanes, lanes:])
        return RestartedRun(own, curve, (self._totals + self._sums) / self.done, self._path[: self.done])

    def _recent_moments(self) -> BlockMoments:
        """Returns the moments of the recorded blocks, with a column for each lane and then each time of the curve."""
        found, printed = self._blocks[: self._count], self._rule.printed
        lanes, ends, lengths = found[:, :3].T.astype(int)
        blocks = BlockSums(lanes, ends, lengths, found[:, 3:])
        first = BlockSums(*(column[lanes == 0] for column in blocks))
        curve = [BlockMoments.of(first.until(time), 1, printed) for time in self._rule.curve_times]
        return BlockMoments.side_by_side([BlockMoments.of(blocks, len(self._ages), printed), *curve])


@dataclass(frozen=True)
class PairRuns:
    """Runs the pairs of chains of a block of replicates. Every run uses the same random numbers."""

    setup: ChainSetup
    block: Block
    burn_in: int
    sweeps: int
    progress: Progress

    @staticmethod
    def chunk(setup: ChainSetup, lanes: int) -> int:
        """Returns the number of sweeps to make between measurements."""
        room = ChainRunner.of(setup).chunk(_MOST_SWEEPS_AT_A_TIME)
        if setup.scan.geometry.size > 1:
            return max(1, room // 2)
        return min(room * setup.block_lanes // lanes, _MOST_SWEEPS_AT_A_TIME)

    def traces(self, envelopes: Sequence[Envelope], from_start: bool) -> tuple[np.ndarray, np.ndarray]:
        """Returns the bounds, with shape (envelope, 2, lane, sweep), and whether each lane's chains coalesced.

        With `from_start`, both chains begin at the configured start, and so form a single ordinary chain, of which
        only one side is kept.
        """
        pair, chunk = self._open(from_start), self.chunk(self.setup, self.block.lanes)
        sides = 1 if from_start and self.setup.engine >= 3 else 2
        traces = np.zeros((len(envelopes), sides, self.block.lanes, self.sweeps))
        for _, piece in self.progress.steps(pieces([0, self.sweeps], chunk), pair, traces):
            frames = self._frames(pair, piece.start, piece.stop)
            for trace, envelope in zip(traces, envelopes, strict=True):
                values = envelope.values(pair, frames, self.block.lanes)
                trace[..., piece.start : piece.stop] = values[:, :sides].transpose(1, 2, 0)
        return traces, pair.coalesced()

    def restarted(self, envelope: Envelope, rule: BlockRule) -> RestartedRun:
        """Restarts the chains after `length` sweeps, or once a block's mean gap is at most `epsilon`: (C.17)."""
        pair, lanes, chunk = self._open(False), self.block.lanes, self.chunk(self.setup, self.block.lanes)
        run = _Restarts(lanes, rule, self.setup.engine)
        for _ in self.progress.steps(iter(lambda: run.done < self.sweeps, False), pair, run):
            if run.ended.any():
                self._frames(pair, run.done, run.done + 1)
                pair.restart(run.ended)
            stop = min(run.done + min(run.safe_sweeps, chunk), self.sweeps)
            run.add(envelope.values(pair, self._frames(pair, run.done, stop), lanes))
        return run.outcome()

    def _open(self, from_start: bool) -> Pair:
        period = self._runner.timeline.frames_per_sweep
        ring = self.chunk(self.setup, self.block.lanes) * period + 1
        pair = self.setup.open_pair(self.block, ring, from_start, self.progress)
        self._runner.run(pair, self.burn_in, self.block.lanes, self.progress)
        return pair

    def _frames(self, pair: Pair, first: int, stop: int) -> range:
        """Advances the chains to kept sweep `stop` − 1, and returns the frames of the kept sweeps from `first`."""
        runner = self._runner
        runner.advance(pair, self.burn_in + stop - 1, self.block.lanes, self.progress)
        period = runner.timeline.frames_per_sweep
        return range((self.burn_in + first) * period, (self.burn_in + stop) * period, period)

    @cached_property
    def _runner(self) -> ChainRunner:
        return ChainRunner.of(self.setup)
