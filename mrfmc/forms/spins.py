"""A two-state model as ±1 spins, with log density Σ weight × x_s x_t + Σ site weight × x_s."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.forms.moments import Products
from mrfmc.geometry.adjacency import at_sites
from mrfmc.geometry.graph import Geometry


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

    @property
    def terms(self) -> tuple[Products, ...]:
        """Writes the log density as sums of products of spins."""
        pairs = (Products(*each) for each in self.geometry.weighted_bonds(self.bond_weights))
        return Products(np.arange(self.geometry.size)[:, None], self.site_weights), *pairs
