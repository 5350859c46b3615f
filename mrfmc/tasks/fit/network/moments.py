"""Simulates the means of the free terms, and of their pseudolikelihood scores, in independent groups of chains."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.engine.simd.lanes import LANES
from mrfmc.tasks.fit.network.chains import NEWTON_STREAM, Simulator, Stream, bits_of
from mrfmc.tasks.fit.network.terms import VALUES_AT_A_TIME, residuals_of, spins_of
from mrfmc.tasks.fit.rounds import Round, Rounds

GROUPS = 256  # the largest of thousands of errors is then overstated by little
FEWEST_FRAMES_AT_A_TIME = 8


@storable("network moments")
class Moments(NamedTuple):
    sums: np.ndarray  # (2, group, term): of the terms, and of their scores
    length: int  # the frames that each chain has added to them
    ends: np.ndarray  # (block, node, word): the last frames
    kept: np.ndarray  # (frame, node, word)

    @property
    def means(self) -> np.ndarray:
        return self.sums / (self.length * LANES * len(self.ends) / self.sums.shape[1])

    def after(self, earlier: "Moments") -> "Moments":
        """Pools these with an earlier run of the same chains, at the same values."""
        return self._replace(sums=self.sums + earlier.sums, length=self.length + earlier.length)


def simulated_moments(
    simulator: Simulator, starts: Sequence[np.ndarray], length: int, kept: int, turn: int
) -> Rounds[Moments]:
    """Runs a block from each start for `length` frames, and keeps the first `kept` of them."""
    jobs = [
        partial(_block, simulator, start, (NEWTON_STREAM, turn, index), GROUPS // len(starts), length, kept)
        for index, start in enumerate(starts)
    ]
    sums, _, ends, frames = zip(*(yield Round(jobs, len(jobs) * simulator.updates(length))), strict=True)
    interleaved = np.stack(frames, axis=1).reshape(-1, *starts[0].shape)
    return Moments(np.concatenate(sums, axis=1), length, np.concatenate(ends), interleaved)


def _block(
    simulator: Simulator, start: np.ndarray, stream: Stream, groups: int, length: int, kept: int, progress: Progress
) -> Moments:
    network, chains = simulator.network, simulator.settled(start, stream, progress)
    free, matrix = network.free, network.terms.matrix(network.values.astype(np.float32))
    sums, store = np.zeros((2, groups, len(free))), np.zeros((kept, *start.shape), np.uint64)
    size = max(FEWEST_FRAMES_AT_A_TIME, VALUES_AT_A_TIME // (free.width * LANES))
    for numbers, frames in simulator.frames(chains, length, size, progress, sums, store):
        store[numbers.start : numbers.stop] = frames[: max(0, kept - numbers.start)]
        spins = spins_of(bits_of(frames).reshape(network.nodes, -1), np.float32)
        residuals = residuals_of(spins, matrix @ spins).reshape(len(spins), groups, -1)
        spins = spins.reshape(residuals.shape)
        sums[0] += free.sums(spins, spins) / 2
        sums[1] += free.sums(residuals, spins)
    return Moments(sums, length, chains.state[None].copy(), store)
