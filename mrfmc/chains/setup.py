"""A model, a sampler and a start, and the engine's chains for them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.engine.chains import Chains, GlobalUpdate, Poll
from mrfmc.engine.fields.chains import GROUP, in_groups
from mrfmc.engine.planes.chains import PlaneChains
from mrfmc.engine.scalar.triangle import random_points
from mrfmc.engine.simd.lanes import LANES
from mrfmc.engine.spins.chains import packed_spins
from mrfmc.forms.graph_fields import TableField
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.graph import Graph
from mrfmc.geometry.scans import Scan
from mrfmc.layouts.coupling import Coupling, Pair
from mrfmc.models import Discrete, Model, Scalar
from mrfmc.models.images import NoisyImage, PoissonImage
from mrfmc.models.ising import Ising
from mrfmc.models.mixing import metropolis_warning
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture
from mrfmc.models.triangle import Triangle
from mrfmc.samplers.tempering.exchange import Exchange
from mrfmc.samplers.tempering.ladder import Ladder
from mrfmc.tasks.clusters import Clusters
from mrfmc.tasks.engines import Engine, has_spins
from mrfmc.tasks.perfect import ExactDraws, exact_draws
from mrfmc.tasks.seeds import data_generator, entropy_of
from mrfmc.tasks.starts import PERFECT, Start

_BYTES_BETWEEN_REPORTS = 1 << 22
_FIELD_BLOCK_VALUES = 1 << 15
_PLANE_BLOCK_VALUES = 1 << 17
_CLUSTER_BLOCK_VALUES = 1 << 16
_LADDERS_OF_SPINS, _LADDERS_OF_COLOURS = 128, 16


@dataclass(frozen=True)
class Block:
    """Some replicates that run together. `stream` tells it from every other use of the same sampling."""

    first: int
    lanes: int
    stream: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class ChainSetup:
    """All that decides the course of the chains. What is measured on them has no part in it."""

    model: Model | Pairwise
    sampler: SiteUpdate
    scan: Scan
    start: Start
    seed: int
    max_lookback: int | None = None
    across_sites: bool = False  # whether a vector holds sites of one chain, in place of one site of many
    ladder: Ladder | None = None  # tempering cannot run without

    @property
    def has_spins(self) -> bool:
        """If so, each replicate takes one bit in lanes; and but for a network, a given start is of ±1."""
        return has_spins(self.model)

    @property
    def starts_perfect(self) -> bool:
        return isinstance(self.start, str) and self.start == PERFECT

    @property
    def rungs(self) -> int:
        return len(self.ladder) if self.ladder else 1

    @property
    def is_bit_sliced(self) -> bool:
        """If so, 512 replicates cost no more than one."""
        is_plain = self.sampler.is_single_site and not (self.scan.is_random or self.across_sites)
        return self.has_spins and is_plain and not isinstance(self.model.geometry, Graph)

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.model, self.sampler, self.scan, self.across_sites)

    @cached_property
    def block_lanes(self) -> int:
        """Unless they are bit-sliced, blocks are just as wide as it takes to outweigh the cost of starting one."""
        sites = self.model.geometry.size
        if self.across_sites:
            return min(GROUP, max(1, _PLANE_BLOCK_VALUES // sites))
        if self.sampler.kind == "tempering":
            return _LADDERS_OF_SPINS if getattr(self.model, "colours", 2) == 2 else _LADDERS_OF_COLOURS
        if self.sampler.kind == "swendsen_wang":
            return min(LANES // 2, GROUP * max(1, _CLUSTER_BLOCK_VALUES // (GROUP * sites)))
        if self.has_spins or isinstance(self.model, Triangle | Scalar):
            return LANES
        return min(LANES, GROUP * max(1, _FIELD_BLOCK_VALUES // (GROUP * sites)))

    @cached_property
    def frame_bytes(self) -> int:
        if self.across_sites:
            return self.model.geometry.size * self.block_lanes * (9 if isinstance(self.model, NoisyImage) else 3)
        return self.model.geometry.size * (LANES // 8 if self.has_spins else 8 * self.block_lanes)

    @cached_property
    def sweeps_between_reports(self) -> int:
        model = self.model
        colours = 0 if self.has_spins or not isinstance(model, Potts | Network | Pairwise) else model.colours
        slowness = 16 if self.scan.is_random else 1 + colours // 16
        slowness *= 8 + len(model.data) // 8 if isinstance(model, Mixture) else 1
        if isinstance(model.geometry, Graph):
            slowness *= (1 + colours) * (1 + len(model.geometry.all_bonds) // model.geometry.size)
        return max(1, _BYTES_BETWEEN_REPORTS // (self.frame_bytes * slowness * self.rungs))

    @property
    def sweep_cost(self) -> float:
        """For one replicate, in updates of a spin on a sparse graph."""
        model, sites = self.model, self.model.geometry.size
        bonds = len(model.geometry.all_bonds) / sites if isinstance(model.geometry, Graph) else 2
        colours = 1 if self.has_spins else 2 * getattr(model, "colours", 4)
        slowness = 30 if self.scan.is_random or self.sampler.kind == "swendsen_wang" else 1
        slowness *= 3 if isinstance(model, Network) and colours > 1 else 1
        return self.scan.updates * colours * slowness * max(1, (2 + bonds) / 4) * self.rungs

    @property
    def can_reject(self) -> bool:
        return self.sampler.kind == "metropolis" or isinstance(self.model, PoissonImage)

    def mixing_warning(self, sweeps: int) -> str | None:
        model = self.model
        if self.sampler.kind != "metropolis":
            return None
        model = model.as_ising() if isinstance(model, Potts | Network) and model.colours == 2 else model
        if not isinstance(model, Ising):
            return None
        return metropolis_warning(
            model, self.scan, sweeps, isinstance(self.start, np.ndarray) and np.ptp(self.start) > 0
        )

    def open_chains(
        self, block: Block, updates: np.ndarray, ring: int, previous: Chains | None = None, poll: Poll = lambda: None
    ) -> Chains:
        """With `updates` between the frames of a sweep, and room for `ring` frames. They may go on from others."""
        start_seed, seed = self._seeds(block)
        chains = self.engine.open(self._observed(block), updates, block.lanes, ring, seed)
        if previous:
            chains.state[...] = previous.state
        elif isinstance(chains, PlaneChains):
            chains.state[...] = chains.laid_out(self._first_values(block, block.lanes, start_seed))
        else:
            chains.state[...] = self._first_state(block, chains.width, start_seed, poll)
        if global_update := self._driver(block, chains.width, seed):
            chains.global_update = global_update
            global_update.begin(chains, previous.global_update if previous else None)
        return chains

    def open_pair(self, block: Block, ring: int, from_start: bool, poll: Poll) -> Pair:
        """An upper and a lower chain: at the extremes, or both at the start."""
        start_seed, seed = self._seeds(block)
        pair = self.coupling.open(block.lanes, ring, seed)
        if from_start:
            alone = self
            if isinstance(self.model, Potts):  # as spins
                start = 1 - 2 * self.start if isinstance(self.start, np.ndarray) else self.start
                alone = replace(self, model=self.model.as_ising(), start=start)
            pair.halves[...] = alone._first_state(block, pair.width, start_seed, poll)
        return pair

    @cached_property
    def coupling(self) -> Coupling:
        return Coupling(self.model, self.scan)

    def _seeds(self, block: Block) -> list[np.random.SeedSequence]:
        """For the start, and for the sweeps."""
        return self.seed_of(*block.stream).spawn(2)

    def seed_of(self, *stream: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._entropy, spawn_key=stream)

    def _driver(self, block: Block, width: int, seed: np.random.SeedSequence) -> GlobalUpdate | None:
        if self.sampler.kind == "swendsen_wang":
            return Clusters(self.engine.clusters, self.model.geometry.size, block.lanes, seed)
        if self.sampler.kind == "tempering":
            assert self.ladder is not None
            return Exchange(self.ladder, block.lanes, seed)
        return self._exact_draws(block, width, seed) if self.sampler.kind == "perfect" else None

    def _exact_draws(self, block: Block, width: int, seed: np.random.SeedSequence) -> ExactDraws:
        coupling = (
            self.coupling
            if self.scan.name == "checkerboard"
            else Coupling(self.model, Scan("checkerboard", self.scan.geometry))
        )
        return exact_draws(coupling, self._observed(block), block.lanes, width, seed, self.max_lookback)

    def _observed(self, block: Block) -> np.ndarray:
        """Shape (lane or 1, site)."""
        model = self.model
        if not isinstance(model, NoisyImage):
            return np.zeros((1, 1))
        if model.image is not None:
            return model.image[None]
        replicates = range(block.first, block.first + GROUP * math.ceil(block.lanes / GROUP))
        return np.array([model.simulate(data_generator(model, self.seed, replicate)) for replicate in replicates])

    def _first_state(self, block: Block, width: int, seed: np.random.SeedSequence, poll: Poll) -> np.ndarray:
        model, start = self.model, self.start
        if self.starts_perfect:
            return self._exact_draws(block, width, seed).draw(poll)
        if isinstance(model, Triangle):
            return random_points(np.random.SFC64(seed))
        if isinstance(model, Network) and self.has_spins:
            colours = np.broadcast_to(self._first_values(block, LANES, seed), (LANES, model.geometry.size))
            return np.packbits(colours.T.astype(bool, order="C"), axis=1, bitorder="little").view(np.uint64)
        if self.has_spins:
            return packed_spins(start if isinstance(start, np.ndarray) else None, model.geometry.size, seed)
        if isinstance(model, Scalar):
            return start if isinstance(start, np.ndarray) else model.scattered(width, _generator(seed))
        return in_groups(self._first_values(block, width, seed))

    def _first_values(self, block: Block, width: int, seed: np.random.SeedSequence) -> np.ndarray:
        """Shape (lane or 1, site), with colours for spins."""
        model, start, shape, generator = self.model, self.start, (width, self.model.geometry.size), _generator(seed)
        if isinstance(start, np.ndarray):
            return (start < 0 if isinstance(model, Ising) else start)[None]
        if isinstance(start, tuple):
            return generator.uniform(*start, shape)
        if isinstance(model, Network):
            return model.scattered(width, generator)
        if isinstance(model, Ising):
            return generator.integers(2, size=shape, dtype=bool)
        if isinstance(model, Discrete | Pairwise):
            return generator.integers(
                model.cardinalities if isinstance(model, TableField) else model.colours, size=shape
            )
        assert isinstance(model, NoisyImage)
        observed = self._observed(block)
        return observed if start == "data" else model.scattered(np.broadcast_to(observed, shape), generator)

    @cached_property
    def _entropy(self) -> int:
        return entropy_of(self.seed, *self.model.identity(), self.sampler, self.scan.name, self.start)


def _generator(seed: np.random.SeedSequence) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))
