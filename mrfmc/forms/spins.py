"""A two-state model as ±1 spins, with log density Σ weight × x_s x_t + Σ site weight × x_s."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.forms.moments import Products
from mrfmc.geometry.adjacency import at_sites
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.slabs import slabs


@dataclass(frozen=True, eq=False)
class SpinField:
    geometry: Geometry
    bond_weights: np.ndarray  # (axis,); on a graph, one factor on the strengths of all bonds
    site_weights: np.ndarray  # (site,)

    @cached_property
    def strongest_fields(self) -> np.ndarray:
        """Gives the greatest size that each site's local field can have."""
        geometry, weights = self.geometry, abs(self.bond_weights)
        if geometry.lattice:
            return geometry.lattice.along_axes(weights) + abs(self.site_weights)
        return at_sites(geometry.size, geometry.all_bonds, weights * abs(geometry.strengths)) + abs(self.site_weights)

    def strongest_in_slabs(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yields `strongest_fields` a slab at a time, which spares the memory of a large lattice."""
        if not (lattice := self.geometry.lattice):
            yield slice(None), self.strongest_fields
            return
        layer = lattice.size // lattice.shape[0]
        for layers in slabs(lattice.shape[0], layer):
            some = slice(layers.start * layer, layers.stop * layer)
            yield some, lattice.along_axes(abs(self.bond_weights), layers) + abs(self.site_weights[some])

    @cached_property
    def field_range(self) -> tuple[float, float]:
        """Gives the least and the greatest of the site weights."""
        return float(self.site_weights.min()), float(self.site_weights.max())

    @cached_property
    def has_two_fields(self) -> bool:
        """Tells whether the site weights take two values at most."""
        counts = (np.count_nonzero(self.site_weights == value) for value in set(self.field_range))
        return sum(counts) == len(self.site_weights)

    @property
    def terms(self) -> tuple[Products, ...]:
        """Writes the log density as sums of products of spins."""
        pairs = (Products(*each) for each in self.geometry.weighted_bonds(self.bond_weights))
        return Products(np.arange(self.geometry.size)[:, None], self.site_weights), *pairs
