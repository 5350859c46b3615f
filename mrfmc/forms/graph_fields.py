"""A pairwise field on a graph has either a weight or a whole table for each bond."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.forms.moments import Polynomial, Products, Tables
from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.adjacency import favoured_signs
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.lattice import NO_SITE, Lattice

NO_PARTNERS = np.zeros((0, 0), int)


@dataclass(frozen=True, eq=False)
class GraphField(Pairwise):
    """Here `weights` has an entry for each of the graph's bonds, and `partners` is empty."""

    @cached_property
    def bonds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.geometry.all_bonds, self.weights

    def ordered_states(self) -> np.ndarray:
        pattern = (1 - favoured_signs(self.geometry.size, *self.bonds)[0]) // 2
        return self._best_two(pattern)


@dataclass(frozen=True, eq=False)
class TableField(GraphField):
    """`weights` holds a log table for each bond, one after another, each with its second site running fastest."""

    states: np.ndarray | None = None  # (site,): the number of states

    has_tables = True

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


def agreement_field(geometry: Geometry, weights: np.ndarray | float, potentials: np.ndarray) -> Pairwise:
    """Builds the field in which equal neighbours add `weights` to the log density: one number, or one for each axis.

    On a graph, the number multiplies each bond's strength.
    """
    if not (lattice := geometry.lattice):
        return GraphField(geometry, NO_PARTNERS, geometry.strengths * weights, potentials, 0.0)
    partners = Lattice(lattice.shape, (True,) * len(lattice.shape)).neighbours[:, :, 1]
    return Pairwise(lattice, partners, (lattice.neighbours[:, :, 1] != NO_SITE) * weights, potentials, 0.0)
