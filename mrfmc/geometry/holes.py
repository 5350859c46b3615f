"""The sites of an image whose pixels are missing.

An *island* is a connected part of the sites about which the data say nothing. A *hole* is any other missing pixel, so
it can be filled in from its neighbours.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mrfmc.geometry.adjacency import components
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.laplacian import laplacian_of, sparse_solver

_INVERSE_ITERATIONS = 4
_CORE_HEIGHT = 0.4


def _islands(geometry: Geometry, informative: np.ndarray, is_coupled: bool) -> np.ndarray:
    """Marks the sites that no path joins to an informative one. Without coupling, every site stands alone."""
    if not is_coupled or informative.all():
        return ~informative
    if geometry.lattice:
        return np.full(geometry.size, not informative.any())
    parts = components(geometry.size, geometry.all_bonds[geometry.strengths != 0])
    return (np.bincount(parts, informative) == 0)[parts]


@dataclass(frozen=True, eq=False)
class Holes:
    geometry: Geometry
    missing: np.ndarray  # (site,), with those on islands
    islands: np.ndarray  # (site,)
    is_coupled: bool

    @classmethod
    def of(
        cls, geometry: Geometry, image: np.ndarray | None, is_coupled: bool, informative: np.ndarray | None = None
    ) -> "Holes | None":
        """Finds the holes and islands, or returns None if there are none. By default, any observed pixel informs."""
        if image is None:
            return None
        missing = np.isnan(image)
        islands = _islands(geometry, ~missing if informative is None else informative, is_coupled)
        return cls(geometry, missing, islands, is_coupled) if missing.any() or islands.any() else None

    @cached_property
    def sites(self) -> np.ndarray:
        return np.flatnonzero(self.missing & ~self.islands)

    @cached_property
    def bonds(self) -> tuple[np.ndarray, np.ndarray]:
        """Lists the bonds that touch a hole, and their strengths."""
        touches = (self.missing & ~self.islands)[self.geometry.all_bonds].any(axis=1)
        return self.geometry.all_bonds[touches], self.geometry.strengths[touches]

    def interpolated(self, values: np.ndarray) -> np.ndarray:
        """Fills the holes so that each is the weighted mean of its neighbours."""
        if not len(self.sites):
            return values
        origin = values[~self.missing].mean()
        pulls = -self._rows @ np.where(self.missing, 0, values - origin)
        filled = values.copy()
        filled[self.sites] = origin + self._solve(pulls)
        return filled

    def copied_from_nearest(self, values: np.ndarray, on_islands: float) -> np.ndarray:
        """Fills each hole with the value at the nearest observed site."""
        from scipy.sparse.csgraph import dijkstra

        filled = np.where(self.missing, on_islands, values)
        if len(self.sites):
            bonds = self.bonds[0]
            rim, steps = np.unique(bonds[~self.missing[bonds]]), abs(laplacian_of(len(values), bonds, 1.0))
            sources = dijkstra(steps, indices=rim, min_only=True, unweighted=True, return_predecessors=True)[2]
            filled[self.sites] = values[sources[self.sites]]
        return filled

    @cached_property
    def slowest_mode(self) -> np.ndarray:
        """Gives the pattern over the holes that local updates are slowest to change. It is a bump in the widest."""
        mode = np.ones(len(self.sites))
        for _ in range(_INVERSE_ITERATIONS):
            mode = self._solve(self._inner.diagonal() * mode)
            mode /= mode.sum()
        return mode

    @property
    def core(self) -> np.ndarray:
        """Lists the sites at the middle of the widest holes, where that mode has most of its height."""
        return self.sites[self.slowest_mode > _CORE_HEIGHT * self.slowest_mode.max()]

    @cached_property
    def decay_time(self) -> float:
        """Gives the Gibbs sweeps in which that mode of a smooth image decays by a factor e, if the rim is held fixed.

        For a square hole of side w, they are about w² / π².
        """
        if not len(self.sites):
            return 0.0
        mode = self.slowest_mode
        return float((self._inner.diagonal() * mode**2).sum() / (2 * mode * (self._inner @ mode)).sum())

    @cached_property
    def _rows(self) -> Any:
        """These are the holes' rows of the Laplacian."""
        bonds, strengths = self.bonds
        return laplacian_of(self.geometry.size, bonds, abs(strengths))[self.sites]

    @cached_property
    def _inner(self) -> Any:
        return self._rows[:, self.sites]

    def _solve(self, values: np.ndarray) -> np.ndarray:
        return _rough_solver(self)(values)


@lru_cache(maxsize=2)
def _rough_solver(holes: Holes) -> Callable[[np.ndarray], np.ndarray]:
    """The solver is kept apart from the holes, since it cannot be sent to a cluster."""
    return sparse_solver(holes._inner, tolerance=1e-6)
