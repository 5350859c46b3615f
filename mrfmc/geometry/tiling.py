"""A tiling is a planar lattice other than the square one, made of rows and columns of a unit cell.

It is a graph whose sites have coordinates. Its `lattice` is None, so no formula for the square lattice reaches it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Graph
from mrfmc.geometry.lattice import NO_SITE, Lattice, Waves
from mrfmc.geometry.unit_cells import UnitCell

MAX_TILED_SITES = 1 << 24  # the bonds are listed before a run's memory is reckoned


class Lines(NamedTuple):
    """For each line of sites: the bonds that lead to it from the line before, and then those along it, in turn."""

    order: np.ndarray  # (bond,): places in `all_bonds`
    ends: np.ndarray  # (bond, 2), in that order and direction
    stretches: np.ndarray  # (2 × line + 1,): the first bond of each of those stretches


@dataclass(frozen=True, eq=False, kw_only=True)
class Tiling(Graph):
    """Where a small torus joins two sites more than once, the strengths of those bonds are added up."""

    cell: UnitCell
    cells: Lattice  # the rows and columns of cells, with their boundaries
    couplings: tuple[float, ...]  # the strength of a bond, for each direction

    @classmethod
    def of(cls, cell: UnitCell, cells: Lattice) -> "Tiling":
        couplings = (1.0,) * cell.directions
        return cls(None, *_bonds(cell, cells, np.array(couplings)), cell=cell, cells=cells, couplings=couplings)

    def with_couplings(self, couplings: Sequence[float]) -> "Tiling":
        """Gives the bonds of each direction a strength of their own."""
        strengths = _bonds(self.cell, self.cells, np.array(couplings, float))[1]
        return replace(self, strengths=strengths, couplings=tuple(couplings))

    @property
    def tiling(self) -> "Tiling":
        return self

    @cached_property
    def grid(self) -> Lattice:
        """If a cell has several sites, they make a third axis."""
        if len(self.cell.sites) == 1:
            return self.cells
        return Lattice((*self.cells.shape, len(self.cell.sites)), (*self.cells.periodic, False))

    @property
    def size(self) -> int:
        return self.grid.size

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.shape

    @property
    def periodic(self) -> tuple[bool, ...]:  # type: ignore[override]
        """Has an entry for the rows and one for the columns."""
        return self.cells.periodic

    @cached_property
    def identity(self) -> tuple[object, ...]:
        return self.cell.name, *self.cells.identity, self.strengths

    @cached_property
    def positions(self) -> np.ndarray:
        """Gives each site's point in the plane, with shape (site, 2)."""
        corners = self.cells.coordinates @ np.array(self.cell.steps, float)
        return (corners[:, None] + self.cell.sites).reshape(-1, 2)

    @cached_property
    def longest_waves(self) -> Waves | None:
        sides, axes = np.array(self.cells.shape), self.cells.long_axes
        if not axes or not all(self.periodic[axis] for axis in axes):
            return None
        vectors = (2 * np.pi * np.linalg.inv(np.array(self.cell.steps) * sides[:, None]).T)[axes]
        # On a rhombus of equal sides, a third wave is as long as the two along the axes.
        if len(axes) == 2 and np.allclose(np.linalg.norm(vectors, axis=1), np.linalg.norm(vectors.sum(axis=0))):
            vectors = np.vstack([vectors, vectors.sum(axis=0)])
        return Waves(vectors @ self.positions.T, np.linalg.norm(vectors, axis=1))

    @cached_property
    def components(self) -> np.ndarray:
        return np.zeros(self.size, np.int32)

    @cached_property
    def two_colourable(self) -> bool:
        if np.max(self.cell.colouring) == 1:
            return True
        return min(self.cells.shape) == 1 and bool((self._depths[self.all_bonds].sum(axis=1) % 2).all())

    @cached_property
    def sublattices(self) -> np.ndarray:
        """Numbers each site's sublattice. Two neighbours share one only across the seam of a torus that it misfits."""
        pattern = np.array(self.cell.colouring, np.int64)
        rows, columns = np.arange(self.shape[0]), np.arange(self.size // self.shape[0])
        return pattern[rows[:, None] % len(pattern), columns % pattern.shape[1]].ravel()

    def best_signs(self, weights: np.ndarray) -> np.ndarray:
        """Of the ±1 patterns that are constant on each sublattice, finds one that best suits these bond weights."""
        count, (first, second) = self.sublattices.max() + 1, self.sublattices[self.all_bonds.T]
        between = np.bincount(count * first + second, weights, count**2).reshape(count, count)
        signs = np.array(list(itertools.product((1, -1), repeat=count)))
        return signs[np.einsum("pa,ab,pb->p", signs, between, signs).argmax()][self.sublattices]

    @cached_property
    def colours(self) -> np.ndarray:
        """The colours are the sublattices. If those do not fit round a torus, its seam takes further colours."""
        if self.two_colourable and np.max(self.cell.colouring) > 1:
            return self._depths % 2
        colours, (first, second) = self.sublattices.copy(), self.all_bonds.T
        for site in np.unique(np.maximum(first, second)[colours[first] == colours[second]]).tolist():
            starts, neighbours, _ = self.adjacency
            taken = set(colours[neighbours[starts[site] : starts[site + 1]]].tolist())
            colours[site] = min(set(range(len(taken) + 1)) - taken)
        return colours

    @cached_property
    def lines(self) -> Lines | None:
        """Sorts the bonds by the lines of sites that run across the lattice, unless a side is too short for that."""
        if min(self.cells.shape) <= 2:
            return None
        count, per_row = len(self.cell.sites), len(self.cell.lines)
        within = np.array([[site in line for line in self.cell.lines].index(True) for site in range(count)])
        lines = (per_row * self.cells.coordinates[:, :1] + within).ravel()
        total, (first, second) = per_row * self.shape[0], self.all_bonds.T
        is_along = lines[first] == lines[second]
        is_turned = ~is_along & ((lines[first] + 1) % total != lines[second])
        ends = np.where(is_turned[:, None], self.all_bonds[:, ::-1], self.all_bonds)
        stretches = 2 * lines[ends[:, 1]].astype(np.int64) + is_along
        order = np.lexsort((ends[:, 0], stretches))
        return Lines(order, ends[order], np.searchsorted(stretches[order], np.arange(2 * total + 1)))

    def site_number(self, site: str | int | list[int]) -> int:
        return self.grid.site_number(site)

    def label(self, site: int) -> str:
        return self.grid.label(site)

    def site_arrays(self) -> dict[str, np.ndarray]:
        return {"lattice": np.array(self.cell.name), "position": self.positions.reshape(*self.shape, 2)}

    def pairs(self, distance: int) -> np.ndarray:
        if not len(pairs := super().pairs(distance)):
            raise Refusal(f"no two sites of this lattice are {distance} bonds apart.")
        return pairs


def _bonds(cell: UnitCell, cells: Lattice, couplings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lists the bonds cell by cell, with shape (bond, 2), and their strengths."""
    count, kinds = len(cell.sites), cell.bonds
    partners = np.column_stack([cells.shifted(np.array([kind.rows, kind.columns])) for kind in kinds])
    firsts = count * np.arange(cells.size, dtype=np.int32)[:, None] + np.array([k.first for k in kinds], np.int32)
    seconds = count * partners + np.array([kind.second for kind in kinds], np.int32)
    present = (partners != NO_SITE) & (firsts != seconds)
    bonds = np.column_stack([firsts[present], seconds[present]])
    strengths = np.broadcast_to(couplings[[kind.direction for kind in kinds]], present.shape)[present]
    if min(cells.shape) > 2:
        return bonds, strengths
    distinct, which = np.unique(np.sort(bonds, axis=1), axis=0, return_inverse=True)
    return distinct, np.bincount(which.ravel(), strengths, len(distinct)).astype(float)
