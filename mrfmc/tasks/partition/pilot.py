"""A pilot run measures the spread and the autocorrelation of the gain (see forms/paths.py) along the path."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrfmc.chains.setup import Block
from mrfmc.chains.streams import TUNING_STREAM
from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains
from mrfmc.tasks.partition.keys import PartitionConfig
from mrfmc.tasks.partition.meshes import context_counts
from mrfmc.tasks.partition.path_sampler import PathSampler

_LANES_OF_COLOURS = 32
_STRIDE = 1.0  # standard deviations of the log ratio of neighbouring densities
_LONGEST_STEP = 1 / 8
_TIMES_NEEDED = 6


@storable("survey")
class PilotRun(NamedTuple):
    """The pilot run records the mean and standard deviation of the gain at each position, in increasing order."""

    positions: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    times: np.ndarray  # autocorrelation times, which so short a run may understate
    contexts: np.ndarray  # (position, context, colour): counts, if a mesh is to be fitted

    @property
    def distances(self) -> np.ndarray:
        """Returns the thermodynamic length ∫ sd(gain) dλ up to each position. Equal lengths give similar overlaps."""
        return np.append(0, np.cumsum(np.diff(self.positions) * (self.deviations[1:] + self.deviations[:-1]) / 2))

    def best_exponent(self, low: float, high: float) -> float:
        """Finds the umbrella whose mean gain is half way between those at its ends: Theorem 3 of Potamianos (1996)."""
        rising = np.maximum.accumulate(self.means)
        ends = np.interp([low, high], self.positions, rising)
        if ends[0] == ends[1]:
            return 0.5
        return round(float(np.clip((np.interp(ends.mean(), rising, self.positions) - low) / (high - low), 0, 1)), 3)

    def contexts_at(self, position: float) -> np.ndarray:
        """Interpolates the counts of contexts and colours linearly between the pilot's positions."""
        shares = [np.interp(position, self.positions, row) for row in np.eye(len(self.positions))]
        return np.tensordot(shares, self.contexts, 1)


def run_pilot(path_sampler: PathSampler, config: PartitionConfig, progress: Progress) -> PilotRun:
    """Walks the path in steps of about a standard deviation of the log density ratio, and measures the gain."""
    budget = config.planned_burn_in + config.sweeps  # only the slowest positions use it all
    block = Block(
        0,
        path_sampler.setup.block_lanes if path_sampler.setup.layout.is_packed else _LANES_OF_COLOURS,
        (TUNING_STREAM,),
    )
    chains, travelled, step = path_sampler.exact_start(block), 0.0, _LONGEST_STEP
    found: list[tuple[float, float, float, float, np.ndarray]] = []
    while True:
        position = 1 - travelled if path_sampler.runs_backward else travelled
        chains = path_sampler.arrive(position, replace(block, stream=(TUNING_STREAM, len(found))), chains, progress)
        mean, deviation, time = _measure_gain(path_sampler, chains, block.lanes, budget, progress)
        deviation = min(deviation, path_sampler.path.plausible_spread(position))
        colours = path_sampler.colours(chains, block.lanes)
        contexts = np.zeros(0) if colours is None else context_counts(colours, path_sampler.path.end)
        found.append((position, mean, deviation, time, contexts))
        if travelled == 1:
            return PilotRun(*map(np.array, zip(*sorted(found, key=lambda each: each[0]), strict=True)))
        step = min(2 * step, _LONGEST_STEP, _STRIDE / max(deviation, 1e-300))
        travelled = min(1.0, travelled + max(float(f"{step:.3g}"), 1e-12))


def _measure_gain(
    path_sampler: PathSampler, chains: Chains, lanes: int, budget: int, progress: Progress
) -> tuple[float, float, float]:
    """Returns the gain's mean, standard deviation and autocorrelation time τ, doubling the run to span several τ."""
    length = int(np.clip(budget // 64, 2, 16))
    while True:
        sums, squares, count, shift = np.zeros(lanes), 0.0, 0, None
        for values in path_sampler.gains(chains, range(length, 2 * length), lanes, progress):
            shift = values[0, 0] if shift is None else shift  # avoids cancellation in the variance
            shifted = values[:, :lanes] - shift
            sums += shifted.sum(axis=0)
            squares += (shifted**2).mean(axis=1).sum()
            count += len(values)
        mean = sums.mean() / count
        variance = max(squares / count - mean**2, 0)
        time = length * (sums / count).var(ddof=1) / variance if variance else 0
        if length >= _TIMES_NEEDED * time or 4 * length > budget:
            return shift + mean, variance**0.5, max(time, 0.5)
        length *= 2
