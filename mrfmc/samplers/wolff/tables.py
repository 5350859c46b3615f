"""Describes a pairwise field to the kernel of cluster steps. All blocks of a cell share one description."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mrfmc.engine.clusters.bonds import BondUpdate
from mrfmc.engine.clusters.spreading import ClusterGraph
from mrfmc.engine.clusters.wolff import Renaming
from mrfmc.engine.counting.sums import Program
from mrfmc.forms.moments import Products
from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.adjacency import Adjacency
from mrfmc.measure.programs import Bundle, sum_program

# The work on one site or bond of 256 replicates, in the units of `Layout.sweep_work`.
_SITE_WORK, _BOND_WORK, _PLANE_WORK = 3, 6, 2
_ALIKE_COIN_WORK, _UNLIKE_COIN_WORK = 8, 22
_PASS_WORK_ON_LATTICES, _PASS_WORK_ON_GRAPHS, _SEED_WORK = 1, 2.5, 300


class Move(NamedTuple):
    """A renaming of the colours, and a program whose rows add up to the log density gained by renaming all sites."""

    renaming: Renaming
    gain: Program | None  # None if the model is symmetric


@dataclass(frozen=True, eq=False)
class ClusterTables:
    field: Pairwise
    graph: ClusterGraph
    weights: np.ndarray  # (bond,), in the order of `graph`

    @staticmethod
    @lru_cache(maxsize=4)
    def of(field: Pairwise) -> "ClusterTables":
        lattice, sites = field.geometry.lattice, field.geometry.size
        if lattice and sites > 1 and field.partners.shape[1] == len(lattice.shape):
            axes = lattice.long_axes
            ends = np.column_stack([np.tile(np.arange(sites), len(axes)), field.partners[:, axes].T.ravel()])
            shape = np.array([1, 1, *(lattice.shape[axis] for axis in axes)])[-3:]
            return ClusterTables(field, ClusterGraph(ends.astype(np.int32), shape), field.weights[:, axes].T.ravel())
        if (tiling := field.geometry.tiling) and (lines := tiling.lines):
            graph = ClusterGraph(lines.ends, np.zeros(0, np.int64), lines.stretches)
            return ClusterTables(field, graph, field.weights[lines.order])
        ends, weights = field.bonds
        order = _in_breadth_first_order(sites, ends)
        return ClusterTables(field, ClusterGraph(ends[order].astype(np.int32), np.zeros(0, np.int64)), weights[order])

    @cached_property
    def fresh_bonds(self) -> BondUpdate:
        return BondUpdate.of(self.weights, metropolis=False)

    @cached_property
    def metropolis_bonds(self) -> BondUpdate:
        return BondUpdate.of(self.weights, metropolis=True)

    @cached_property
    def moves(self) -> list[Move]:
        """The steps take in turn each shift of the colours or, given potentials, each exchange of two."""
        field, colours = self.field, np.arange(self.field.colours)
        if field.is_symmetric:
            return [Move(Renaming.of(np.roll(colours, shift), np.zeros(0)), None) for shift in colours[1:]]
        return [self._exchange(*pair) for pair in combinations(range(field.colours), 2)]

    @cached_property
    def clusters_suffice(self) -> bool:
        """Without potentials or frustration, clusters move every length scale, and need no single-site sweeps."""
        return self.field.is_symmetric and not self.field.is_frustrated

    def step_work(self, seeds: int, passes: int) -> float:
        """Counts the work of one cluster step of 256 replicates."""
        sites, bonds, renaming = self.field.geometry.size, len(self.weights), self.moves[0].renaming
        coins = (bonds, self.fresh_bonds.coins), (len(renaming.favoured), renaming.pins)
        work = sum(count * (_UNLIKE_COIN_WORK if len(row.thresholds) else _ALIKE_COIN_WORK) for count, row in coins)
        work += sites * _SITE_WORK + bonds * _BOND_WORK + (sites + bonds) * _PLANE_WORK * (self.field.colours - 2)
        has_rows = len(self.graph.shape) or len(self.graph.stretches)
        per_pass = bonds * (_PASS_WORK_ON_LATTICES if has_rows else _PASS_WORK_ON_GRAPHS)
        return work + passes * per_pass + seeds * _SEED_WORK

    def _exchange(self, first: int, second: int) -> Move:
        field, images = self.field, np.arange(self.field.colours)
        images[[first, second]] = second, first
        gains = field.site_potentials[:, second] - field.site_potentials[:, first]
        sites = np.arange(len(gains), dtype=np.int32)[:, None]
        parts = Products(sites, gains, first), Products(sites, -gains, second)
        return Move(Renaming.of(images, gains), sum_program(tuple(Bundle(part, (0,), None) for part in parts)))


def _in_breadth_first_order(sites: int, ends: np.ndarray) -> np.ndarray:
    """Orders the bonds so that most paths run with the order or against it, and so need few passes."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if not len(ends):
        return np.zeros(0, int)
    matrix = Adjacency.of(sites, ends).matrix(np.ones(len(ends), bool))
    ranks = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))[ends]
    return np.lexsort((ranks.min(axis=1), ranks.max(axis=1)))
