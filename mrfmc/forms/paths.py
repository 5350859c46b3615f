"""Paths between two fields: the log density at position λ is that of the start, plus λ times the *gain*.

Equations are those of Potamianos (1996).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.lattice import NO_SITE, Lattice


class _LookingBack(Pairwise):
    """Each site feels only the bonds to its predecessors."""

    @cached_property
    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        neighbours, weights = super().slots
        neighbours[..., 1], weights[..., 1] = NO_SITE, 0
        return neighbours, weights


@dataclass(frozen=True, eq=False)
class FieldPath:
    start: Pairwise
    end: Pairwise
    known_log_z: float | None = None  # of the start, if that is an origin
    ancestral: Pairwise | None = None  # then one Gibbs sweep of this, in raster order, is an exact draw from it

    @classmethod
    def from_independent_sites(cls, model: Pairwise) -> "FieldPath":
        """The field stays at full strength throughout, so that the phases keep their weights as order sets in."""
        start = model.without_bonds()
        return cls(start, model, start.log_z_without_bonds(), start)

    def plausible_spread(self, position: float) -> float:
        """Of the gain. It is far greater among chains that are stuck against the zeros of a table, and misleads."""
        if self.end.allowed is None or not position:
            return math.inf
        return 2 * math.sqrt(self.end.geometry.size) / position

    @classmethod
    def from_infinite_temperature(cls, model: Pairwise) -> "FieldPath":
        """The field comes in with the bonds. Data then favour no phase before order sets in, as tempering needs."""
        start = model.flattened()
        return cls(start, model, start.log_z_without_bonds(), start)

    @classmethod
    def from_mesh(cls, model: Pairwise) -> "FieldPath":
        """(5): each site is drawn given the one above it and the one to its left. One or two axes.

        Bonds that wrap around, and with more than two colours the potentials, come in along the path.
        """
        geometry, before = model.geometry.lattice, predecessors(model.geometry)
        assert geometry
        inner = model.weights * (geometry.coordinates < np.array(geometry.shape) - 1)
        potentials = model.site_potentials.copy() if model.colours == 2 else np.zeros((1, model.colours))
        ancestral = _LookingBack(geometry, model.partners, inner, potentials.copy(), 0.0)
        pulls = np.zeros((2, geometry.size))
        for axis, sites in enumerate(before.T):
            pulls[axis] = np.where(sites == NO_SITE, 0, inner[sites, axis])
        (both_up, mixed), (other_mixed, both_down) = _log_normalisers(pulls, potentials)

        # Dividing by the normaliser takes off a constant, a term in each predecessor, and a bond between the two.
        firsts, seconds = (both_up - other_mixed, mixed - both_down), (both_up - mixed, other_mixed - both_down)
        agreement, tilts = (firsts[0] - firsts[1]) / 2, (sum(firsts) / 4, sum(seconds) / 4)
        constant = -float(((mixed + other_mixed) / 2).sum())
        if model.colours == 2:
            for sites, tilt in zip(before.T, tilts, strict=False):
                potentials[sites[sites != NO_SITE]] -= np.outer(np.asarray(tilt)[sites != NO_SITE], [1, -1])
        start = replace(model, weights=inner, potentials=potentials, constant=constant)
        if len(geometry.shape) == 1:
            return cls(start, model, 0.0, ancestral)
        inside = (before != NO_SITE).all(axis=1)
        diagonal, weights = np.full(geometry.size, NO_SITE), np.zeros(geometry.size)
        diagonal[before[inside, 0]], weights[before[inside, 0]] = before[inside, 1], -agreement[inside]
        partners = np.column_stack([model.partners, diagonal])
        return cls(
            replace(start, partners=partners, weights=np.column_stack([inner, weights])),
            replace(model, partners=partners, weights=np.column_stack([model.weights, 0 * weights])),
            0.0,
            ancestral,
        )

    @cached_property
    def gain(self) -> Pairwise:
        return self.end.plus(self.start, -1)

    def at(self, position: float) -> Pairwise:
        return self.end if position == 1 else self.start.plus(self.gain, position)


def predecessors(geometry: Geometry) -> np.ndarray:
    """Shape (site, axis): the site before, or NO_SITE on the first row or column."""
    return Lattice(geometry.shape, (False,) * len(geometry.shape)).neighbours[:, :, 0]


def _log_normalisers(pulls: np.ndarray, potentials: np.ndarray) -> np.ndarray:
    """Shape (2, 2, site), for predecessors of colours 0 and 1. Any other colours are alike."""
    colours, agrees = potentials.shape[1], np.eye(2)[:, :, None]
    first, second = (
        potentials[:, own] + (agrees[own, :, None] * pulls[0] + agrees[own, None, :] * pulls[1]) for own in (0, 1)
    )
    return np.logaddexp(np.logaddexp(first, second), math.log(colours - 2) if colours > 2 else -math.inf)
