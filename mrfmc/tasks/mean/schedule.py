"""Runs the kept sweeps of one block of replicates, and sums what the estimators read, batch by batch."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains
from mrfmc.measure.meters import Channel, Meters, Tally, meters_for
from mrfmc.measure.readings import Timeline
from mrfmc.simulation.equilibrium import EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.units import batch_edges
from mrfmc.tasks.mean.control_sums import ChosenControls, ControlSums
from mrfmc.tasks.mean.keys import MeanConfig

Observer = Callable[[Chains, range, int], None]  # takes the chains, a range of sweeps, and the frames per sweep


@storable("sums")
class BlockSums(NamedTuple):
    sums: np.ndarray  # (channel, lane, batch)
    health: ChainHealth
    controls: dict[str, np.ndarray]  # by the kind of estimator


@dataclass(frozen=True, eq=False)
class Schedule:
    simulation: Simulation[MeanConfig]
    channels: tuple[Channel, ...]
    batches: int

    @cached_property
    def bounds(self) -> list[int]:
        """Lists the sweeps at which the batches start, and the sweep at which the last batch ends."""
        return batch_edges(self.simulation.config.sweeps, self.batches)

    @cached_property
    def ends(self) -> np.ndarray:
        """Gives the sweep at which each channel stops being summed."""
        return self.bounds[-1] - np.array([channel.trim for channel in self.channels])

    @property
    def kept_sweeps(self) -> int:
        return self.bounds[-1] - 1 + self._reach

    @property
    def ring(self) -> int:
        """Counts the frames that the chains must hold."""
        return max(2, (self._chunk - 1 + self._reach) * self._timeline.frames_per_sweep + 1)

    @cached_property
    def _meters(self) -> Meters:
        return meters_for(self.channels, self._timeline)

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline.for_readings(self.simulation.setup.scan, (channel.reading for channel in self.channels))

    @cached_property
    def _reach(self) -> int:
        return max(channel.reading.reach for channel in self.channels)

    @cached_property
    def _chunk(self) -> int:
        return ChainRunner(self.simulation.setup, self._timeline).chunk(self.bounds[-1])

    def run_block(
        self, block: Block, choices: dict[str, ChosenControls], progress: Progress, observer: Observer | None = None
    ) -> BlockSums:
        """Burns in and runs a block. `observer` sees every sweep while its frames are held, and the final state."""
        simulation, period, lanes = self.simulation, self._timeline.frames_per_sweep, block.lanes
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
        if observer:
            runner.advance(chains, self.bounds[-1], lanes, progress)
            observer(chains, range(self.bounds[-1], self.bounds[-1] + 1), period)
        health = EquilibriumChecks(simulation).health(burnt_in, chains, lanes)
        return BlockSums(sums.transpose(1, 2, 0), health, {kind: each.sums for kind, each in controls.items()})
