"""Ising and Potts in one form, with a weight for every bond, so that two of them can be mixed.

The log density is constant + Σ weights × [the bond's sites agree] + Σ potentials[site, its colour].
Spin up is colour 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.forms.moments import Polynomial, Products
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.lattice import NO_SITE, Lattice


@dataclass(frozen=True, eq=False)
class Pairwise:
    geometry: Geometry
    partners: np.ndarray  # (site, direction): the next site along each axis, as on a torus; then any diagonal
    weights: np.ndarray  # (site, direction), with 0 where there is no bond
    potentials: np.ndarray  # (site or 1, colour)
    constant: float

    @property
    def colours(self) -> int:
        return self.potentials.shape[1]

    @property
    def cardinalities(self) -> np.ndarray:
        """How many of the colours each site has."""
        return np.full(self.geometry.size, self.colours)

    @property
    def site_potentials(self) -> np.ndarray:
        return np.broadcast_to(self.potentials, (self.geometry.size, self.colours))

    @property
    def is_symmetric(self) -> bool:
        """Whether the colours can be renamed."""
        return not np.ptp(self.potentials, axis=1).any()

    @property
    def is_constant(self) -> bool:
        return self.is_symmetric and not self.weights.any()

    def identity(self) -> list[object]:
        return ["pairwise", self.geometry.shape, self.weights + 0.0, self.potentials + 0.0]

    def plus(self, other: "Pairwise", factor: float) -> "Pairwise":
        return replace(
            self,
            weights=self.weights + factor * other.weights,
            potentials=self.potentials + factor * other.potentials,
            constant=self.constant + factor * other.constant,
        )

    def log_density(self, colours: np.ndarray) -> np.ndarray:
        """Of states of shape (state, site)."""
        (pairs, weights), sites = self.bonds, np.arange(self.geometry.size)
        bonded = np.einsum("sb,b->s", colours[:, pairs[:, 0]] == colours[:, pairs[:, 1]], weights)
        return self.constant + bonded + self.site_potentials[sites, colours].sum(axis=1)

    def without_bonds(self) -> "Pairwise":
        return replace(self, weights=np.zeros_like(self.weights))

    def flattened(self) -> "Pairwise":
        return replace(self.without_bonds(), potentials=np.zeros((1, self.colours)))

    def log_z_without_bonds(self) -> float:
        return self.constant + self.geometry.size * float(np.logaddexp.reduce(self.potentials, axis=1).mean())

    @cached_property
    def bonds(self) -> tuple[np.ndarray, np.ndarray]:
        """Their sites, shape (bond, 2), and their weights."""
        directions, sites = np.nonzero(self.weights.T)
        pairs = np.column_stack([sites, self.partners[sites, directions]])
        return pairs.astype(np.int32), self.weights[sites, directions]

    @cached_property
    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        """The neighbours and the weights, both of shape (site, direction, 2): the site before, and the one after."""
        neighbours, weights = np.full((*self.weights.shape, 2), NO_SITE, np.int32), np.zeros((*self.weights.shape, 2))
        sites, directions = np.nonzero(self.weights)
        partners = self.partners[sites, directions]
        neighbours[partners, directions, 0], neighbours[sites, directions, 1] = sites, partners
        weights[partners, directions, 0] = weights[sites, directions, 1] = self.weights[sites, directions]
        return neighbours, weights

    @property
    def spin_weights(self) -> np.ndarray:
        """With two colours, the coefficient of each spin."""
        return (self.site_potentials[:, 0] - self.site_potentials[:, 1]) / 2

    @cached_property
    def polynomial(self) -> tuple[Polynomial, float]:
        """The log density as terms that the engine can count, and the constant that they leave out."""
        (pairs, weights), sites = self.bonds, np.arange(self.geometry.size, dtype=np.int32)[:, None]
        if self.colours == 2:
            parts = [Products(pairs, weights / 2), Products(sites, self.spin_weights)]
            rest = weights.sum() / 2 + self.site_potentials.sum() / 2
        else:
            colours = () if self.is_symmetric else range(1, self.colours)
            base = self.site_potentials[:, 0]
            parts = [Products(pairs, weights, "agreement")]
            parts += [Products(sites, self.site_potentials[:, colour] - base, colour) for colour in colours]
            rest = base.sum()
        return Polynomial(tuple(part for part in parts if part.weights.any()), False), self.constant + float(rest)

    def ordered_states(self) -> np.ndarray:
        """Shape (2, site): the pattern that the bonds favour, in the colours that the potentials like best and next."""
        geometry = self.geometry
        assert isinstance(geometry, Lattice)
        opposed = self.weights[:, : len(geometry.shape)].sum(axis=0) < 0
        return self._best_two(geometry.coordinates[:, opposed].sum(axis=1) % 2)

    def _best_two(self, pattern: np.ndarray) -> np.ndarray:
        gains = [self.potentials[(pattern == side)[: len(self.potentials)]].sum(axis=0) for side in (0, 1)]
        firsts = np.argsort(-gains[0] - np.roll(gains[1], -1), kind="stable")[:2]
        return (firsts[:, None] + pattern) % self.colours
