"""A model, a sampler and a start, and the engine's chains for them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.chains.exact_draws import CouplingFromThePast, DirectDraws, ExactDraws
from mrfmc.chains.sampler import Sampler
from mrfmc.engine.chains import Chains, Poll
from mrfmc.engine.fields.chains import GROUP
from mrfmc.engine.random.seeds import entropy_of, numpy_generator
from mrfmc.exact.chains import ExactChains, IndependentDraws
from mrfmc.forms.updates import GIBBS
from mrfmc.geometry.scans import Scan
from mrfmc.layouts.coupling import Coupling, Pair
from mrfmc.layouts.layout import Layout
from mrfmc.models.protocol import Model
from mrfmc.models.starts import Start
from mrfmc.version import ENGINE_VERSION

_BYTES_BETWEEN_REPORTS = 1 << 22
_COST_OF_A_RANDOM_SCAN = 30


@dataclass(frozen=True)
class Block:
    """A block is a set of replicates that run together. `stream` tells its random numbers from any other block's."""

    first: int
    lanes: int
    stream: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class ChainSetup:
    """Holds all that decides which states the chains visit. What is measured on them has no part in it."""

    model: Model
    sampler: Sampler
    scan: Scan
    start: Start
    seed: int
    max_lookback: int | None = None
    across_sites: bool = False  # whether a vector holds many sites of one chain, not one site of many
    engine: int = ENGINE_VERSION
    packs_colours: bool = False  # whether to take the model's `packed_layout`, if it has one for this sampler

    @cached_property
    def layout(self) -> Layout:
        update = self.sampler.update
        packed = self.model.packed_layout(self.scan, update) if self.packs_colours and update else None
        return (packed or self.sampler.layout(self.model, self.scan, self.across_sites)).in_engine(self.engine)

    @cached_property
    def coupling(self) -> Coupling:
        return self.model.coupling(self.scan)

    @cached_property
    def block_lanes(self) -> int:
        return self.sampler.block_lanes(self)

    @cached_property
    def frame_bytes(self) -> int:
        return self.layout.frame_bytes(self.block_lanes)

    @cached_property
    def sweeps_between_reports(self) -> int:
        return max(1, _BYTES_BETWEEN_REPORTS // (self.frame_bytes * self.layout.slowness * self.sampler.copies))

    @property
    def sweep_cost(self) -> float:
        """Guesses the cost of one sweep of one replicate, in updates of a spin on a sparse graph."""
        slowness = _COST_OF_A_RANDOM_SCAN if self.scan.is_random else self.sampler.update_cost
        return self.scan.updates * self.layout.update_cost * slowness * self.sampler.copies

    def sweep_work(self, lanes: int) -> float:
        return self.sampler.sweep_work(self, lanes)

    def replicates_paid_for(self, replicates: int) -> float:
        """Counts the idle lanes of a single block too, if they take as long as the others."""
        if replicates >= (lanes := self.block_lanes):
            return replicates
        return max(replicates, lanes * self.sweep_work(replicates) / self.sweep_work(lanes))

    @property
    def can_reject(self) -> bool:
        return self.sampler.can_reject(self.model)

    def exact_chains(self) -> ExactChains:
        """Returns a function that finds, for an observable, this sampler's exact transition kernel if it is small."""
        if self.sampler.update:
            return self.model.exact_chains(self.sampler.update, self.scan)
        if not self.sampler.is_exact:
            return lambda _: None
        chain_for = self.model.exact_chains(GIBBS, self.scan)
        return lambda observable: IndependentDraws(chain) if (chain := chain_for(observable)) else None

    def open_chains(
        self, block: Block, updates: np.ndarray, ring: int, previous: Chains | None = None, poll: Poll = lambda: None
    ) -> Chains:
        """Opens a block's chains at the start, or where the `previous` chains ended.

        `updates` counts the site updates between the frames of a sweep, and `ring` the frames that are held.
        """
        start_seed, seed = self.seed_of(*block.stream).spawn(2)
        data = self.data_of(block)
        chains = self.layout.open(updates, data, block.lanes, ring, seed)
        if not previous:
            chains.state[...] = self._first_state(self.layout, block, data, chains.width, start_seed, poll)
        elif (previous.state.shape, previous.state.dtype) == (chains.state.shape, chains.state.dtype):
            chains.state[...] = previous.state
        else:  # the two samplers lay the replicates out differently
            chains.set_colours(np.ascontiguousarray(previous.colours(block.lanes), np.uint16))
        if update := self.sampler.global_update(self, block, chains.width, seed):
            chains.global_update = update
            update.begin(chains, previous.global_update if previous else None)
        return chains

    def open_pair(self, block: Block, ring: int, from_start: bool, poll: Poll) -> Pair:
        """Opens an upper and a lower chain: at the two extremes, or both at the start."""
        start_seed, seed = self.seed_of(*block.stream).spawn(2)
        pair = self.coupling.open(block.lanes, ring, seed)
        if from_start:
            pair.halves[...] = self._first_state(
                self.coupling.layout, block, self.data_of(block), pair.width, start_seed, poll
            )
        return pair

    def exact_draws(self, layout: Layout, block: Block, width: int, seed: np.random.SeedSequence) -> ExactDraws:
        if draw := self.model.direct_draws:
            data = self.data_of(block)
            return DirectDraws(lambda generator: layout.state_of(draw(width, generator, data)), seed)
        is_own = self.scan.name == "checkerboard"
        coupling = self.coupling if is_own else self.model.coupling(Scan("checkerboard", self.scan.geometry))
        return CouplingFromThePast(coupling, layout, block.lanes, width, seed, self.max_lookback)

    def data_of(self, block: Block) -> np.ndarray:
        return self.model.data_of(self.seed, range(block.first, block.first + GROUP * math.ceil(block.lanes / GROUP)))

    def seed_of(self, *stream: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._entropy, spawn_key=stream)

    def _first_state(
        self, layout: Layout, block: Block, data: np.ndarray, width: int, seed: np.random.SeedSequence, poll: Poll
    ) -> np.ndarray:
        if self.start.is_perfect:
            return self.exact_draws(layout, block, width, seed).draw(poll)
        return self.model.first_state(self.start, layout, width, numpy_generator(seed), data)

    @cached_property
    def _entropy(self) -> int:
        return entropy_of(self.seed, *self.model.identity(), self.sampler.identity, self.scan.name, self.start.identity)
