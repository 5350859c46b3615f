"""The Potts model, whose log density adds β J for each pair of equal neighbours, and a potential for each site.

A site's potential is the weight of its colour, plus the log likelihood of its pixel if there is an image.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.controls.protocol import ConditionalMeans
from mrfmc.forms.graph_fields import agreement_field
from mrfmc.forms.moments import Polynomial, Products
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.spins import SpinField
from mrfmc.forms.statistics import site_mean, staggered_mean
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.adjacency import favoured_signs
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.holes import Holes
from mrfmc.geometry.scans import Scan
from mrfmc.layouts.layout import Layout
from mrfmc.layouts.planes import ColourPlanes, fits_planes, plane_limit_of_fields
from mrfmc.models.discrete import DiscreteModel, RivalStarts, common_value
from mrfmc.models.potts.conditional_means import ColourMeans
from mrfmc.models.starts import RANDOM_START, Start, required_image

_MOST_COLOURS_IN_PLANES = (1 << 15) - 1
_MOST_RIVAL_COLOURS = 16


@dataclass(frozen=True, eq=False)
class Potts(DiscreteModel):
    geometry: Geometry
    colour_count: int
    beta: float
    image: np.ndarray | None = None  # for each site; NaN if missing
    means: tuple[float, ...] = ()  # of a pixel, for each colour
    sds: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()  # for each colour; none means 0
    couplings: tuple[float, ...] = ()  # J, for each axis; on a graph, one factor on all its strengths; none means 1

    site_updates = ("gibbs", "metropolis", "alpha_gamma")
    symmetries = ("translation",)
    is_bit_packed = False

    @property
    def colours(self) -> int:
        return self.colour_count

    @cached_property
    def axis_couplings(self) -> np.ndarray:
        """Gives J for each axis of a square lattice, and otherwise the one factor on all bonds."""
        axes = len(self.geometry.shape) if self.geometry.lattice else 1
        return np.full(axes, self.couplings or 1.0, float)

    @property
    def bond_weights(self) -> np.ndarray:
        return self.beta * self.axis_couplings

    @property
    def _strongest_bond(self) -> float:
        return float(abs(self.bond_weights).max())

    @cached_property
    def _relative_weights(self) -> np.ndarray:
        """Gives the colours' weights less the greatest, so that equal weights are all 0."""
        return np.array(self.weights, float) - max(self.weights) if self.weights else np.zeros(self.colours)

    @cached_property
    def pairwise(self) -> Pairwise:
        constant = self.geometry.size * float(max(self.weights, default=0))
        if self.image is not None:
            constant -= int(np.count_nonzero(~np.isnan(self.image))) * math.log(2 * math.pi) / 2
        return replace(agreement_field(self.geometry, self.bond_weights, self._potentials()), constant=constant)

    @cached_property
    def relative_potentials(self) -> np.ndarray:
        """These have shape (site, colour), or one row if there is no image. Each site's likeliest colour has 0."""
        values = self._potentials()
        return values - values.max(axis=1, keepdims=True)

    @property
    def log_likelihoods(self) -> np.ndarray:
        """Gives the relative potentials, which include the colours' weights, with a row for every site."""
        return np.broadcast_to(self.relative_potentials, (self.geometry.size, self.colours))

    def _potentials(self) -> np.ndarray:
        if self.image is None:
            return self._relative_weights[None]
        logs = self._log_normals()
        if self._relative_weights.any():
            logs += self._relative_weights
        return logs

    def _log_normals(self) -> np.ndarray:
        """Gives the log density of each pixel without the term in 2π, with shape (site, colour); 0 if it is missing."""
        assert self.image is not None
        # Colours outermost, so that NumPy's inner loops are long.
        means, sds = np.array(self.means)[:, None], np.array(self.sds)[:, None]
        logs = -(((self.image - means) / sds) ** 2) / 2 - np.log(sds)
        if self.holes:
            logs[:, self.holes.missing] = 0
        return logs.T

    @cached_property
    def holes(self) -> Holes | None:
        return Holes.of(self.geometry, self.image, self._strongest_bond != 0)

    @property
    def is_symmetric(self) -> bool:
        return self.image is None and not self._relative_weights.any()

    def identity(self) -> list[object]:
        """Equal couplings count as a plain beta, and equal weights as none, so equal models get equal seeds."""
        bonds = self.bond_weights if np.ptp(self.bond_weights) else float(self.bond_weights[0])
        plain = ["potts", *self.geometry.identity, self.colours, bonds, self.image, self.means, self.sds]
        return plain + [self._relative_weights] * bool(self._relative_weights.any())

    def site_inputs(self) -> dict[str, np.ndarray]:
        return {} if self.image is None else {"image": np.nan_to_num(self.image, nan=np.inf)}

    def site_arrays(self) -> dict[str, np.ndarray]:
        if self.image is None:
            return super().site_arrays()
        return super().site_arrays() | {
            "color_mean": np.array(self.means),
            "observed": self.image.reshape(self.value_shape),
        }

    @property
    def spins(self) -> SpinField:
        field = (self.log_likelihoods[:, 0] - self.log_likelihoods[:, 1]) / 2
        return SpinField(self.geometry, self.bond_weights / 2, field)

    @property
    def inverse_temperature(self) -> float:
        return self.beta

    @cached_property
    def energy(self) -> Polynomial:
        """The energy is −Σ J over the equal neighbour pairs, per site. The potentials are no part of it."""
        by_axis = self.geometry.weighted_bonds(-self.axis_couplings)
        weights = np.concatenate([weights for _, weights in by_axis]) / self.geometry.size
        parts = (Products(self.geometry.all_bonds, weights, "agreement"),)
        return Polynomial(parts if len(weights) and self.axis_couplings.any() else (), invariant=True)

    @property
    def monitored(self) -> Polynomial:
        return self.energy

    def layout(self, scan: Scan, update: SiteUpdate | None, across_sites: bool) -> Layout:
        if not across_sites:
            return super().layout(scan, update, across_sites)
        return ColourPlanes(scan, update, self.colours, self.bond_weights, lambda: self.relative_potentials.T)

    @property
    def common_bond(self) -> float | None:
        if not self.is_symmetric:
            return None
        lattice = self.geometry.lattice
        return common_value(self.bond_weights[lattice.long_axes] if lattice else self.pairwise.bonds[1])

    @property
    def plane_limit(self) -> float:
        fits = fits_planes(self.geometry, self._strongest_bond) and self.colours <= _MOST_COLOURS_IN_PLANES
        return plane_limit_of_fields(self.geometry) if fits else 0

    @property
    def bond_norm(self) -> float:
        return self._strongest_bond * math.sqrt((self.geometry.strengths**2).sum())

    @property
    def total_influence(self) -> float:
        if not (lattice := self.geometry.lattice):
            return super().total_influence
        return float(lattice.along_axes(np.tanh(abs(self.bond_weights) / 2)).max())

    def named_starts(self) -> dict[str, Callable[[], Start]]:
        def likeliest() -> Start:
            required_image(self.image)
            colours = self.log_likelihoods.argmax(axis=1).astype(float)
            return Start(self.holes.copied_from_nearest(colours, 0) if self.holes else colours)

        return {
            "up": lambda: Start(np.broadcast_to(0.0, self.geometry.size)),
            "down": lambda: Start(np.broadcast_to(self.colours - 1.0, self.geometry.size)),
            "data": likeliest,
        }

    @cached_property
    def _pattern(self) -> np.ndarray | None:
        """Numbers the sublattices that negative bonds would give different colours, if the model has such bonds."""
        geometry, opposed = self.geometry, self.bond_weights < 0
        if geometry.tiling:  # its strengths may have either sign
            opposed = self.bond_weights * geometry.strengths < 0
        if not opposed.any():
            return None
        if opposed.all():
            return geometry.colours
        if geometry.lattice:
            return geometry.lattice.coordinates[:, opposed].sum(axis=1) % 2
        return (1 - favoured_signs(geometry.size, *self.pairwise.bonds)[0]) // 2

    @property
    def _leading_colour(self) -> int:
        """The share of a colour that the weights keep rare would not tell the phases of the others apart."""
        return int(self._relative_weights.argmax()) if self.image is None else 0

    @cached_property
    def order_parameter(self) -> Polynomial:
        """This is the leading colour's share; with negative bonds, its share on the even sites less that on the odd."""
        if self._pattern is None:
            return site_mean(self.geometry, self._leading_colour)
        return staggered_mean(self.geometry, 1 - 2 * (self._pattern % 2), self._leading_colour)

    def order_parameter_bounds(self) -> tuple[float, float]:
        """Colours of equal weight have equal shares. With positive bonds, every cluster favours the heaviest."""
        if self.is_symmetric:
            mean = float(self.order_parameter.parts[0].weights.sum()) / self.colours
            return mean, mean
        if self.image is not None or self._pattern is not None:
            return -1, 1
        least = 0 if (self.pairwise.weights < 0).any() else 1 / self.colours
        return least, 1 / int(np.count_nonzero(self._relative_weights == 0))

    @property
    def log_odds_of_phases(self) -> float:
        if self._pattern is not None or not self.geometry.lattice:
            return super().log_odds_of_phases
        return float(np.ptp(np.sort(self.log_likelihoods.sum(axis=0))[-2:]))

    def rival_starts(self) -> list[RivalStarts]:
        """With many colours, order and disorder can both last; with potentials, so can each colour's phase."""
        pattern = np.zeros_like(self.geometry.colours) if self._pattern is None else self._pattern
        ranked = np.argsort(-self._relative_weights, kind="stable") if self.image is None else np.arange(self.colours)
        ordered = Start(ranked[pattern % self.colours])
        rivals = [RivalStarts(ordered, RANDOM_START, self.energy)] if self.colours > 2 and self.energy.parts else []
        if not self.is_symmetric:
            for shift in (-1, *range(1, min(self.colours - 1, _MOST_RIVAL_COLOURS))):
                rivals.append(
                    RivalStarts(ordered, Start(ranked[(pattern + shift) % self.colours]), self.order_parameter)
                )
        return rivals

    @property
    def conditional_means(self) -> ConditionalMeans | None:
        return ColourMeans(self.geometry.lattice, self) if self.geometry.lattice else super().conditional_means

    @property
    def longest_log_odds(self) -> float:
        if lattice := self.geometry.lattice:
            from_bonds = lattice.along_axes(abs(self.bond_weights)).max()
        else:
            from_bonds = self._strongest_bond * self.geometry.degrees.max() * self._greatest_strength
        return float(from_bonds - self.relative_potentials.min())

    @property
    def neighbour_influence(self) -> np.ndarray:
        if lattice := self.geometry.lattice:
            return np.tanh(lattice.along_axes(abs(self.bond_weights)) / 2)
        return np.tanh(self._strongest_bond * self._greatest_strength * self.geometry.degrees / 2)

    @property
    def _greatest_strength(self) -> float:
        return float(abs(self.geometry.strengths).max(initial=0))
