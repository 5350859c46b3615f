"""The Ising model: log density β (Σ J x_s x_t + Σ h_s x_s) + image_weight Σ z_s x_s, with x = ±1."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.models.lattice import NO_SITE, Lattice
from mrfmc.models.observables import Observable, Polynomial, Products
from mrfmc.models.statistics import Rivals, site_mean


@dataclass(frozen=True, eq=False)
class Ising:
    lattice: Lattice
    beta: float
    couplings: tuple[float, ...]  # J, for each axis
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
    def degrees(self) -> np.ndarray:
        """Shape (site, axis): how many neighbours a site has along each axis."""
        return np.count_nonzero(self.lattice.neighbours != NO_SITE, axis=2)

    @property
    def is_symmetric(self) -> bool:
        """Whether a flip of all spins leaves it unchanged."""
        return not self.site_weights.any()

    def identity(self) -> list[object]:
        """What fixes the distribution, for seeding."""
        return ["ising", self.lattice.shape, self.lattice.periodic, self.bond_weights, self.site_weights]

    @property
    def log_density_terms(self) -> tuple[Products, ...]:
        bonds = [self.lattice.bonds(axis) for axis in range(len(self.couplings))]
        pairs = (Products(each, np.full(len(each), w)) for each, w in zip(bonds, self.bond_weights, strict=True))
        return Products(np.arange(self.lattice.size)[:, None], self.site_weights), *pairs

    def site_inputs(self) -> dict[str, np.ndarray]:
        return {"field": self.field, "image": self.site_weights}

    @cached_property
    def energy(self) -> Polynomial:
        """−(Σ J x_s x_t + Σ h_s x_s) per site. The image's likelihood is no part of it."""
        size = self.lattice.size
        parts = []
        for axis, coupling in enumerate(self.couplings):
            bonds = self.lattice.bonds(axis)
            if coupling and len(bonds):
                parts.append(Products(bonds, np.full(len(bonds), -coupling / size)))
        if (sites := np.flatnonzero(self.field)).size:
            parts.append(Products(sites.astype(np.int32)[:, None], -self.field[sites] / size))
        return Polynomial(tuple(parts), invariant=True)

    def susceptibility(self, absolute: bool) -> Observable:
        scale = self.beta * self.lattice.size
        if absolute:
            return Observable.variance_of(site_mean(self.lattice), "abs", scale, "β N Var(|m|)")
        return Observable.variance_of(site_mean(self.lattice), "value", scale, "β N Var(m)")

    @cached_property
    def ground_pattern(self) -> np.ndarray:
        """The ±1 pattern that the couplings favour: it alternates along antiferromagnetic axes."""
        return 1 - 2 * (self.lattice.coordinates[:, self.bond_weights < 0].sum(axis=1) % 2)

    @cached_property
    def order_parameter(self) -> Polynomial:
        """The magnetization, staggered along antiferromagnetic axes. Its sign tells the phases apart."""
        plain = site_mean(self.lattice)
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
        if (self.bond_weights < 0).any() and not self.lattice.two_colourable:
            return -math.tanh(abs(pull).sum()), math.tanh(abs(pull).sum())
        return math.tanh(pull[pull < 0].sum()), math.tanh(pull[pull > 0].sum())

    def rival_starts(self) -> list[Rivals]:
        low, high = self.order_parameter_bounds()
        return [Rivals(self.ground_pattern, -self.ground_pattern, self.order_parameter)] if low < 0 < high else []
