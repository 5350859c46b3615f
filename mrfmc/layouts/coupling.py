"""A monotone coupling runs an upper and a lower chain on the same random numbers, and keeps them in order."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mrfmc.engine.scalar.chains import ScalarChains
from mrfmc.engine.spins.coupled import GraphPair, IsingPair, SpinPair
from mrfmc.engine.spins.graph import SpinGraph
from mrfmc.engine.spins.groups import Groups
from mrfmc.engine.spins.tables import IsingTables, weighted_tables
from mrfmc.forms.pairwise import Pairwise
from mrfmc.layouts.graph_tables import coupled_spin_graph, spin_groups
from mrfmc.layouts.layout import Layout

Pair = SpinPair | ScalarChains


@dataclass(frozen=True, eq=False)
class Coupling(ABC):
    layout: Layout  # how each of the two chains lies in memory

    has_any_width: ClassVar[bool] = False  # whether a narrow block is as efficient as a full one

    def open(self, lanes: int, ring: int, seed: np.random.SeedSequence) -> Pair:
        """Opens the two chains at the greatest and the least state."""
        pair = self._open(lanes, ring, seed)
        pair.restart()
        return pair

    def sweep_cost(self, lanes: int) -> int:
        """Guesses the cost of one sweep of a block, in bit-sliced site updates."""
        return max(self.layout.scan.geometry.size, 32) * (1 if self._has_tables else -(-lanes // 64))

    @property
    def _has_tables(self) -> bool:
        return bool(self.layout.scan.geometry.lattice)

    @abstractmethod
    def _open(self, lanes: int, ring: int, seed: np.random.SeedSequence) -> Pair: ...


@dataclass(frozen=True, eq=False)
class SpinCoupling(Coupling):
    """Couples any field of two colours. Across a negative bond, each chain reads its neighbour from the other."""

    field: Pairwise

    def _open(self, lanes: int, ring: int, seed: np.random.SeedSequence) -> Pair:
        if self._has_tables:
            return IsingPair(*self._tables, self.layout.scan.passes, lanes, ring, seed)
        return GraphPair(self._doubled, self.layout.scan.passes, lanes, ring, seed)

    @cached_property
    def _groups(self) -> Groups | None:
        """Coupled chains have table kernels for up to six neighbours."""
        groups = spin_groups(self.field) if self.field.geometry.tiling else None
        return groups if groups and groups.width <= 6 else None

    @property
    def _has_tables(self) -> bool:
        return bool(self.field.geometry.lattice or self._groups)

    @cached_property
    def _doubled(self) -> SpinGraph:
        return coupled_spin_graph(self.field)

    @cached_property
    def _tables(self) -> tuple[IsingTables, np.ndarray]:
        if groups := self._groups:
            return groups.tables(self.field.spin_weights, False), groups.opposed
        neighbours, weights = self.field.slots
        tables = weighted_tables(neighbours, weights / 2, self.field.spin_weights, False)
        # The tables leave out the axes that have no bonds.
        opposed = (weights < 0)[:, weights.any(axis=(0, 2))].reshape(len(weights), -1)
        crossed = np.zeros(tables.neighbours.shape, bool)
        crossed[:, : opposed.shape[1]] = opposed
        return tables, crossed
