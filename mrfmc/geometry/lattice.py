"""Rectangular lattices. Sites are numbered in raster order, the last axis running fastest."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.geometry.adjacency import Adjacency

NO_SITE = -1


@dataclass(frozen=True)
class Lattice:
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def identity(self) -> tuple[object, ...]:
        return self.shape, self.periodic

    @property
    def far_sites(self) -> list[int]:
        """The corners, as far as there are any, and the centre."""
        ends = [(0, side // 2 if wraps else side - 1) for side, wraps in self._axes]
        points = [*itertools.product(*ends), tuple(last // 2 for _, last in ends)]
        return list(dict.fromkeys(int(np.ravel_multi_index(point, self.shape)) for point in points))

    @property
    def diameter(self) -> int:
        """The most bonds that separate two sites."""
        return sum(side // 2 if wraps else side - 1 for side, wraps in self._axes)

    @property
    def two_colourable(self) -> bool:
        return not any(map(_is_odd_ring, self.shape, self.periodic))

    @property
    def long_axes(self) -> list[int]:
        """Those that have bonds."""
        return [axis for axis, side in enumerate(self.shape) if side > 1]

    @property
    def _axes(self) -> list[tuple[int, bool]]:
        return list(zip(self.shape, self.periodic, strict=True))

    @cached_property
    def coordinates(self) -> np.ndarray:
        """Shape (site, axis)."""
        return np.indices(self.shape, np.int32).reshape(len(self.shape), -1).T

    @cached_property
    def colours(self) -> np.ndarray:
        """No two neighbours share a colour: 0 is even and 1 is odd, unless an odd ring needs a third."""
        along_axes = [np.arange(side, dtype=np.int32) % 2 for side in self.shape]
        for along, (side, wraps) in zip(along_axes, self._axes, strict=True):
            along[-1] += 2 * _is_odd_ring(side, wraps)
        return np.ravel(sum(np.ix_(*along_axes))) % (2 if self.two_colourable else 3)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """Shape (site, axis, 2): the site before and the site after, or NO_SITE.

        On a periodic side of two both are the same site, so that bond counts twice.
        """
        steps = np.eye(len(self.shape), dtype=int)
        found = np.array([[self.shifted(-step), self.shifted(step)] for step in steps]).transpose(2, 0, 1)
        found[found == np.arange(self.size)[:, None, None]] = NO_SITE
        return np.ascontiguousarray(found)

    def shifted(self, offset: np.ndarray) -> np.ndarray:
        """For every site, the site at this offset from it, or NO_SITE past a free edge."""
        grid = np.arange(self.size, dtype=np.int32).reshape(self.shape)
        for axis, (side, wraps) in enumerate(self._axes):
            target = np.arange(side) + offset[axis]
            grid = grid.take(target % side, axis)
            if not wraps:
                np.moveaxis(grid, axis, 0)[(target < 0) | (target >= side)] = NO_SITE
        return grid.ravel()

    def bonds(self, axis: int) -> np.ndarray:
        """Shape (bond, 2): the neighbour pairs along one axis."""
        side, grid = self.shape[axis], np.arange(self.size, dtype=np.int32).reshape(self.shape)
        firsts = np.arange(side if self.periodic[axis] and side > 1 else side - 1)
        return np.stack([grid.take(firsts, axis), grid.take((firsts + 1) % side, axis)], axis=-1).reshape(-1, 2)

    @cached_property
    def all_bonds(self) -> np.ndarray:
        return np.concatenate([self.bonds(axis) for axis in range(len(self.shape))])

    def weighted_bonds(self, factors: Sequence[float] | np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each axis, its bonds, and its factor for each of them."""
        by_axis = map(self.bonds, range(len(self.shape)))
        return [(bonds, np.full(len(bonds), factor)) for bonds, factor in zip(by_axis, factors, strict=True)]

    @property
    def strengths(self) -> np.ndarray:
        """Of all bonds, as a graph has them."""
        return np.ones(len(self.all_bonds))

    @cached_property
    def adjacency(self) -> Adjacency:
        return Adjacency.of(self.size, self.all_bonds)

    def along_axes(self, factors: Sequence[float] | np.ndarray) -> np.ndarray:
        """For each site, the sum of its bonds' factors, given one for each axis."""
        counts = [(2 - (not wraps or side == 1) * _at_ends(side)) for side, wraps in self._axes]
        return np.ravel(sum(np.ix_(*(count * factor for count, factor in zip(counts, factors, strict=True)))))

    @cached_property
    def degrees(self) -> np.ndarray:
        """How many neighbours each site has."""
        return self.along_axes((1,) * len(self.shape))

    @property
    def weighted_degrees(self) -> np.ndarray:
        return self.degrees

    def offsets_at(self, distance: int) -> np.ndarray:
        """Shape (offset, axis): the ways to go that many bonds by a shortest path."""
        reaches = [
            np.arange(-((side - 1) // 2), side // 2 + 1) if wraps else np.arange(1 - side, side)
            for side, wraps in self._axes
        ]
        near = [reach[abs(reach) <= distance] for reach in reaches]
        found = np.nonzero(np.equal(sum(map(abs, np.ix_(*near))), distance))
        return np.column_stack([reach[index] for reach, index in zip(near, found, strict=True)])

    def pairs(self, distance: int) -> np.ndarray:
        """Shape (pair, 2): each unordered pair that many bonds apart, once."""
        if distance == 1 and not any(wraps and side == 2 for side, wraps in self._axes):
            return self.all_bonds
        partners = np.column_stack([self.shifted(offset) for offset in self.offsets_at(distance)])
        sites, which = np.nonzero(partners > np.arange(self.size)[:, None])
        return np.column_stack([sites.astype(np.int32), partners[sites, which]])

    def distance(self, first: np.ndarray | int, second: np.ndarray | int) -> np.ndarray:
        """The fewest bonds between sites."""
        apart = abs(
            np.stack(np.unravel_index(first, self.shape), -1) - np.stack(np.unravel_index(second, self.shape), -1)
        )
        return np.where(self.periodic, np.minimum(apart, self.shape - apart), apart).sum(axis=-1)

    def label(self, site: int) -> str:
        return str([int(place) for place in np.unravel_index(site, self.shape)])


def _at_ends(side: int) -> np.ndarray:
    return np.bincount([0, side - 1])


def _is_odd_ring(side: int, wraps: bool) -> bool:
    return wraps and side > 1 and side % 2 == 1


def padded(neighbours: np.ndarray) -> np.ndarray:
    """Shape (site, axis, 2) to (site, 4 or 6), as kernels take them: a missing one is the number of sites."""
    sites, found = len(neighbours), neighbours.reshape(len(neighbours), -1)
    slots = np.full((sites, max(4, found.shape[1])), sites, np.int32)
    slots[:, : found.shape[1]] = np.where(found == NO_SITE, sites, found)
    return slots
