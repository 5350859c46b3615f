"""A graph joins sites in any way. Code that needs a shape sees its sites as one free axis."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.geometry.adjacency import Adjacency, at_sites, components
from mrfmc.geometry.lattice import MAX_PAIRS, Lattice, Waves
from mrfmc.jit import kernel

if TYPE_CHECKING:
    from mrfmc.geometry.tiling import Tiling


class SpinTerms(NamedTuple):
    """These are the terms of an energy other than its bonds: offset − Σ fields × spins."""

    fields: np.ndarray  # (site,)
    offset: float


@dataclass(frozen=True, eq=False)
class Graph:
    labels: Sequence[str] | None  # the user's name for each site; None if sites have coordinates
    all_bonds: np.ndarray  # (bond, 2), each pair once
    strengths: np.ndarray  # (bond,)
    own_terms: "SpinTerms | None" = None  # given only by a file that describes a whole model of spins

    periodic = (False,)
    lattice = None

    @property
    def tiling(self) -> "Tiling | None":
        """Every geometry answers this with None, unless it is a planar lattice other than the square one."""
        return None

    @property
    def grid(self) -> Lattice | None:
        return None

    @property
    def longest_waves(self) -> Waves | None:
        return None

    @property
    def size(self) -> int:
        return len(self._names)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    @cached_property
    def identity(self) -> tuple[object, ...]:
        return self.size, hashlib.sha256(self.all_bonds.astype("<i4").tobytes()).hexdigest(), self.strengths

    @cached_property
    def adjacency(self) -> Adjacency:
        return Adjacency.of(self.size, self.all_bonds)

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.diff(self.adjacency.starts)

    @cached_property
    def weighted_degrees(self) -> np.ndarray:
        return at_sites(self.size, self.all_bonds, self.strengths)

    @cached_property
    def components(self) -> np.ndarray:
        return components(self.size, self.all_bonds)

    @cached_property
    def two_colourable(self) -> bool:
        return bool((self._depths[self.all_bonds].sum(axis=1) % 2).all())

    @cached_property
    def colours(self) -> np.ndarray:
        """No two neighbours share a colour. The first site of each component is even."""
        if self.two_colourable:
            return self._depths % 2
        colours = np.full(self.size, -1, np.int64)
        order, taken = np.argsort(-self.degrees, kind="stable"), np.full(self.degrees.max() + 1, -1, np.int64)
        _colour_greedily(order, self.adjacency.starts, self.adjacency.neighbours, colours, taken)
        return colours

    @cached_property
    def far_sites(self) -> list[int]:
        """Lists two sites that lie far apart, and the first site."""
        one = int(self._depths.argmax())
        return list(dict.fromkeys([one, int(np.nan_to_num(self._distances([one]), posinf=0).argmax()), 0]))

    @cached_property
    def diameter(self) -> int:
        """Gives a lower bound on the diameter, since the exact value would take a search from every site."""
        return int(np.nan_to_num(self._distances(self.far_sites[:1]), posinf=0).max())

    def weighted_bonds(self, factors: Sequence[float] | np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(self.all_bonds, factors[0] * self.strengths)]

    def pairs(self, distance: int) -> np.ndarray:
        """Lists each unordered pair of sites that are `distance` bonds apart, with shape (pair, 2)."""
        from scipy.sparse import eye_array, triu

        if distance == 1:
            return self.all_bonds
        step = self.adjacency.matrix(np.ones(len(self.all_bonds), bool))
        seen = front = eye_array(self.size, dtype=bool, format="csr")
        for _ in range(distance):
            if seen.nnz + self.degrees[front.indices].sum() > 2 * MAX_PAIRS:
                raise Refusal(f"too many pairs of sites are that near; the limit is {MAX_PAIRS:,}.")
            front = (front @ step) > seen
            seen = seen + front
            if not front.nnz:
                break
        return np.column_stack(triu(front).nonzero()).astype(np.int32)

    def distance(self, first: int, second: np.ndarray | int) -> np.ndarray:
        """Counts the bonds on a shortest path. Other components continue the pattern of odd and even distances."""
        distances = self._distances([first])
        return np.where(np.isfinite(distances), distances, self._depths + self._depths[first] % 2).astype(int)[second]

    def site_number(self, site: str | int | list[int]) -> int:
        """Finds the node that a config names by its label."""
        as_number = str(site).lstrip("+0") or "0"  # 01 is the node 1, unless a node is labelled 01
        if (
            number := self._numbers.get(str(site), self._numbers.get(as_number) if as_number.isdigit() else None)
        ) is None:
            raise Refusal(f"no node is labelled '{site}'. The first is {self.label(0)}.")
        return number

    def label(self, site: int) -> str:
        return f"'{self._names[site]}'"

    def site_arrays(self) -> dict[str, np.ndarray]:
        """Names the arrays that tell a reader of the results which site is which."""
        return {"node": np.array(self._names)}

    def laplacian(self) -> Any:
        from scipy.sparse import diags_array

        return diags_array(self.weighted_degrees.astype(float)) - self.adjacency.matrix(self.strengths)

    @cached_property
    def roots(self) -> np.ndarray:
        """Lists the first site of each connected component."""
        return np.unique(self.components, return_index=True)[1]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {label: number for number, label in enumerate(self._names)}

    @property
    def _names(self) -> Sequence[str]:
        assert self.labels is not None
        return self.labels

    @cached_property
    def _depths(self) -> np.ndarray:
        return self._distances(self.roots).astype(np.int64)

    def _distances(self, sources: Sequence[int] | np.ndarray) -> np.ndarray:
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self.adjacency.matrix(np.ones(len(self.all_bonds))), indices=sources, min_only=True)


Geometry = Lattice | Graph


@kernel
def _colour_greedily(
    order: np.ndarray, starts: np.ndarray, neighbours: np.ndarray, colours: np.ndarray, taken: np.ndarray
) -> None:
    """Gives each site in `order` the least colour that no neighbour has. `taken` is working space (colour,)."""
    for site in order:
        for slot in range(starts[site], starts[site + 1]):
            if colours[neighbours[slot]] >= 0:
                taken[colours[neighbours[slot]]] = site
        colour = 0
        while taken[colour] == site:
            colour += 1
        colours[site] = colour
