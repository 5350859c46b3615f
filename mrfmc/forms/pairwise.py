"""A pairwise field is a discrete model with a weight for every bond, so that two models can be mixed.

The log density is constant + Σ weights × [the bond's sites agree] + Σ potentials[site, its colour].
Spin up is colour 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.forms.moments import Polynomial, Products
from mrfmc.geometry.adjacency import favoured_signs
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.lattice import NO_SITE


@dataclass(frozen=True, eq=False)
class Pairwise:
    geometry: Geometry
    partners: np.ndarray  # (site, direction): the next site along each axis, as on a torus; then any diagonal
    weights: np.ndarray  # (site, direction), with 0 where there is no bond
    potentials: np.ndarray  # (site or 1, colour)
    constant: float
    unary: np.ndarray | None = None  # the sites' own potentials, if the bonds have added others to them
    allowed: np.ndarray | None = None  # (site, colour): the states that are not ruled out, if any are

    has_tables = False

    @property
    def colours(self) -> int:
        return self.potentials.shape[1]

    @property
    def cardinalities(self) -> np.ndarray:
        """Counts the colours that each site can take."""
        return np.full(self.geometry.size, self.colours)

    @property
    def site_potentials(self) -> np.ndarray:
        return np.broadcast_to(self.potentials, (self.geometry.size, self.colours))

    @property
    def is_symmetric(self) -> bool:
        """Tells whether renaming the colours leaves the density unchanged."""
        return not np.ptp(self.potentials, axis=1).any()

    @property
    def is_constant(self) -> bool:
        return self.is_symmetric and not self.weights.any()

    @cached_property
    def is_frustrated(self) -> bool:
        """Tells whether, with two colours, no state satisfies every bond."""
        return bool((self.weights < 0).any()) and not favoured_signs(self.geometry.size, *self.bonds)[1]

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
        """Evaluates the log density at states of shape (state, site)."""
        (pairs, weights), sites = self.bonds, np.arange(self.geometry.size)
        bonded = np.einsum("sb,b->s", colours[:, pairs[:, 0]] == colours[:, pairs[:, 1]], weights)
        return self.constant + bonded + self.site_potentials[sites, colours].sum(axis=1)

    def without_bonds(self) -> "Pairwise":
        if self.unary is None:
            return replace(self, weights=np.zeros_like(self.weights))
        return replace(self, weights=np.zeros_like(self.weights), potentials=self.unary, constant=0.0)

    def flattened(self) -> "Pairwise":
        """Gives the field at infinite temperature, in which states that are ruled out stay so."""
        start = self.without_bonds()
        if self.allowed is None:
            return replace(start, potentials=np.zeros((1, self.colours)))
        gaps = start.potentials - start.potentials.max(axis=1, keepdims=True)
        return replace(start, potentials=np.where(self.allowed, 0, gaps))

    def log_z_without_bonds(self) -> float:
        return self.constant + self.geometry.size * float(np.logaddexp.reduce(self.potentials, axis=1).mean())

    @cached_property
    def bonds(self) -> tuple[np.ndarray, np.ndarray]:
        """Lists the bonds' sites, with shape (bond, 2), and their weights."""
        directions, sites = np.nonzero(self.weights.T)
        pairs = np.column_stack([sites, self.partners[sites, directions]])
        return pairs.astype(np.int32), self.weights[sites, directions]

    @cached_property
    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        """Lists the neighbours before and after each site, and the weights, with shape (site, direction, 2)."""
        neighbours, weights = np.full((*self.weights.shape, 2), NO_SITE, np.int32), np.zeros((*self.weights.shape, 2))
        sites, directions = np.nonzero(self.weights)
        partners = self.partners[sites, directions]
        neighbours[partners, directions, 0], neighbours[sites, directions, 1] = sites, partners
        weights[partners, directions, 0] = weights[sites, directions, 1] = self.weights[sites, directions]
        return neighbours, weights

    @property
    def spin_weights(self) -> np.ndarray:
        """Gives the coefficient of each ±1 spin in the log density, if there are two colours."""
        return (self.site_potentials[:, 0] - self.site_potentials[:, 1]) / 2

    @cached_property
    def polynomial(self) -> tuple[Polynomial, float]:
        """Writes the log density as terms that the engine can count, and the constant that they leave out."""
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
        """Colours the pattern that the bonds favour in the two likeliest ways, with shape (2, site)."""
        geometry = self.geometry.lattice
        assert geometry
        opposed = self.weights[:, : len(geometry.shape)].sum(axis=0) < 0
        return self._best_two(geometry.coordinates[:, opposed].sum(axis=1) % 2)

    def _best_two(self, pattern: np.ndarray) -> np.ndarray:
        if len(self.potentials) == 1:
            gains = [self.potentials[0] * np.count_nonzero(pattern == side) for side in (0, 1)]
        else:
            gains = [self.potentials[pattern == side].sum(axis=0) for side in (0, 1)]
        firsts = np.argsort(-gains[0] - np.roll(gains[1], -1), kind="stable")[:2]
        return (firsts[:, None] + pattern) % self.colours
