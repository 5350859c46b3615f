"""Moves chains from point to point along a path, and samples the gain (see forms/paths.py) at each point."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import UNTRACKED, Progress, pieces
from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains
from mrfmc.engine.counting.sums import Program
from mrfmc.forms.paths import FieldPath
from mrfmc.geometry.scans import Scan
from mrfmc.measure.histogram import Binner
from mrfmc.measure.programs import view_program
from mrfmc.measure.readings import WHOLE_SWEEPS, Stops, Timeline
from mrfmc.models.discrete import FieldModel
from mrfmc.models.starts import RANDOM_START, Start
from mrfmc.samplers.gibbs import Gibbs
from mrfmc.statistics.histograms import Histogram
from mrfmc.statistics.units import MANY_REPLICATES, batch_edges

_MOST_SWEEPS_AT_A_TIME = 64
_MOST_SITES_KEPT = 1 << 20


class Point(NamedTuple):
    position: float  # λ, from 0 to 1
    repeat: int = 0  # tells apart separate samples at one position


class Run(NamedTuple):
    point: Point
    burn_in: int
    sweeps: int


@storable("visit")
class GainSample(NamedTuple):
    """A block's draws of the gain at a single point are kept as a histogram and as batch means."""

    histogram: Histogram
    means: np.ndarray  # (replicate, batch)
    colours: np.ndarray | None  # (replicate, site): the final states of some replicates, if a mesh needs them


class PathSampler:
    """Runs chains at successive points of a path. Each run starts from the final states of the previous run."""

    def __init__(self, path: FieldPath, configured: ChainSetup, keeps_states: bool = False) -> None:
        self.keeps_states = keeps_states
        self.path, self._end, start, scan = path, FieldModel(path.end), configured.start, configured.scan
        if start.values is not None:
            assert configured.model.discrete
            start = self._as_start(configured.model.discrete.colours_of(start.values))
        packs = configured.packs_colours and _stays_packed(path, configured)
        self.setup = replace(configured, model=self._end, start=start, packs_colours=packs)
        # A random start suits the more weakly coupled end, and a given start the more strongly coupled end.
        weakens = bool(abs(path.start.weights).sum() > abs(path.end.weights).sum())
        self.runs_backward = path.ancestral is None and weakens != (start.values is not None)
        # Single-site samplers are measured in the middle of each sweep as well as at its start.
        self._reading = Stops((0, scan.even_sites if scan.name == "checkerboard" else max(1, scan.updates // 2)))
        self._reading = self._reading if configured.sampler.update else WHOLE_SWEEPS
        self._timeline = Timeline.for_readings(scan, [self._reading])
        self._chunk = ChainRunner(self.setup, self._timeline).chunk(_MOST_SWEEPS_AT_A_TIME)
        self.ring = self._chunk * self._timeline.frames_per_sweep + 1

    def from_state(self, colours: np.ndarray) -> "PathSampler":
        """Returns a walker whose chains start from `colours`, even if the path's start can be drawn exactly."""
        start = self._as_start(colours)
        return PathSampler(FieldPath(self.path.start, self.path.end), replace(self.setup, start=start))

    def exact_start(self, block: Block) -> Chains | None:
        """Returns exact draws from the start of the path, or None if the path offers none."""
        if self.path.ancestral is None:
            return None
        raster = Scan("raster", self.path.end.geometry)
        setup = replace(
            self.setup, model=FieldModel(self.path.ancestral), sampler=Gibbs(), scan=raster, start=RANDOM_START
        )
        chains = ChainRunner.of(setup).open(block, 2, None, UNTRACKED)
        chains.advance_to(1)
        return chains

    def arrive(self, position: float, block: Block, previous: Chains | None, progress: Progress) -> Chains:
        """Opens chains at `position`, in the states of `previous`. `block` needs a new stream for each position."""
        field = self.path.at(position)
        # With no bonds, Metropolis would flip every spin in turn.
        sampler = self.setup.sampler if field.weights.any() else Gibbs()
        setup = replace(self.setup, model=FieldModel(field), sampler=sampler)
        if setup.engine >= 3:
            setup = replace(setup, sampler=sampler.on_a_path(setup))
        return ChainRunner(setup, self._timeline).open(block, self.ring, previous, progress)

    def gains(self, chains: Chains, sweeps: range, lanes: int, progress: Progress) -> Iterator[np.ndarray]:
        """Yields chunks (configuration, lane) of the gain less its constant. Sweeps before `sweeps` are burn-in."""
        runner, period = ChainRunner(self.setup, self._timeline), self._timeline.frames_per_sweep
        runner.advance(chains, sweeps.start, lanes, progress)
        for first in sweeps[:: self._chunk]:
            last = min(first + self._chunk, sweeps.stop)
            runner.advance(chains, last, lanes, progress)
            sums = np.zeros((last - first, len(self._reading), chains.width))
            chains.add_sums(range(first * period, last * period, period), self._program, sums)
            yield sums.reshape(-1, chains.width)

    def walk(
        self, block: Block, runs: Sequence[Run], batches: int, replicates: int, progress: Progress
    ) -> list[GainSample]:
        """Makes the runs in order. The histograms keep batches apart only if the cell has few `replicates`."""
        chains, by_batch = self.exact_start(block), replicates < MANY_REPLICATES
        runner, (polynomial, constant) = ChainRunner(self.setup, self._timeline), self.path.gain.polynomial
        least_span = max(abs(part.weights).max() for part in polynomial.parts)

        def sample(index: int) -> GainSample:
            nonlocal chains
            (position, _), burn_in, sweeps = runs[index]
            chains = self.arrive(position, replace(block, stream=(*block.stream, index)), chains, progress)
            binner, means = (
                Binner(block.lanes, batches if by_batch else 1, least_span),
                np.zeros((block.lanes, batches)),
            )
            runner.run(chains, burn_in, block.lanes, progress)
            if chains.global_update:
                chains.global_update.freeze()
            edges = [burn_in + edge for edge in batch_edges(sweeps, batches)]
            for batch, piece in progress.steps(pieces(edges, self._chunk), chains, binner, means):
                readings = len(self._reading) * (edges[batch + 1] - edges[batch])
                for values in self.gains(chains, piece, block.lanes, progress):
                    binner.add(values, batch if by_batch else 0)
                    means[:, batch] += values[:, : block.lanes].sum(axis=0) / readings
            return GainSample(binner.histogram(constant), means, self.colours(chains, block.lanes))

        return [progress.part(partial(sample, index)) for index in range(len(runs))]

    def colours(self, chains: Chains, lanes: int) -> np.ndarray | None:
        """Returns the latest states of the first few lanes, with shape (lane, site), or None unless states are kept."""
        if not self.keeps_states:
            return None
        sites = self.path.end.geometry.size
        some = range(max(1, min(lanes, _MOST_SITES_KEPT // sites)))
        (states,) = chains.configurations(np.full((1, sites), chains.latest), some)
        return self._end.colours_of(states).astype(np.uint8)

    def _as_start(self, colours: np.ndarray) -> Start:
        return Start(self._end.values_of(colours.astype(float)))

    @cached_property
    def _program(self) -> Program:
        return view_program(self.path.gain.polynomial[0], self._reading, self._timeline)


def _stays_packed(path: FieldPath, setup: ChainSetup) -> bool:
    """Tells whether bit-sliced colours serve all along the path. Elsewhere their wide blocks would fill the memory."""
    update = setup.sampler.update
    return bool(update and all(FieldModel(path.at(at)).packed_layout(setup.scan, update) for at in (0, 0.5, 1)))
