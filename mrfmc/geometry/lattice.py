"""Rectangular lattices. Sites are numbered in raster order, the last axis running fastest."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.geometry.adjacency import Adjacency

NO_SITE = -1
MAX_SITES = 1 << 26
MAX_PAIRS = 1 << 27


class Waves(NamedTuple):
    """The longest plane waves that fit on a torus: one along each axis, and any other that is as long."""

    phases: np.ndarray  # (direction, site): k · r
    lengths: np.ndarray  # (direction,): |k|, if nearest neighbours are 1 apart


@dataclass(frozen=True)
class Lattice:
    """A grid on one to three axes, each of which is either free or periodic."""

    shape: tuple[int, ...]
    periodic: tuple[bool, ...]

    labels = None  # sites are known by their coordinates
    tiling = None

    @property
    def lattice(self) -> "Lattice":
        """Every geometry answers this with None, unless its bonds are those of a rectangular lattice."""
        return self

    @property
    def grid(self) -> "Lattice":
        """Every geometry whose sites have coordinates answers this with their array, whatever its own bonds are."""
        return self

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def identity(self) -> tuple[object, ...]:
        return self.shape, self.periodic

    @property
    def far_sites(self) -> list[int]:
        """Lists the corners, or on a periodic axis the opposite sites, and the centre."""
        ends = [(0, side // 2 if wraps else side - 1) for side, wraps in self._axes]
        points = [*itertools.product(*ends), tuple(last // 2 for _, last in ends)]
        return list(dict.fromkeys(int(np.ravel_multi_index(point, self.shape)) for point in points))

    @property
    def diameter(self) -> int:
        """Counts the bonds on a shortest path between the two farthest sites."""
        return sum(side // 2 if wraps else side - 1 for side, wraps in self._axes)

    @property
    def two_colourable(self) -> bool:
        return not any(map(_is_odd_ring, self.shape, self.periodic))

    @property
    def long_axes(self) -> list[int]:
        """Lists the axes that are long enough to have bonds."""
        return [axis for axis, side in enumerate(self.shape) if side > 1]

    @property
    def _axes(self) -> list[tuple[int, bool]]:
        return list(zip(self.shape, self.periodic, strict=True))

    @cached_property
    def coordinates(self) -> np.ndarray:
        """The coordinates have shape (site, axis)."""
        return np.indices(self.shape, np.int32).reshape(len(self.shape), -1).T

    @cached_property
    def longest_waves(self) -> Waves | None:
        """There are none unless every axis with bonds is periodic."""
        if not (axes := self.long_axes) or not all(self.periodic[axis] for axis in axes):
            return None
        lengths = 2 * np.pi / np.array(self.shape)[axes]
        return Waves(lengths[:, None] * self.coordinates.T[axes], lengths)

    @cached_property
    def colours(self) -> np.ndarray:
        """No two neighbours share a colour: 0 is even and 1 is odd, unless an odd ring needs a third."""
        along_axes = [np.arange(side, dtype=np.int32) % 2 for side in self.shape]
        for along, (side, wraps) in zip(along_axes, self._axes, strict=True):
            along[-1] += 2 * _is_odd_ring(side, wraps)
        return np.ravel(sum(np.ix_(*along_axes))) % (2 if self.two_colourable else 3)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """Gives the site before and the site after along each axis, or NO_SITE, with shape (site, axis, 2).

        On a periodic side of two both are the same site, so that bond counts twice.
        """
        steps = np.eye(len(self.shape), dtype=int)
        found = np.array([[self.shifted(-step), self.shifted(step)] for step in steps]).transpose(2, 0, 1)
        found[found == np.arange(self.size)[:, None, None]] = NO_SITE
        return np.ascontiguousarray(found)

    def shifted(self, offset: np.ndarray) -> np.ndarray:
        """Finds the site at this offset from every site, or NO_SITE past a free edge."""
        grid = np.arange(self.size, dtype=np.int32).reshape(self.shape)
        for axis, (side, wraps) in enumerate(self._axes):
            target = np.arange(side) + offset[axis]
            grid = grid.take(target % side, axis)
            if not wraps:
                np.moveaxis(grid, axis, 0)[(target < 0) | (target >= side)] = NO_SITE
        return grid.ravel()

    def bonds(self, axis: int) -> np.ndarray:
        """Lists the neighbouring pairs along one axis, with shape (bond, 2)."""
        side, grid = self.shape[axis], np.arange(self.size, dtype=np.int32).reshape(self.shape)
        firsts = np.arange(side if self.periodic[axis] and side > 1 else side - 1)
        return np.stack([grid.take(firsts, axis), grid.take((firsts + 1) % side, axis)], axis=-1).reshape(-1, 2)

    def bond_count(self, axis: int) -> int:
        side = self.shape[axis]
        return self.size // side * (side if self.periodic[axis] and side > 1 else side - 1)

    @property
    def has_double_bonds(self) -> bool:
        return any(wraps and side == 2 for side, wraps in self._axes)

    @property
    def miniature(self) -> "Lattice":
        """Gives a lattice of at most three sites a side, whose sites have the same sets of bonds as here."""
        return Lattice(tuple(min(side, 3) for side in self.shape), self.periodic)

    def alternating_signs(self, alternates: Sequence[bool] | np.ndarray) -> np.ndarray:
        """Gives ±1 as int8: +1 at the first site, and changing with every step along the marked axes."""
        turns = [
            np.resize(np.array([1, 1 - 2 * own], np.int8), n) for n, own in zip(self.shape, alternates, strict=True)
        ]
        return np.ravel(math.prod(np.ix_(*turns)))

    def lacking_neighbours(self) -> np.ndarray:
        """Counts, as int8, the neighbours that each site lacks because it lies on a free boundary."""
        counts = [(_at_ends(side) * (side > 1 and not wraps)).astype(np.int8) for side, wraps in self._axes]
        return np.ravel(sum(np.ix_(*counts)))

    @cached_property
    def all_bonds(self) -> np.ndarray:
        return np.concatenate([self.bonds(axis) for axis in range(len(self.shape))])

    def weighted_bonds(self, factors: Sequence[float] | np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Lists each axis's bonds and their weights, given one factor for each axis."""
        by_axis = map(self.bonds, range(len(self.shape)))
        return [(bonds, np.full(len(bonds), factor)) for bonds, factor in zip(by_axis, factors, strict=True)]

    @property
    def strengths(self) -> np.ndarray:
        """Every bond of a lattice has strength 1."""
        return np.ones(len(self.all_bonds))

    @cached_property
    def adjacency(self) -> Adjacency:
        return Adjacency.of(self.size, self.all_bonds)

    def along_axes(self, factors: Sequence[float] | np.ndarray, layers: slice = slice(None)) -> np.ndarray:
        """Sums the factors of each site's bonds, given one for each axis. `layers` picks a part of the first axis."""
        counts = [(2 - (not wraps or side == 1) * _at_ends(side)) for side, wraps in self._axes]
        counts[0] = counts[0][layers]
        return np.ravel(sum(np.ix_(*(count * factor for count, factor in zip(counts, factors, strict=True)))))

    @cached_property
    def degrees(self) -> np.ndarray:
        """Counts each site's neighbours."""
        return self.along_axes((1,) * len(self.shape))

    @property
    def weighted_degrees(self) -> np.ndarray:
        return self.degrees

    def offsets_at(self, distance: int) -> np.ndarray:
        """Lists the offsets whose shortest path has `distance` bonds, with shape (offset, axis)."""
        reaches = [
            np.arange(-((side - 1) // 2), side // 2 + 1) if wraps else np.arange(1 - side, side)
            for side, wraps in self._axes
        ]
        near = [reach[abs(reach) <= distance] for reach in reaches]
        found = np.nonzero(np.equal(sum(map(abs, np.ix_(*near))), distance))
        return np.column_stack([reach[index] for reach, index in zip(near, found, strict=True)])

    def pairs(self, distance: int) -> np.ndarray:
        """Lists each unordered pair of sites that are `distance` bonds apart, with shape (pair, 2)."""
        if distance > self.diameter:
            raise Refusal(f"no two sites of this lattice are more than {self.diameter} bonds apart.")
        if self.size * len(self.offsets_at(distance)) > 2 * MAX_PAIRS:
            raise Refusal(f"too many pairs of sites are that far apart; the limit is {MAX_PAIRS:,}.")
        if distance == 1 and not self.has_double_bonds:
            return self.all_bonds
        partners = np.column_stack([self.shifted(offset) for offset in self.offsets_at(distance)])
        sites, which = np.nonzero(partners > np.arange(self.size)[:, None])
        return np.column_stack([sites.astype(np.int32), partners[sites, which]])

    def distance(self, first: np.ndarray | int, second: np.ndarray | int) -> np.ndarray:
        """Counts the bonds on a shortest path between sites."""
        apart = abs(
            np.stack(np.unravel_index(first, self.shape), -1) - np.stack(np.unravel_index(second, self.shape), -1)
        )
        return np.where(self.periodic, np.minimum(apart, self.shape - apart), apart).sum(axis=-1)

    def site_number(self, site: str | int | list[int]) -> int:
        """Finds the site that a config names by its coordinates."""
        # [1, 2] could be one site or two, so bare numbers are for a single axis only.
        coordinates = site if isinstance(site, list) else [int(site) if str(site).lstrip("+").isdecimal() else -1]
        if len(coordinates) != len(self.shape) or min(coordinates) < 0 or not np.less(coordinates, self.shape).all():
            first, last = self.label(0), self.label(self.size - 1)
            raise Refusal(f"{site} is no site: each is a list of coordinates, from {first} to {last}.")
        return int(np.ravel_multi_index(coordinates, self.shape))

    def label(self, site: int) -> str:
        return str([int(place) for place in np.unravel_index(site, self.shape)])

    def site_arrays(self) -> dict[str, np.ndarray]:
        return {}


def _at_ends(side: int) -> np.ndarray:
    return np.bincount([0, side - 1])


def _is_odd_ring(side: int, wraps: bool) -> bool:
    return wraps and side > 1 and side % 2 == 1


def padded(neighbours: np.ndarray) -> np.ndarray:
    """Reshapes neighbours from (site, axis, 2) to (site, 4 or 6), with the number of sites for a missing one."""
    sites, found = len(neighbours), neighbours.reshape(len(neighbours), -1)
    slots = np.full((sites, max(4, found.shape[1])), sites, np.int32)
    slots[:, : found.shape[1]] = np.where(found == NO_SITE, sites, found)
    return slots
