"""The Ising model, which has faster kernels and sharper checks than a pairwise field in general."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.controls.graph import GraphMeans
from mrfmc.controls.protocol import ConditionalMeans
from mrfmc.engine.clusters.swendsen_wang import ClusterModel
from mrfmc.engine.spins.tables import IsingTables, ising_tables
from mrfmc.errors import Refusal
from mrfmc.exact import enumeration, frontier
from mrfmc.exact.chains import ExactChains
from mrfmc.exact.kac_ward import tiled_torus
from mrfmc.exact.kaufman import torus_bond_moments
from mrfmc.forms.graph_fields import agreement_field
from mrfmc.forms.moments import Observable, Polynomial, Products
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.spins import SpinField
from mrfmc.forms.statistics import along_axis, on_all_sites, site_mean, staggered_mean
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.adjacency import favoured_signs
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.holes import Holes
from mrfmc.geometry.scans import Scan
from mrfmc.geometry.slabs import slabs
from mrfmc.inputs.arrays import as_spins
from mrfmc.layouts.layout import Layout
from mrfmc.layouts.planes import SpinPlanes, fits_planes, has_few_classes, small_plane_limit
from mrfmc.layouts.spins import SpinLayout
from mrfmc.models.discrete import DiscreteModel, RivalStarts
from mrfmc.models.ising.conditional_means import SpinMeans
from mrfmc.models.starts import Start, required_image

_MOST_SITES_FOR_A_FIELD = 1 << 16


@dataclass(frozen=True, eq=False)
class Ising(DiscreteModel):
    geometry: Geometry
    beta: float
    couplings: tuple[float, ...]  # J, for each axis; on a graph, one factor on the strengths of all bonds
    field: np.ndarray  # h, for each site
    image: np.ndarray | None = None  # z, for each site; NaN if missing
    flip_probability: float = 0.5
    energy_offset: float = 0.0  # the constant that is left when a QUBO is written in spins

    symmetries = ("flip", "translation")
    colours = 2
    site_cost = 1
    values_are_spins = True

    @cached_property
    def spins(self) -> SpinField:
        image_weight = (math.log1p(-self.flip_probability) - math.log(self.flip_probability)) / 2
        site_weights = np.empty(self.geometry.size)
        for some in slabs(self.geometry.size):
            pixels = 0.0 if self.image is None else self.image[some].astype(float)
            seen = image_weight * np.where(np.isnan(pixels), 0, pixels)
            # Adding zero turns -0.0 into 0.0, so that equal models get equal seeds.
            site_weights[some] = self.beta * self.field[some] + seen + 0.0
        return SpinField(self.geometry, self.beta * np.array(self.couplings) + 0.0, site_weights)

    @cached_property
    def pairwise(self) -> Pairwise:
        # x_s x_t = 2 [they agree] − 1
        field = agreement_field(self.geometry, 2 * self.spins.bond_weights, np.outer(self.spins.site_weights, [1, -1]))
        return replace(field, constant=-field.weights.sum() / 2 - self.beta * self.energy_offset)

    @cached_property
    def holes(self) -> Holes | None:
        return Holes.of(self.geometry, self.image, bool(self.spins.bond_weights.any()))

    def identity(self) -> list[object]:
        return ["ising", *self.geometry.identity, self.spins.bond_weights, self.spins.site_weights]

    @property
    def is_symmetric(self) -> bool:
        return self.spins.field_range == (0, 0)

    @property
    def is_flip_symmetric(self) -> bool:
        return self.is_symmetric

    def require_flip(self) -> None:
        if self.field.any() or not self.is_symmetric:
            cause = "field" if self.field.any() else "image"
            raise Refusal(f"the spin flip is no symmetry of this model: the {cause} favours one sign.")

    def site_inputs(self) -> dict[str, np.ndarray]:
        return {"field": self.field, "image": self.spins.site_weights}

    def site_arrays(self) -> dict[str, np.ndarray]:
        return super().site_arrays() | (
            {} if self.image is None else {"observed": self.image.reshape(self.value_shape).astype(float, copy=False)}
        )

    @property
    def inverse_temperature(self) -> float:
        return self.beta

    @cached_property
    def energy(self) -> Polynomial:
        """The energy is −(Σ J x_s x_t + Σ h_s x_s) per site. The image's likelihood is no part of it."""
        size, lattice = self.geometry.size, self.geometry.lattice
        factors = -np.array(self.couplings) / size
        if lattice:
            parts = [along_axis(lattice, axis, factors[axis]) for axis in lattice.long_axes if factors[axis]]
        else:
            parts = [Products(*each) for each in self.geometry.weighted_bonds(factors) if each[1].any()]
        if lattice and self.field[0] and (self.field == self.field[0]).all():
            parts.append(on_all_sites(lattice, -self.field[0] / size))
        elif self.field.any():
            sites = np.flatnonzero(self.field)
            parts.append(Products(sites.astype(np.int32)[:, None], -self.field[sites] / size))
        if self.energy_offset:
            parts.append(Products.constant(self.energy_offset / size))
        return Polynomial(tuple(parts), invariant=True)

    @property
    def monitored(self) -> Polynomial:
        return self.energy

    # Kernels

    def layout(self, scan: Scan, update: SiteUpdate | None, across_sites: bool) -> Layout:
        return SpinPlanes(scan, update, self.spins) if across_sites else SpinLayout(scan, update, self)

    @property
    def plane_limit(self) -> float:
        if not fits_planes(self.geometry, 2 * abs(self.spins.bond_weights).max()):
            return 0
        return 64 if has_few_classes(self.spins) else 16  # against 512 bit-sliced replicates

    @property
    def small_plane_limit(self) -> int:
        return small_plane_limit(self.spins)

    def spin_tables(self, metropolis: bool) -> IsingTables:
        assert self.geometry.lattice
        return ising_tables(
            self.geometry.lattice.neighbours, self.spins.bond_weights, self.spins.site_weights, metropolis
        )

    def require_clusters(self, sampler: str) -> None:
        """Clusters suit every Ising model."""

    @property
    def total_influence(self) -> float:
        lattice = self.geometry.lattice
        return (
            float(lattice.miniature.along_axes(np.tanh(abs(self.spins.bond_weights))).max())
            if lattice
            else super().total_influence
        )

    @cached_property
    def cluster_model(self) -> ClusterModel:
        """On a large lattice, this is far quicker than going by way of the pairwise field."""
        weights = np.concatenate([weights for _, weights in self.geometry.weighted_bonds(2 * self.spins.bond_weights)])
        potentials = np.outer(self.spins.site_weights[: 0 if self.is_symmetric else None], [1, -1])
        return ClusterModel.of(self.geometry.all_bonds, weights, potentials)

    @property
    def bond_norm(self) -> float:
        lattice = self.geometry.lattice
        squares = sum(map(lattice.bond_count, lattice.long_axes)) if lattice else (self.geometry.strengths**2).sum()
        return 2 * abs(self.spins.bond_weights).max() * math.sqrt(squares)

    # Starts

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        return generator.integers(2, size=(count, self.geometry.size), dtype=bool)

    def first_state(
        self, start: Start, layout: Layout, count: int, generator: np.random.Generator, data: np.ndarray
    ) -> np.ndarray:
        if not layout.counts_lattice or start.values is not None:
            return super().first_state(start, layout, count, generator, data)
        # One chain is drawn at a time, since its spins take eight times the memory of their bits.
        return np.concatenate([layout.state_of(self.random_states(1, generator, data)) for _ in range(count)])

    def named_starts(self) -> dict[str, Callable[[], Start]]:
        return {
            "up": lambda: Start(np.broadcast_to(1.0, self.geometry.size)),
            "down": lambda: Start(np.broadcast_to(-1.0, self.geometry.size)),
            "data": self._start_from_image,
        }

    def _start_from_image(self) -> Start:
        image = required_image(self.image).astype(float, copy=False)
        return Start(self.holes.copied_from_nearest(image, 1) if self.holes else image)

    def checked_start(self, values: np.ndarray) -> np.ndarray:
        return as_spins(values)

    # Phases

    @property
    def ground_pattern(self) -> np.ndarray:
        """The couplings favour this ±1 pattern, which alternates along antiferromagnetic axes."""
        return self._favoured[0]

    @cached_property
    def _favoured(self) -> tuple[np.ndarray, bool]:
        """Finds the ground pattern, and whether it satisfies every bond."""
        lattice, opposed = self.geometry.lattice, self.spins.bond_weights < 0
        if not lattice:
            ((bonds, weights),) = self.geometry.weighted_bonds(self.spins.bond_weights)
            signs, suits_all = favoured_signs(self.geometry.size, bonds, weights)
            tiling = self.geometry.tiling
            return tiling.best_signs(weights) if tiling and not suits_all else signs, suits_all
        if not opposed.any():
            return np.broadcast_to(np.int8(1), lattice.size), True
        return lattice.alternating_signs(opposed), lattice.two_colourable

    @cached_property
    def order_parameter(self) -> Polynomial:
        """The order parameter is the magnetization, staggered along antiferromagnetic axes."""
        is_plain = (self.ground_pattern > 0).all()
        return site_mean(self.geometry) if is_plain else staggered_mean(self.geometry, self.ground_pattern)

    def order_parameter_bounds(self) -> tuple[float, float]:
        """With A = Σ site_weights × x, the spin flip gives E m = E[m tanh A].

        Without frustration the mean also rises with each site's field (FKG), so opposing fields can be dropped.
        """
        against, towards, _ = self._pulls
        if not self._favoured[1]:
            return -math.tanh(towards - against), math.tanh(towards - against)
        return math.tanh(against), math.tanh(towards)

    @cached_property
    def _pulls(self) -> list[float]:
        """Sums the site weights that oppose the ground pattern, those that favour it, and all of them."""
        pulls = (self.spins.site_weights[some] * self.ground_pattern[some] for some in slabs(self.geometry.size))
        return np.sum(
            [(np.minimum(pull, 0).sum(), np.maximum(pull, 0).sum(), pull.sum()) for pull in pulls], 0
        ).tolist()

    @property
    def log_odds_of_phases(self) -> float:
        return 2 * abs(self._pulls[2])

    def ordered_states(self) -> np.ndarray:
        if not self._is_large_lattice:
            return super().ordered_states()
        is_down = self.ground_pattern < 0 if self._pulls[2] >= 0 else self.ground_pattern > 0
        return np.array([is_down, ~is_down]).view(np.int8)

    def potential_of(self, colours: np.ndarray) -> float:
        if not self._is_large_lattice:
            return super().potential_of(colours)
        weights = self.spins.site_weights
        return sum(float((weights[some] * (1 - 2 * colours[some])).sum()) for some in slabs(len(weights)))

    @property
    def _is_large_lattice(self) -> bool:
        """Tells whether the pairwise field would take too much memory to be built for a small purpose."""
        return bool(self.geometry.lattice) and self.geometry.size > _MOST_SITES_FOR_A_FIELD

    def rival_starts(self) -> list[RivalStarts]:
        low, high = self.order_parameter_bounds()
        # The bounds would not show a small part of a graph that is caught against the field.
        is_in_doubt = low < 0 < high or (low < high and not self.geometry.grid)
        if not is_in_doubt:
            return []
        return [RivalStarts(Start(self.ground_pattern), Start(-self.ground_pattern), self.order_parameter)]

    # Control variates and marginals

    @property
    def conditional_means(self) -> ConditionalMeans:
        if self.geometry.lattice:
            return SpinMeans(self.geometry.lattice, self)
        return GraphMeans(self.geometry, lambda: self.site_graph, self.geometry.strengths, signs=self.ground_pattern)

    @cached_property
    def longest_log_odds(self) -> float:
        return 2 * max(float(fields.max()) for _, fields in self.spins.strongest_in_slabs())

    @property
    def neighbour_influence(self) -> np.ndarray:
        influences = np.empty(self.geometry.size)
        for some, fields in self.spins.strongest_in_slabs():
            influences[some] = np.tanh(fields - abs(self.spins.site_weights[some]))
        return influences

    @property
    def axis_weights(self) -> np.ndarray | None:
        return 2 * self.spins.bond_weights if self.geometry.lattice else None

    # Exact values

    def exact_chains(self, update: SiteUpdate, scan: Scan) -> ExactChains:
        is_small = self.geometry.size <= enumeration.MOST_ENUMERATED_SPINS
        chain = enumeration.EnumeratedIsing(self.spins, update.is_metropolis, scan) if is_small else None
        return lambda _: chain

    def exact_mean(self, observable: Observable) -> float | None:
        if (mean := super().exact_mean(observable)) is not None:
            return mean
        if not (polynomial := observable.polynomial) or observable.moments[0].transform != "value":
            return None
        if self.is_symmetric and observable.is_single_moment and polynomial.is_odd:
            return 0.0
        if (found := self._energy_on_a_torus(polynomial) or frontier.mean_and_variance(self.spins, polynomial)) is None:
            return None
        return found[0] if observable.is_single_moment else observable.scale * found[1]

    def _energy_on_a_torus(self, polynomial: Polynomial) -> tuple[float, float] | None:
        """Gives the polynomial's mean and variance in closed form, if it is the energy of a planar torus."""
        if polynomial is not self.energy or self.field.any() or not self.is_symmetric:
            return None
        if not (lattice := self.geometry.lattice):
            tiling, scale = self.geometry.tiling, self.couplings[0] / self.geometry.size
            sums = tiling and tiled_torus(tiling, float(self.spins.bond_weights[0]))
            return (-scale * sums.mean, scale**2 * sums.variance) if sums else None
        if len(axes := lattice.long_axes) != 2 or not all(lattice.periodic[axis] for axis in axes):
            return None
        (rows, down), (columns, across) = ((lattice.shape[axis], self.couplings[axis]) for axis in axes)
        found = torus_bond_moments((rows, columns), self.beta, (down, across))
        return found and (-found[0] / lattice.size, found[1] / lattice.size**2)
