"""A *path* is a family of pairwise fields that interpolates geometrically between a start and an end.

The *gain* of a state is the log ratio of its unnormalised densities at the end and at the start. At *position* λ, from
0 to 1, the log density is the start's plus λ times the gain. Equation numbers refer to Potamianos (1996).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.lattice import NO_SITE, Lattice


class _MeshField(Pairwise):
    """In this field a site's update sees only the bonds to its predecessors, as in a Markov mesh."""

    @cached_property
    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        neighbours, weights = super().slots
        neighbours[..., 1], weights[..., 1] = NO_SITE, 0
        return neighbours, weights


@dataclass(frozen=True, eq=False)
class FieldPath:
    start: Pairwise
    end: Pairwise
    known_log_z: float | None = None  # ln Z of the start, unless the start is a reference model
    ancestral: Pairwise | None = None  # a raster Gibbs sweep of this field is an exact draw from the start

    @classmethod
    def from_independent_sites(cls, model: Pairwise) -> "FieldPath":
        """Scales only the bonds. The external field stays whole, so the phases keep their weights as order sets in."""
        start = model.without_bonds()
        return cls(start, model, start.log_z_without_bonds(), start)

    def plausible_spread(self, position: float) -> float:
        """Returns a cap on the gain's standard deviation, which chains stuck at a table's zeros greatly overstate."""
        if self.end.allowed is None or not position:
            return math.inf
        return 2 * math.sqrt(self.end.geometry.size) / position

    @classmethod
    def from_infinite_temperature(cls, model: Pairwise) -> "FieldPath":
        """Scales the field with the bonds, so that data favour no phase before order sets in, as tempering needs."""
        start = model.flattened()
        return cls(start, model, start.log_z_without_bonds(), start)

    @classmethod
    def from_mesh(cls, model: Pairwise) -> "FieldPath":
        """Starts from the Markov mesh of equation (5), which draws each site given the sites above and to its left.

        The lattice has one or two axes. Bonds that wrap around enter along the path, as do the site potentials if there
        are more than two colours.
        """
        geometry, before = model.geometry.lattice, predecessors(model.geometry)
        assert geometry
        inner = model.weights * (geometry.coordinates < np.array(geometry.shape) - 1)
        potentials = model.site_potentials.copy() if model.colours == 2 else np.zeros((1, model.colours))
        ancestral = _MeshField(geometry, model.partners, inner, potentials.copy(), 0.0)
        couplings = np.zeros((2, geometry.size))
        for axis, sites in enumerate(before.T):
            couplings[axis] = np.where(sites == NO_SITE, 0, inner[sites, axis])
        (both_up, mixed), (other_mixed, both_down) = _log_normalisers(couplings, potentials)

        # Dividing by the normaliser subtracts a constant, a term in each predecessor, and a bond between them.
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
    """Returns the preceding site along each axis, or NO_SITE at the lattice's edge, with shape (site, axis)."""
    return Lattice(geometry.shape, (False,) * len(geometry.shape)).neighbours[:, :, 0]


def _log_normalisers(couplings: np.ndarray, potentials: np.ndarray) -> np.ndarray:
    """Returns each site's log normaliser, shape (2, 2, site), given predecessors of colour 0 or 1. Others are alike."""
    colours, agrees = potentials.shape[1], np.eye(2)[:, :, None]
    first, second = (
        potentials[:, own] + (agrees[own, :, None] * couplings[0] + agrees[own, None, :] * couplings[1])
        for own in (0, 1)
    )
    return np.logaddexp(np.logaddexp(first, second), math.log(colours - 2) if colours > 2 else -math.inf)
