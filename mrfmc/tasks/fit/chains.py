"""The jobs that run the engine's chains for one member of a family, and read their statistics or their states."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.sampler import SamplerSpec
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.config.specs import validate
from mrfmc.engine.chains import Chains
from mrfmc.engine.simd.lanes import HALF_LANES, LANES
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Moment
from mrfmc.measure.meters import Channel, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS
from mrfmc.models.starts import RANDOM_START, Start
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.tasks.fit.family import Family

GIBBS, CLUSTERS = "gibbs", "wolff"
_VALUES_IN_A_BLOCK = 1 << 18  # where each replicate has a cost of its own
_MOST_SITES_FOR_PACKED_COLOURS = 1 << 17  # beyond, the burn-in of 256 replicates outweighs their low price


class Effort(NamedTuple):
    """Says how chains are run. `time` is the autocorrelation time that is expected, in sweeps."""

    sampler: str = GIBBS
    time: int = 3
    rival_time: int = 0  # the least that the other of Gibbs and clusters has been found to need


def has_cheap_clusters(family: Family) -> bool:
    """Tells whether this is a bare Potts model, for which a cluster step costs less than a single-site sweep."""
    is_bare = not (family.has_spins or family.has_weights or family.has_further_statistics)
    return is_bare and family.geometry.size <= _MOST_SITES_FOR_PACKED_COLOURS


@dataclass(frozen=True, eq=False)
class Run:
    """This is one block of chains. Each of its two methods that take a `Progress` is a job."""

    family: Family
    coefficients: np.ndarray
    start: np.ndarray | None  # a colour for each site; None for a random start
    effort: Effort
    seed: int
    stream: tuple[int, ...]

    def __getstate__(self) -> dict[str, object]:
        """The kernels' tables are large, and a worker of a cluster builds its own."""
        return {key: value for key, value in vars(self).items() if key != "setup"}

    @cached_property
    def setup(self) -> ChainSetup:
        model, name = self.family.model(self.coefficients), self.effort.sampler
        if name == CLUSTERS and not model.is_bit_packed and model.geometry.size > _MOST_SITES_FOR_PACKED_COLOURS:
            name = "swendsen_wang"
        try:
            sampler = _spec(name if self.coefficients[: self.family.bond_terms].any() else GIBBS).build(model)
        except Refusal:  # clusters of colours need bonds that favour agreement
            sampler = _spec(GIBBS).build(model)
        start = RANDOM_START if self.start is None else Start(model.values_of(self.start.astype(float)))
        in_planes = model.plane_limit == math.inf and sampler.across_sites is not False
        return ChainSetup(model, sampler, self.family.scan, start, self.seed, across_sites=in_planes)

    @property
    def lanes(self) -> int:
        setup = self.setup
        if setup.sampler.is_tuned or (setup.layout.is_bit_sliced and setup.sampler.update):
            return HALF_LANES if setup.sampler.is_tuned else LANES
        unit = 1 if setup.across_sites else 32 if setup.layout.has_spins and setup.sampler.update else 8
        return unit * min(max(1, _VALUES_IN_A_BLOCK // (unit * setup.model.geometry.size)), HALF_LANES // unit)

    @property
    def burn_in(self) -> int:
        """A start lies some √sites standard deviations away, and that distance decays exponentially."""
        return math.ceil((4 + math.log(self.family.geometry.size) / 4) * self.effort.time)

    def work(self, sweeps: int) -> float:
        """Guesses the nanoseconds that the burn-in and so many more sweeps take."""
        return (self.burn_in + sweeps) * self.setup.sweep_work(self.lanes)

    def updates(self, sweeps: int) -> int:
        return (self.burn_in + sweeps) * self.lanes * self.family.geometry.size

    def updates_for_states(self, count: int) -> int:
        return self.updates((count - 1) // self.lanes * 2 * self.effort.time)

    def statistics(self, readings: int, spacing: int, progress: Progress) -> np.ndarray:
        """Returns the family's statistics, with shape (lane, reading, statistic)."""
        runner, chains = self._opened(progress)
        channels = [Channel(Moment(each), WHOLE_SWEEPS) for each in self.family.polynomials]
        tally = Tally(meters_for(channels, runner.timeline).each_sweep, len(channels), chains, self.lanes)
        found = np.zeros((self.lanes, readings, len(self.coefficients)))
        for reading in self._stops(runner, chains, readings, spacing, found, progress):
            tally.add(range(chains.latest, chains.latest + 1))
            found[:, reading, : len(channels)] = tally.take()[0].T
            if self.family.has_further_statistics:
                found[:, reading, len(channels) :] = self.family.further_statistics(chains.colours(self.lanes))
        return found

    def of_states(
        self, count: int, function: Callable[[np.ndarray, int, Progress], np.ndarray], width: int, progress: Progress
    ) -> np.ndarray:
        """Applies a function to `count` nearly independent states, and returns its values with shape (state, width).

        The function takes colours of shape (state, site), and the number of the first of these states.
        """
        (runner, chains), found = self._opened(progress), np.zeros((count, width))
        for reading in self._stops(runner, chains, -(-count // self.lanes), 2 * self.effort.time, found, progress):
            some = found[reading * self.lanes :][: self.lanes]
            some[...] = function(chains.colours(len(some)).astype(np.uint8), reading * self.lanes, progress)
        return found

    def _opened(self, progress: Progress) -> tuple[ChainRunner, Chains]:
        """The sampler may adapt itself during the first half of the burn-in."""
        runner = ChainRunner.of(self.setup)
        chains = runner.open(Block(0, self.lanes, self.stream), 2, None, progress)
        runner.run(chains, self.burn_in // 2, self.lanes, progress)
        if chains.global_update:
            chains.global_update.freeze()
        return runner, chains

    def _stops(
        self, runner: ChainRunner, chains: Chains, readings: int, spacing: int, found: np.ndarray, progress: Progress
    ) -> Iterator[int]:
        edges = [self.burn_in // 2, *range(self.burn_in, self.burn_in + readings * spacing, spacing)]
        for reading, piece in progress.steps(pieces(edges, self.setup.sweeps_between_reports), chains, found):
            runner.advance(chains, piece.stop, self.lanes, progress)
            if piece.stop == edges[reading + 1]:
                yield reading


def unchanged(states: np.ndarray, first: int, progress: Progress) -> np.ndarray:
    """Makes `Run.of_states` return the states themselves."""
    return states


def _spec(name: str) -> SamplerSpec:
    return validate(SAMPLERS[name], {"type": name})
