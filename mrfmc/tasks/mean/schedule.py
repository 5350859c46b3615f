"""Runs the kept sweeps of one block of replicates, and sums what the estimators read, batch by batch."""

from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains
from mrfmc.measure.lattice_counts import is_counted
from mrfmc.measure.meters import Channel, Meters, Tally, meters_for
from mrfmc.measure.readings import Timeline
from mrfmc.simulation.equilibrium import EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.units import batch_count, batch_edges
from mrfmc.tasks.mean.control_sums import ChosenControls, ControlSums
from mrfmc.tasks.mean.keys import MeanConfig

Observer = Callable[[Chains, range, int], None]  # takes the chains, a range of sweeps, and the frames per sweep


@storable("sums")
class BlockSums(NamedTuple):
    sums: np.ndarray  # (channel, lane, batch)
    health: ChainHealth
    controls: dict[str, np.ndarray]  # by the kind of estimator
    state: np.ndarray | None = None  # in which the chains ended, if a longer run may go on from it


class EarlierSums(NamedTuple):
    """Holds the outputs of a run that a longer one carries on."""

    schedule: "Schedule"
    sums: list[BlockSums]


@dataclass(frozen=True, eq=False)
class Schedule:
    simulation: Simulation[MeanConfig]
    channels: tuple[Channel, ...]
    bounds: list[int]
    """The sweeps at which the batches start, and the sweep at which the last batch ends."""

    @classmethod
    def of(cls, simulation: Simulation[MeanConfig], channels: Iterable[Channel], earlier: Sequence[int]) -> "Schedule":
        """Each batch of an `earlier` run, given by its bounds, must lie wholly within a batch of this run."""
        config, old = simulation.config, np.array([0, *earlier])
        batches = batch_count(config.replicates, config.sweeps)
        while True:
            edges = batch_edges(config.sweeps, batches)
            bounds = [edge if edge >= old[-1] else int(old[abs(old - edge).argmin()]) for edge in edges]
            if len(set(bounds)) == len(bounds):
                return cls(simulation, tuple(dict.fromkeys(channels)), bounds)
            batches //= 2

    @property
    def batches(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def ends(self) -> np.ndarray:
        """Gives the sweep at which each channel stops being summed."""
        return self.bounds[-1] - np.array([channel.trim for channel in self.channels])

    def after(self, sweeps: int) -> "Schedule":
        """Returns what is left for chains that have already made so many sweeps. Its first batches may be empty."""
        return replace(self, bounds=[max(0, bound - sweeps) for bound in self.bounds])

    def merged(self, earlier: EarlierSums, index: int, later: BlockSums) -> BlockSums:
        """Adds a block's sums from the earlier run to those that it made afterwards."""
        (schedule, sums), batches = earlier, np.arange(self.batches)
        within = np.searchsorted(self.bounds, schedule.bounds[:-1], "right")[:, None] - 1 == batches

        def rebatched(old: np.ndarray) -> np.ndarray:
            return np.stack([old[..., within[:, batch]].sum(axis=-1) for batch in batches], axis=-1)

        old, rows = sums[index], [schedule.channels.index(channel) for channel in self.channels]
        controls = {kind: own + rebatched(old.controls[kind]) for kind, own in later.controls.items()}
        health = later.health.following(old.health)
        return BlockSums(later.sums + rebatched(old.sums[rows]), health, controls, later.state)

    @property
    def kept_sweeps(self) -> int:
        return self.bounds[-1] - 1 + self._reach

    @property
    def ring(self) -> int:
        """Counts the frames that the chains must hold."""
        return max(2, (self._chunk - 1 + self._reach) * self._timeline.frames_per_sweep + 1)

    @property
    def is_counted(self) -> bool:
        """Tells whether the chains' counts over the whole lattice give every channel."""
        return all(is_counted(moment.statistic, reading, self._timeline) for moment, reading, _ in self.channels)

    @cached_property
    def _meters(self) -> Meters:
        return meters_for(self.channels, self._timeline)

    @cached_property
    def _timeline(self) -> Timeline:
        setup, readings = self.simulation.setup, (channel.reading for channel in self.channels)
        return Timeline.for_readings(setup.scan, readings, setup.layout.counts_lattice)

    @cached_property
    def _reach(self) -> int:
        return max(channel.reading.reach for channel in self.channels)

    @cached_property
    def _chunk(self) -> int:
        return ChainRunner(self.simulation.setup, self._timeline).chunk(self.bounds[-1])

    def run_block(
        self,
        block: Block,
        choices: dict[str, ChosenControls],
        progress: Progress,
        observer: Observer | None = None,
        earlier: BlockSums | None = None,
    ) -> BlockSums:
        """Burns in a block, or goes on where its `earlier` run ended.

        `observer` sees every sweep while its frames are held, and the final state.
        """
        simulation, period, lanes = self.simulation, self._timeline.frames_per_sweep, block.lanes
        burnt_in: Chains | None
        if earlier:
            burnt_in = simulation.reopened(
                block, earlier.state, next(iter(earlier.health.final_states), None), progress
            )
        else:
            burnt_in = simulation.burnt_in(block, progress)
        runner = ChainRunner(simulation.kept_setup, self._timeline)
        chains = runner.open(simulation.at_stage(block, -1), self.ring, burnt_in, progress)
        each_sweep, edge = (Tally(meters, len(self.channels), chains, lanes) for meters in self._meters)

        def edge_at(sweep: int) -> np.ndarray:
            runner.advance(chains, sweep - 1 + self._reach, lanes, progress)
            edge.add(range(sweep * period, sweep * period + 1))
            return edge.take()[0]

        controls = {
            kind: ControlSums(each, simulation.setup.scan, self.bounds, lanes) for kind, each in choices.items()
        }
        sums = np.zeros((self.batches, len(self.channels), lanes))
        before, edges = edge_at(0), sorted({*self.bounds, *self.ends.tolist()})
        observers: list[Observer] = [*filter(None, [observer]), *controls.values()]
        for index, piece in progress.steps(pieces(edges, self._chunk), chains, each_sweep, sums, before, *observers):
            runner.advance(chains, piece[-1] + self._reach, lanes, progress)
            each_sweep.add(range(piece.start * period, piece.stop * period, period))
            for observe in observers:
                observe(chains, piece, period)
            if piece.stop == edges[index + 1]:
                after, counted = edge_at(piece.stop), piece.stop <= self.ends[:, None]
                sums[bisect(self.bounds, piece.start) - 1] += counted * (each_sweep.take()[0] + (after - before))
                before[...] = after
        if observer or simulation.config.target_error:
            runner.advance(chains, self.bounds[-1], lanes, progress)
        if observer:
            observer(chains, range(self.bounds[-1], self.bounds[-1] + 1), period)
        health = EquilibriumChecks(simulation).health(burnt_in, chains, block, self.bounds[-1])
        state = chains.state.copy() if simulation.config.target_error else None
        return BlockSums(sums.transpose(1, 2, 0), health, {kind: each.sums for kind, each in controls.items()}, state)
