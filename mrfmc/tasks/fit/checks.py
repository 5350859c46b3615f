"""Statistics of a field or an image that no fit matches on purpose, and that therefore can show a poor fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry

SHOWN_DRAWS = 2

_DISTANCES, _FARTHEST_ON_A_GRAPH = (2, 5, 16), 5
_MOST_PAIRS = 1 << 16
_MOST_DRAWS, _FEWEST_DRAWS, _VALUES_IN_ALL_DRAWS = 256, 32, 1 << 22


def draws_to_check(geometry: Geometry) -> int:
    return int(np.clip(_VALUES_IN_ALL_DRAWS // geometry.size, _FEWEST_DRAWS, _MOST_DRAWS))


@dataclass(frozen=True, eq=False)
class Patterns:
    geometry: Geometry
    are_colours: bool  # if so, pairs agree or not. Otherwise their squared difference counts
    observed: np.ndarray | None = None  # marks the sites that have data, if not all do
    compares_axes: bool = True

    @cached_property
    def _pairs(self) -> dict[str, np.ndarray]:
        """Lists an evenly spaced selection of pairs for each distance, and of the neighbours along two axes."""
        found = {f"at distance {distance}": self._at_distance(distance) for distance in _DISTANCES}
        lattice = self.geometry.lattice
        if self.compares_axes and lattice and len(lattice.long_axes) > 1:
            found |= {f"along axis {axis}": lattice.bonds(axis) for axis in lattice.long_axes[:2]}
        if self.observed is not None:
            found = {name: pairs[self.observed[pairs].all(axis=1)] for name, pairs in found.items()}
        return {name: pairs[:: -(-len(pairs) // _MOST_PAIRS)] for name, pairs in found.items() if len(pairs)}

    def _at_distance(self, distance: int) -> np.ndarray:
        """On a lattice, the pairs lie along its axes."""
        geometry, none = self.geometry, np.zeros((0, 2), int)
        if not (grid := geometry.grid):
            is_cheap = geometry.size * float(geometry.degrees.mean()) ** min(distance, 3) < 64 * _MOST_PAIRS
            try:
                return geometry.pairs(distance) if is_cheap and distance <= _FARTHEST_ON_A_GRAPH else none
            except Refusal:
                return none
        axes = range(2 if geometry.tiling else len(grid.shape))
        steps = (distance * (np.arange(len(grid.shape)) == axis) for axis in axes if grid.shape[axis] > 2 * distance)
        pairs = np.vstack([none, *(np.column_stack([np.arange(grid.size), grid.shifted(step)]) for step in steps)])
        return pairs[pairs[:, 1] >= 0]

    @cached_property
    def names(self) -> list[str]:
        return list(self._values(np.zeros((self.geometry.size, 1), np.uint8)))

    def of(self, states: np.ndarray) -> np.ndarray:
        """Turns states of shape (state, site) into statistics of shape (state, name)."""
        values = self._values(np.ascontiguousarray(states.T))
        return np.reshape(list(values.values()), (len(values), len(states))).T

    def _values(self, by_site: np.ndarray) -> dict[str, np.ndarray]:
        noun, means = "agreement" if self.are_colours else "squared difference", {}
        for name, (first, second) in ((name, pairs.T) for name, pairs in self._pairs.items()):
            terms = by_site[first] == by_site[second] if self.are_colours else (by_site[first] - by_site[second]) ** 2
            means[name] = terms.mean(axis=0, dtype=float)
        values = {f"{noun} {name}": mean for name, mean in means.items() if name.startswith("at")}
        if len(along := [mean for name, mean in means.items() if name.startswith("along")]) == 2:
            values[f"gap between the axes in {noun}"] = along[0] - along[1]
        if self.are_colours and self.observed is None and len(self.geometry.all_bonds):
            values["share of sites unlike every neighbour"] = self._share_alone(by_site)
        return values

    def _share_alone(self, by_site: np.ndarray) -> np.ndarray:
        starts, neighbours, _ = self.geometry.adjacency
        sites = np.flatnonzero(np.diff(starts))
        sites = sites[:: -(-len(sites) // _MOST_PAIRS)]
        is_alone = np.ones((len(sites), by_site.shape[1]), bool)
        for rank in range(int(np.diff(starts)[sites].max())):
            rows = np.flatnonzero(starts[sites] + rank < starts[sites + 1])
            is_alone[rows] &= by_site[neighbours[starts[sites[rows]] + rank]] != by_site[sites[rows]]
        return is_alone.mean(axis=0)
