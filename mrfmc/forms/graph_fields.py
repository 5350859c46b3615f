"""Pairwise fields on a graph: with a weight for each bond, or with a whole table."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.forms.moments import Polynomial, Products, Tables
from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.adjacency import favoured_signs


@dataclass(frozen=True, eq=False)
class GraphField(Pairwise):
    """`weights` has one for each of the graph's bonds, and there are no `partners`."""

    unary: np.ndarray | None = None  # the potentials that are left without bonds, where those have brought others
    allowed: np.ndarray | None = None  # (site, colour): the states that are not ruled out, if any are

    @cached_property
    def bonds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.geometry.all_bonds, self.weights

    def without_bonds(self) -> Pairwise:
        if self.unary is None:
            return super().without_bonds()
        return replace(self, weights=np.zeros_like(self.weights), potentials=self.unary, constant=0.0)

    def flattened(self) -> Pairwise:
        """States that are ruled out stay so."""
        if self.allowed is None:
            return super().flattened()
        start = self.without_bonds()
        return replace(
            start, potentials=np.where(self.allowed, 0, start.potentials - start.potentials.max(axis=1, keepdims=True))
        )

    def ordered_states(self) -> np.ndarray:
        pattern = (1 - favoured_signs(self.geometry.size, *self.bonds)[0]) // 2
        return self._best_two(pattern)


@dataclass(frozen=True, eq=False)
class TableField(GraphField):
    """`weights` holds a log table for each bond, one after another, each with its second site running fastest."""

    states: np.ndarray | None = None

    @property
    def cardinalities(self) -> np.ndarray:
        assert self.states is not None
        return self.states

    @property
    def is_symmetric(self) -> bool:
        return False

    @property
    def is_constant(self) -> bool:
        return not (self.weights.any() or np.ptp(self.potentials, axis=1).any())

    @cached_property
    def tables(self) -> Tables:
        rows, columns = self.cardinalities[self.geometry.all_bonds].T
        return Tables(self.weights, np.cumsum(rows * columns) - rows * columns, columns)

    def log_density(self, colours: np.ndarray) -> np.ndarray:
        pairs, sites = self.geometry.all_bonds, np.arange(self.geometry.size)
        bonded = self.tables.at(colours[:, pairs[:, 0]], colours[:, pairs[:, 1]]).sum(axis=1)
        return self.constant + bonded + self.site_potentials[sites, colours].sum(axis=1)

    @cached_property
    def polynomial(self) -> tuple[Polynomial, float]:
        sites, pairs = np.arange(self.geometry.size, dtype=np.int32), self.geometry.all_bonds
        unary = Tables(self.potentials.ravel(), sites * np.int64(self.colours), np.zeros(len(sites), int))
        parts = [Products(pairs, np.ones(len(pairs)), self.tables)] * bool(self.weights.any())
        parts += [Products(sites[:, None], np.ones(len(sites)), unary)] * bool(self.potentials.any())
        return Polynomial(tuple(parts), False), self.constant

    def ordered_states(self) -> np.ndarray:
        return self._best_two(np.zeros(self.geometry.size, int)) % self.cardinalities
