"""A model, a sampler and a start, and the engine's chains for them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.field_chains import GROUP, FieldChains, FieldTables, in_groups
from mrfmc.engine.ising_chains import FixedScanIsing, RandomScanIsing, fixed_scan_steps, packed_spins
from mrfmc.engine.ising_tables import IsingTables, ising_tables, weighted_tables
from mrfmc.engine.lanes import LANES
from mrfmc.engine.triangle_chains import TriangleChains, random_points
from mrfmc.models import Ising, Mixture, Model, NoisyImage, PoissonImage, Potts, Scalar, Triangle
from mrfmc.models.mixing import metropolis_warning
from mrfmc.models.pairwise import Pairwise
from mrfmc.models.samplers import Sampler
from mrfmc.models.scans import Scan
from mrfmc.tasks.coupling import Coupling, Pair, scalar_chains
from mrfmc.tasks.field_tables import field_tables
from mrfmc.tasks.perfect import Pause, exact_states
from mrfmc.tasks.seeds import data_generator, entropy_of
from mrfmc.tasks.starts import PERFECT, Start

_BYTES_BETWEEN_TICKS = 1 << 22
_FIELD_BLOCK_VALUES = 1 << 15


@dataclass(frozen=True)
class Block:
    """Some replicates that run together. `stream` tells it from every other use of the same sampling."""

    first: int
    lanes: int
    stream: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Sampling:
    """All that decides the course of the chains. What is measured on them has no part in it."""

    model: Model | Pairwise
    sampler: Sampler
    scan: Scan
    start: Start
    seed: int
    max_lookback: int | None = None

    @property
    def has_spins(self) -> bool:
        """If so, a given start is of ±1, and each replicate takes one bit."""
        return isinstance(self.model, Ising) or (isinstance(self.model, Pairwise) and self.model.colours == 2)

    @cached_property
    def block_lanes(self) -> int:
        """Blocks of reals are as wide as it takes to outweigh the cost of starting one."""
        if self.has_spins or isinstance(self.model, Triangle | Scalar):
            return LANES
        return min(LANES, GROUP * max(1, _FIELD_BLOCK_VALUES // (GROUP * self.model.lattice.size)))

    @cached_property
    def frame_bytes(self) -> int:
        return self.model.lattice.size * self.block_lanes * (1 if self.has_spins else 64) // 8

    @cached_property
    def sweeps_between_ticks(self) -> int:
        colours = self.model.colours if isinstance(self.model, Potts | Pairwise) else 0
        slowness = 16 if self.scan.is_random else 1 + colours // 16
        slowness *= 8 + len(self.model.data) // 8 if isinstance(self.model, Mixture) else 1
        return max(1, _BYTES_BETWEEN_TICKS // (self.frame_bytes * slowness))

    @property
    def can_reject(self) -> bool:
        return self.sampler.kind == "metropolis" or isinstance(self.model, PoissonImage)

    def mixing_warning(self, sweeps: int) -> str | None:
        model = self.model.as_ising() if isinstance(self.model, Potts) and self.model.colours == 2 else self.model
        if self.sampler.kind != "metropolis" or not isinstance(model, Ising):
            return None
        return metropolis_warning(
            model, self.scan, sweeps, isinstance(self.start, np.ndarray) and np.ptp(self.start) > 0
        )

    def open_chains(
        self, block: Block, updates: np.ndarray, ring: int, previous: Chains | None = None, pause: Pause = lambda: None
    ) -> Chains:
        """With `updates` between the frames of a sweep, and room for `ring` frames. They may go on from others."""
        start_seed, seed = self._seeds(block)
        chains: Chains
        if isinstance(self.model, Triangle):
            order = np.full(self.scan.updates, -1) if self.scan.is_random else self.scan.passes.ravel()
            chains = TriangleChains(order, updates, ring, seed)
        elif isinstance(self.model, Scalar):
            chains = scalar_chains(self.model, 1, block.lanes, ring, seed)
        elif not self.has_spins:
            chains = FieldChains(self._field_tables, in_groups(self._observed(block)), updates, block.lanes, ring, seed)
        elif self.scan.is_random:
            chains = RandomScanIsing(self._ising_tables, updates, block.lanes, ring, seed)
        else:
            chains = FixedScanIsing(self._ising_tables, self._ising_steps, ring, seed)
        if self.sampler.kind == "perfect":
            chains.exact_states = self._exact_states(block, chains.width, seed)
        chains.state[...] = previous.state if previous else self._first_state(block, chains.width, start_seed, pause)
        return chains

    def open_pair(self, block: Block, ring: int, from_start: bool, pause: Pause) -> Pair:
        """An upper and a lower chain: at the extremes, or both at the start."""
        start_seed, seed = self._seeds(block)
        pair = self.coupling.open(block.lanes, ring, seed)
        if from_start:
            alone = self
            if isinstance(self.model, Potts):  # as spins
                start = 1 - 2 * self.start if isinstance(self.start, np.ndarray) else self.start
                alone = replace(self, model=self.model.as_ising(), start=start)
            pair.halves[...] = alone._first_state(block, pair.width, start_seed, pause)
        return pair

    @cached_property
    def coupling(self) -> Coupling:
        return Coupling(self.model, self.scan)

    def _seeds(self, block: Block) -> list[np.random.SeedSequence]:
        """For the start, and for the sweeps."""
        return np.random.SeedSequence(self._entropy, spawn_key=block.stream).spawn(2)

    def _exact_states(self, block: Block, width: int, seed: np.random.SeedSequence) -> Callable[[Pause], np.ndarray]:
        coupling = (
            self.coupling
            if self.scan.name == "checkerboard"
            else Coupling(self.model, Scan("checkerboard", self.scan.lattice))
        )
        return exact_states(coupling, self._observed(block), block.lanes, width, seed, self.max_lookback)

    def _observed(self, block: Block) -> np.ndarray:
        """Shape (lane or 1, site)."""
        model = self.model
        if not isinstance(model, NoisyImage):
            return np.zeros((1, 1))
        if model.image is not None:
            return model.image[None]
        replicates = range(block.first, block.first + GROUP * math.ceil(block.lanes / GROUP))
        return np.array([model.simulate(data_generator(model, self.seed, replicate)) for replicate in replicates])

    def _first_state(self, block: Block, width: int, seed: np.random.SeedSequence, pause: Pause) -> np.ndarray:
        model, start, shape = self.model, self.start, (width, self.model.lattice.size)
        if start is PERFECT:
            return self._exact_states(block, width, seed)(pause)
        if isinstance(model, Triangle):
            return random_points(seed)
        if self.has_spins:
            return packed_spins(start if isinstance(start, np.ndarray) else None, model.lattice.size, seed)
        generator = np.random.Generator(np.random.SFC64(seed))
        if isinstance(model, Scalar):
            return start if isinstance(start, np.ndarray) else model.scattered(width, generator)
        if isinstance(start, np.ndarray):
            return in_groups(start[None])
        if isinstance(start, tuple):
            return in_groups(generator.uniform(*start, shape))
        if isinstance(model, Potts | Pairwise):
            return in_groups(generator.integers(model.colours, size=shape))
        assert isinstance(model, NoisyImage)
        observed = self._observed(block)
        return in_groups(observed if start == "data" else model.scattered(np.broadcast_to(observed, shape), generator))

    @cached_property
    def _entropy(self) -> int:
        return entropy_of(self.seed, *self.model.identity(), self.sampler, self.scan.name, self.start)

    @cached_property
    def _ising_tables(self) -> IsingTables:
        model, metropolis = self.model, self.sampler.kind == "metropolis"
        if isinstance(model, Pairwise):
            return weighted_tables(model.slots[0], model.slots[1] / 2, model.spin_weights, metropolis)
        assert isinstance(model, Ising)
        return ising_tables(model.lattice.neighbours, model.bond_weights, model.site_weights, metropolis)

    @cached_property
    def _ising_steps(self) -> np.ndarray:
        return fixed_scan_steps(self._ising_tables, self.scan.passes)

    @cached_property
    def _field_tables(self) -> FieldTables:
        return field_tables(self.model, self.sampler, self.scan)
