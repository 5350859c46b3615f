"""Chains that move along a path, from one position to the next, and count its gain as they sweep."""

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
    position: float
    repeat: int = 0  # tells apart separate samples at one position


class Stay(NamedTuple):
    point: Point
    burn_in: int
    sweeps: int


@storable("visit")
class Visit(NamedTuple):
    """The gains that some replicates met at one point."""

    histogram: Histogram
    means: np.ndarray  # (replicate, batch)
    colours: np.ndarray | None  # (replicate, site), as some of them left


class Walker:
    def __init__(self, path: FieldPath, configured: ChainSetup, keeps_states: bool = False) -> None:
        self.keeps_states = keeps_states
        self.path, self._end, start, scan = path, FieldModel(path.end), configured.start, configured.scan
        if start.values is not None:
            assert configured.model.discrete
            start = self._as_start(configured.model.discrete.colours_of(start.values))
        self.setup = replace(configured, model=self._end, start=start)
        # A random start suits the more weakly coupled end, and a given one the other.
        weakens = bool(abs(path.start.weights).sum() > abs(path.end.weights).sum())
        self.runs_backward = path.ancestral is None and weakens != (start.values is not None)
        self._reading = Stops((0, scan.even_sites if scan.name == "checkerboard" else max(1, scan.updates // 2)))
        self._reading = self._reading if configured.sampler.update else WHOLE_SWEEPS
        self._timeline = Timeline.for_readings(scan, [self._reading])
        self._chunk = ChainRunner(self.setup, self._timeline).chunk(_MOST_SWEEPS_AT_A_TIME)
        self.ring = self._chunk * self._timeline.frames_per_sweep + 1

    def from_state(self, colours: np.ndarray) -> "Walker":
        start = self._as_start(colours)
        return Walker(FieldPath(self.path.start, self.path.end), replace(self.setup, start=start))

    def begin(self, block: Block) -> Chains | None:
        """Exact draws from the start of the path, if it is an origin."""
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
        """`block` must have a stream of its own for each position."""
        field = self.path.at(position)
        # With no bonds, Metropolis would flip every spin in turn.
        sampler = self.setup.sampler if field.weights.any() else Gibbs()
        setup = replace(self.setup, model=FieldModel(field), sampler=sampler)
        return ChainRunner(setup, self._timeline).open(block, self.ring, previous, progress)

    def gains(self, chains: Chains, sweeps: range, lanes: int, progress: Progress) -> Iterator[np.ndarray]:
        """Some at a time, with shape (configuration, lane), less their constant. Any earlier sweeps are burn-in."""
        runner, period = ChainRunner(self.setup, self._timeline), self._timeline.frames_per_sweep
        runner.advance(chains, sweeps.start, lanes, progress)
        for first in sweeps[:: self._chunk]:
            last = min(first + self._chunk, sweeps.stop)
            runner.advance(chains, last, lanes, progress)
            sums = np.zeros((last - first, len(self._reading), chains.width))
            chains.add_sums(range(first * period, last * period, period), self._program, sums)
            yield sums.reshape(-1, chains.width)

    def walk(
        self, block: Block, stays: Sequence[Stay], batches: int, replicates: int, progress: Progress
    ) -> list[Visit]:
        """With many `replicates` in the cell, a histogram has no need to keep the batches apart."""
        chains, apart = self.begin(block), replicates < MANY_REPLICATES
        runner, (polynomial, constant) = ChainRunner(self.setup, self._timeline), self.path.gain.polynomial
        least_span = max(abs(part.weights).max() for part in polynomial.parts)

        def visit(index: int) -> Visit:
            nonlocal chains
            (position, _), burn_in, sweeps = stays[index]
            chains = self.arrive(position, replace(block, stream=(*block.stream, index)), chains, progress)
            binner, means = Binner(block.lanes, batches if apart else 1, least_span), np.zeros((block.lanes, batches))
            runner.run(chains, burn_in, block.lanes, progress)
            edges = [burn_in + edge for edge in batch_edges(sweeps, batches)]
            for batch, piece in progress.steps(pieces(edges, self._chunk), chains, binner, means):
                readings = len(self._reading) * (edges[batch + 1] - edges[batch])
                for values in self.gains(chains, piece, block.lanes, progress):
                    binner.add(values, batch if apart else 0)
                    means[:, batch] += values[:, : block.lanes].sum(axis=0) / readings
            return Visit(binner.histogram(constant), means, self.colours(chains, block.lanes))

        return [progress.part(partial(visit, index)) for index in range(len(stays))]

    def colours(self, chains: Chains, lanes: int) -> np.ndarray | None:
        """Shape (lane, site): the latest state of some of the lanes, if states are kept."""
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
