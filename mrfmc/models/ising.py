"""The Ising model: log density β (Σ J x_s x_t + Σ h_s x_s) + image_weight Σ z_s x_s, with x = ±1."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.forms.moments import Observable, Polynomial, Products
from mrfmc.forms.statistics import Rivals, site_mean
from mrfmc.geometry.adjacency import at_sites, favoured_signs
from mrfmc.geometry.graph import Geometry, Graph


@dataclass(frozen=True, eq=False)
class Ising:
    geometry: Geometry
    beta: float
    couplings: tuple[float, ...]  # J, for each axis; on a graph, one factor on the strengths of all bonds
    field: np.ndarray  # h, for each site
    image: np.ndarray | None = None  # z, for each site
    flip_probability: float = 0.5

    @cached_property
    def bond_weights(self) -> np.ndarray:
        """The coefficient of x_s x_t in the log density, for each axis."""
        return self.beta * np.array(self.couplings) + 0.0  # adding zero turns -0.0 into 0.0

    @cached_property
    def site_weights(self) -> np.ndarray:
        """The coefficient of x_s in the log density, for each site."""
        image_weight = (math.log1p(-self.flip_probability) - math.log(self.flip_probability)) / 2
        return self.beta * self.field + (0.0 if self.image is None else image_weight * self.image) + 0.0

    @cached_property
    def strongest_fields(self) -> np.ndarray:
        """For each site, the most that its local field can be."""
        geometry, weights = self.geometry, abs(self.bond_weights)
        if isinstance(geometry, Graph):
            return at_sites(geometry.size, geometry.all_bonds, weights * abs(geometry.strengths)) + abs(
                self.site_weights
            )
        return geometry.along_axes(weights) + abs(self.site_weights)

    @property
    def is_symmetric(self) -> bool:
        """Whether a flip of all spins leaves it unchanged."""
        return not self.site_weights.any()

    def identity(self) -> list[object]:
        """What fixes the distribution, for seeding."""
        return ["ising", *self.geometry.identity, self.bond_weights, self.site_weights]

    @property
    def log_density_terms(self) -> tuple[Products, ...]:
        pairs = (Products(*each) for each in self.geometry.weighted_bonds(self.bond_weights))
        return Products(np.arange(self.geometry.size)[:, None], self.site_weights), *pairs

    def site_inputs(self) -> dict[str, np.ndarray]:
        return {"field": self.field, "image": self.site_weights}

    @cached_property
    def energy(self) -> Polynomial:
        """−(Σ J x_s x_t + Σ h_s x_s) per site. The image's likelihood is no part of it."""
        size = self.geometry.size
        by_axis = self.geometry.weighted_bonds(-np.array(self.couplings) / size)
        parts = [Products(bonds, weights) for bonds, weights in by_axis if weights.any()]
        if (sites := np.flatnonzero(self.field)).size:
            parts.append(Products(sites.astype(np.int32)[:, None], -self.field[sites] / size))
        return Polynomial(tuple(parts), invariant=True)

    def susceptibility(self, absolute: bool) -> Observable:
        scale = self.beta * self.geometry.size
        if absolute:
            return Observable.variance_of(site_mean(self.geometry), "abs", scale, "β N Var(|m|)")
        return Observable.variance_of(site_mean(self.geometry), "value", scale, "β N Var(m)")

    @property
    def ground_pattern(self) -> np.ndarray:
        """The ±1 pattern that the couplings favour: it alternates along antiferromagnetic axes."""
        return self._favoured[0]

    @cached_property
    def _favoured(self) -> tuple[np.ndarray, bool]:
        """And whether it satisfies every bond."""
        geometry, opposed = self.geometry, self.bond_weights < 0
        if isinstance(geometry, Graph):
            return favoured_signs(geometry.size, *geometry.weighted_bonds(self.bond_weights)[0])
        if not opposed.any():
            return np.ones(geometry.size, np.int64), True
        return 1 - 2 * (geometry.coordinates[:, opposed].sum(axis=1) % 2), geometry.two_colourable

    @cached_property
    def order_parameter(self) -> Polynomial:
        """The magnetization, staggered along antiferromagnetic axes. Its sign tells the phases apart."""
        plain = site_mean(self.geometry)
        if (self.ground_pattern > 0).all():
            return plain
        (spins,) = plain.parts
        return Polynomial((Products(spins.sites, spins.weights * self.ground_pattern),), invariant=False)

    def order_parameter_bounds(self) -> tuple[float, float]:
        """Where its mean must lie. Chains that average outside are caught in one phase.

        With A = Σ site_weights × x, the spin flip gives E m = E[m tanh A]. Without frustration the
        mean also rises with each site's field (FKG), so fields of the wrong sign can be dropped.
        """
        pull = self.site_weights * self.ground_pattern
        if not self._favoured[1]:
            return -math.tanh(abs(pull).sum()), math.tanh(abs(pull).sum())
        return math.tanh(pull[pull < 0].sum()), math.tanh(pull[pull > 0].sum())

    def rival_starts(self) -> list[Rivals]:
        low, high = self.order_parameter_bounds()
        # The bounds would not show a small part of a graph that is caught against the field.
        is_in_doubt = low < 0 < high or (low < high and isinstance(self.geometry, Graph))
        return [Rivals(self.ground_pattern, -self.ground_pattern, self.order_parameter)] * is_in_doubt
