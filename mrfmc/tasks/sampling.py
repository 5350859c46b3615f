"""A model, a sampler and a start, and the engine's chains for them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.engine import field_updates
from mrfmc.engine.chains import Chains
from mrfmc.engine.field_chains import GROUP, FieldChains, FieldTables, in_groups
from mrfmc.engine.ising_chains import FixedScanIsing, RandomScanIsing, fixed_scan_steps, packed_spins
from mrfmc.engine.ising_tables import IsingTables, ising_tables, weighted_tables
from mrfmc.engine.lanes import LANES
from mrfmc.engine.triangle_chains import TriangleChains, random_points
from mrfmc.models import Gaussian, Ising, Model, NoisyImage, PoissonImage, Potts, Triangle
from mrfmc.models.lattice import NO_SITE
from mrfmc.models.mixing import metropolis_warning
from mrfmc.models.pairwise import Pairwise
from mrfmc.models.samplers import Sampler
from mrfmc.models.scans import Scan
from mrfmc.tasks.seeds import data_generator, entropy_of
from mrfmc.tasks.starts import Start

_BYTES_BETWEEN_TICKS = 1 << 22
_FIELD_BLOCK_VALUES = 1 << 15

_RULES = {
    (Gaussian, "gibbs"): field_updates.GAUSSIAN_ANTITHETIC,
    (Gaussian, "antithetic"): field_updates.GAUSSIAN_ANTITHETIC,
    (Gaussian, "metropolis"): field_updates.GAUSSIAN_WALK,
    (PoissonImage, "antithetic"): field_updates.POISSON_ANTITHETIC,
    (PoissonImage, "metropolis"): field_updates.POISSON_WALK,
    (Potts, "gibbs"): field_updates.POTTS_GIBBS,
    (Potts, "metropolis"): field_updates.POTTS_METROPOLIS,
    (Potts, "alpha_gamma"): field_updates.POTTS_TOY,
}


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

    @property
    def has_spins(self) -> bool:
        """If so, a given start is of ±1, and each replicate takes one bit."""
        return isinstance(self.model, Ising) or (isinstance(self.model, Pairwise) and self.model.colours == 2)

    @property
    def block_lanes(self) -> int:
        """Blocks of reals are as wide as it takes to outweigh the cost of starting one."""
        if self.has_spins or isinstance(self.model, Triangle):
            return LANES
        return min(LANES, GROUP * max(1, _FIELD_BLOCK_VALUES // (GROUP * self.model.lattice.size)))

    @property
    def frame_bytes(self) -> int:
        return self.model.lattice.size * self.block_lanes * (1 if self.has_spins else 64) // 8

    @property
    def sweeps_between_ticks(self) -> int:
        colours = self.model.colours if isinstance(self.model, Potts | Pairwise) else 0
        slowness = 16 if self.scan.is_random else 1 + colours // 16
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

    def open_chains(self, block: Block, updates: np.ndarray, ring: int, previous: Chains | None = None) -> Chains:
        """With `updates` between the frames of a sweep, and room for `ring` frames. They may go on from others."""
        start_seed, seed = np.random.SeedSequence(self._entropy, spawn_key=block.stream).spawn(2)
        chains: Chains
        if isinstance(self.model, Triangle):
            order = np.full(self.scan.updates, -1) if self.scan.is_random else self.scan.passes.ravel()
            chains = TriangleChains(order, updates, ring, seed)
        elif not self.has_spins:
            chains = FieldChains(self._field_tables, in_groups(self._observed(block)), updates, block.lanes, ring, seed)
        elif self.scan.is_random:
            chains = RandomScanIsing(self._ising_tables, updates, block.lanes, ring, seed)
        else:
            chains = FixedScanIsing(self._ising_tables, self._ising_steps, ring, seed)
        chains.state[...] = self._first_state(block, chains.width, start_seed) if previous is None else previous.state
        return chains

    def _observed(self, block: Block) -> np.ndarray:
        """Shape (lane or 1, site)."""
        model = self.model
        if not isinstance(model, NoisyImage):
            return np.zeros((1, 1))
        if model.image is not None:
            return model.image[None]
        replicates = range(block.first, block.first + GROUP * math.ceil(block.lanes / GROUP))
        return np.array([model.simulate(data_generator(model, self.seed, replicate)) for replicate in replicates])

    def _first_state(self, block: Block, width: int, seed: np.random.SeedSequence) -> np.ndarray:
        model, start, shape = self.model, self.start, (width, self.model.lattice.size)
        if isinstance(model, Triangle):
            return random_points(seed)
        if self.has_spins:
            return packed_spins(start if isinstance(start, np.ndarray) else None, model.lattice.size, seed)
        generator = np.random.Generator(np.random.SFC64(seed))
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
        model, sampler, lattice = self.model, self.sampler, self.model.lattice
        found = (model.slots[0] if isinstance(model, Pairwise) else lattice.neighbours).reshape(lattice.size, -1)
        neighbours = np.full((lattice.size, max(4, found.shape[1])), lattice.size, np.int32)
        neighbours[:, : found.shape[1]] = np.where(found == NO_SITE, lattice.size, found)
        order = self.scan.overlapped_passes.ravel()
        rule = field_updates.Rule(
            _RULES[Potts if isinstance(model, Pairwise) else type(model), sampler.kind],
            step=sampler.step,
            alpha=sampler.alpha,
            gamma=sampler.gamma,
        )
        if isinstance(model, NoisyImage):
            rule = rule._replace(beta=model.beta, noise_variance=model.noise_variance, level=model.level)
            return FieldTables(order, neighbours, rule, sampler.thetas)
        assert isinstance(model, Potts | Pairwise)
        tables = FieldTables(order, neighbours, rule, colours=model.colours)
        if not model.is_symmetric:
            logs = model.log_likelihoods if isinstance(model, Potts) else model.site_potentials
            with np.errstate(under="ignore"):
                tables = tables._replace(likelihoods=np.exp(logs - logs.max(axis=1, keepdims=True)))
        betas = [model.beta] if isinstance(model, Potts) else np.unique(model.bonds[1]).tolist()
        if isinstance(model, Pairwise) and len(betas) > 1:
            boosts = np.ones((lattice.size, 6))
            boosts[:, : found.shape[1]] = np.exp(model.slots[1]).reshape(found.shape)
            return tables._replace(boosts=boosts)
        return tables._replace(rule=rule._replace(boost=math.exp(sum(betas))))
