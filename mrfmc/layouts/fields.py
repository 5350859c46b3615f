"""Colours and real values take one double for each replicate, eight to a vector."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.fields.chains import GROUP, FieldChains, FieldTables, GraphFieldChains, LatticeFieldChains, in_groups
from mrfmc.engine.fields.graph import FieldGraph
from mrfmc.engine.fields.image_chains import MOST_VECTORS, ImageChains
from mrfmc.engine.fields.screened_colours import ScreenedColourChains, can_screen
from mrfmc.engine.fields.updates import POTTS_GIBBS, POTTS_METROPOLIS, POTTS_TOY, Rule
from mrfmc.engine.simd.lanes import LANES
from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.lattice import padded
from mrfmc.layouts.layout import Layout

_BLOCK_VALUES = 1 << 15
_COLOUR_RULES = {"gibbs": POTTS_GIBBS, "metropolis": POTTS_METROPOLIS, "alpha_gamma": POTTS_TOY}


@dataclass(frozen=True, eq=False)
class _FieldLayout(Layout):
    site_graph: Callable[[], FieldGraph]  # called only on a graph

    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        if not self.update:
            return FieldChains(self.scan.geometry.size, bool(self.colours), lanes, ring)
        if self.scan.geometry.lattice:
            return LatticeFieldChains(self._tables, in_groups(data), updates, lanes, ring, seed)
        graph, order = self.site_graph()._replace(rule=self._rule), self.scan.passes.ravel()
        return GraphFieldChains(graph, order, self.update.thetas, in_groups(data), updates, lanes, ring, seed)

    def state_of(self, states: np.ndarray) -> np.ndarray:
        return in_groups(states)

    @property
    def block_lanes(self) -> int:
        """A block is just wide enough to outweigh the cost of starting it."""
        return min(LANES, GROUP * max(1, _BLOCK_VALUES // (GROUP * self.scan.geometry.size)))

    @property
    @abstractmethod
    def _rule(self) -> Rule: ...

    @cached_property
    def _tables(self) -> FieldTables:
        return self._lattice_tables(self.scan.overlapped_passes.ravel())

    @abstractmethod
    def _lattice_tables(self, order: np.ndarray) -> FieldTables: ...


@dataclass(frozen=True, eq=False)
class RealLayout(_FieldLayout):
    rule: Rule

    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        if self._has_steps and ring * (self.scan.geometry.size + 1) < MOST_VECTORS:
            return ImageChains(self._tables, in_groups(data), lanes, ring, seed)
        return super().open(updates, data, lanes, ring, seed)

    @property
    def update_cost(self) -> float:
        return super().update_cost / (2 if self._has_steps else 1)

    @property
    def _has_steps(self) -> bool:
        return bool(self.engine >= 3 and self.update and self.scan.geometry.lattice and not self.scan.is_random)

    @property
    def _rule(self) -> Rule:
        return self.rule

    def _lattice_tables(self, order: np.ndarray) -> FieldTables:
        assert self.update and self.scan.geometry.lattice
        return FieldTables(order, padded(self.scan.geometry.lattice.neighbours), self.rule, self.update.thetas)


@dataclass(frozen=True, eq=False)
class ColourLayout(_FieldLayout):
    field: Callable[[], Pairwise]  # built only once the run is known to fit in memory
    colour_count: int

    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        if self.update and self.scan.geometry.lattice and can_screen(self._tables):
            return ScreenedColourChains(self._tables, in_groups(data), updates, lanes, ring, seed)
        return super().open(updates, data, lanes, ring, seed)

    @property
    def colours(self) -> int:
        return self.colour_count

    @property
    def update_cost(self) -> float:
        return super().update_cost * (3 if self.field().has_tables else 1)

    def state_of_pair(self, half: np.ndarray, width: int) -> np.ndarray:
        return in_groups(np.unpackbits(half.view(np.uint8), 1, width, "little").T)

    @property
    def _rule(self) -> Rule:
        assert self.update
        return Rule(_COLOUR_RULES[self.update.kind], alpha=self.update.alpha, gamma=self.update.gamma)

    def _lattice_tables(self, order: np.ndarray) -> FieldTables:
        field = self.field()
        tables = FieldTables(order, padded(field.slots[0]), self._rule, colours=field.colours)
        if not field.is_symmetric:
            logs = field.site_potentials
            with np.errstate(under="ignore"):
                tables = tables._replace(likelihoods=np.exp(logs - logs.max(axis=1, keepdims=True), order="C"))
        if len(betas := np.unique(field.bonds[1]).tolist()) <= 1:
            return tables._replace(rule=self._rule._replace(boost=math.exp(sum(betas))))
        boosts, weights = np.ones((field.geometry.size, 6)), field.slots[1].reshape(field.geometry.size, -1)
        boosts[:, : weights.shape[1]] = np.exp(weights)
        return tables._replace(boosts=boosts)
