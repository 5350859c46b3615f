"""Models whose sites take finitely many colours and interact in pairs.

Such a model need only write itself as a `Pairwise` field. From that it gets every discrete sampler, control variates,
bounds, ln Z and exact values. A model that knows a faster or a sharper way overrides the method concerned.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mrfmc.controls.graph import GraphMeans
from mrfmc.controls.protocol import ConditionalMeans
from mrfmc.engine.chains import Poll
from mrfmc.engine.clusters.swendsen_wang import ClusterModel
from mrfmc.engine.simd.lanes import LANES, WORDS
from mrfmc.engine.spins.tables import IsingTables, weighted_tables
from mrfmc.errors import Refusal
from mrfmc.exact.chains import ExactChains
from mrfmc.exact.colours import EnumeratedColours, can_enumerate_colours
from mrfmc.exact.elimination import Elimination
from mrfmc.forms.moments import Form, Polynomial, Products
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.spins import SpinField
from mrfmc.forms.statistics import site_mean
from mrfmc.forms.updates import GIBBS, SiteUpdate
from mrfmc.geometry.adjacency import at_sites
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.arrays import require_all
from mrfmc.layouts.coupling import Coupling, SpinCoupling
from mrfmc.layouts.fields import ColourLayout
from mrfmc.layouts.graph_tables import colour_graph, spin_graph
from mrfmc.layouts.layout import Layout
from mrfmc.layouts.packed_colours import SweptColourLayout
from mrfmc.layouts.spins import SpinLayout
from mrfmc.models.data_checks import island_warning
from mrfmc.models.metropolis_faults import spin_flip_warning
from mrfmc.models.protocol import MONOTONE_MODELS, Model
from mrfmc.models.starts import Start

_MOST_ENTRIES_FOR_MARGINALS = 1 << 24
_MOST_COLOURS_TO_WATCH = 8
_WEAK_INFLUENCE = 0.85  # Dobrushin's condition is that the influences on a site add up to less than 1


class RivalStarts(NamedTuple):
    """Two starts that may lie in different phases, and a statistic that tells those phases apart."""

    first: Start
    second: Start
    statistic: Polynomial


def common_value(weights: np.ndarray) -> float | None:
    """Returns the value that all the weights have, which is 0 if there are none."""
    return None if (weights != weights[:1]).any() else float(weights[:1].sum())


class DiscreteModel(Model):
    site_updates: ClassVar[tuple[str, ...]] = ("gibbs", "metropolis")
    has_uniform_start: ClassVar[bool] = True  # whether a random start may give any site any colour
    is_query: ClassVar[bool] = False  # whether marginals come with ln Z, and run until both are accurate

    @property
    @abstractmethod
    def pairwise(self) -> Pairwise:
        """Writes the log density as a weight for each bond and a potential for each site. Cache it."""

    @property
    def discrete(self) -> "DiscreteModel":
        return self

    @property
    def colours(self) -> int:
        return self.pairwise.colours

    @property
    def is_symmetric(self) -> bool:
        """Tells whether renaming the colours leaves the distribution unchanged."""
        return self.pairwise.is_symmetric

    @property
    def has_tables(self) -> bool:
        """Tells whether some bond needs a table of its own, in place of a weight on agreement."""
        return self.axis_weights is None and self.pairwise.has_tables

    # Values

    @property
    def values_are_spins(self) -> bool:
        """Tells whether users see colour 0 as +1 and colour 1 as −1."""
        return False

    @property
    def value_type(self) -> np.dtype[Any]:
        return np.dtype(np.int8 if self.colours <= 128 else np.int32)

    def colours_of(self, values: np.ndarray) -> np.ndarray:
        return values < 0 if self.values_are_spins else values

    def values_of(self, colours: np.ndarray) -> np.ndarray:
        return 1 - 2 * colours if self.values_are_spins else colours

    @property
    def allowed(self) -> np.ndarray | None:
        """Marks the colours that each site can ever take, with shape (site, colour), if it cannot take them all."""
        return None

    def impossible(self, colours: Callable[[], np.ndarray]) -> np.ndarray | bool:
        """Marks the states that have probability zero. `colours` gives them, with shape (state, site)."""
        return False

    # Missing data

    @cached_property
    def hole_statistics(self) -> list[Polynomial]:
        """These are the shares of the colours in the widest hole, and the agreement of neighbours in all holes."""
        if not (holes := self.holes) or not len(holes.sites):
            return []
        shares: list[Form] = [*range(min(self.colours, _MOST_COLOURS_TO_WATCH))]
        shares = ["product"] if self.values_are_spins else shares
        parts = [Products.averaged(holes.core[:, None], form) for form in shares]
        parts.append(Products.averaged(holes.bonds[0], "product" if self.values_are_spins else "agreement"))
        return [Polynomial((part,), invariant=False) for part in parts]

    def island_warning(self) -> str | None:
        if not (self.holes and self.holes.islands.any()):
            return None
        outcome = "The figures there rest on no data, and are those of the prior."
        return island_warning(self.holes, "observed pixel", outcome)

    # Kernels

    def layout(self, scan: Scan, update: SiteUpdate | None, across_sites: bool) -> Layout:
        if self.is_bit_packed:
            return SpinLayout(scan, update, self)
        return ColourLayout(scan, update, lambda: self.site_graph, lambda: self.pairwise, self.colours)

    def packed_layout(self, scan: Scan, update: SiteUpdate) -> Layout | None:
        if self.is_bit_packed or (beta := self.common_bond) is None:
            return None
        if not SweptColourLayout.fits(scan, update, self.colours, beta):
            return None
        return SweptColourLayout(scan, update, self.colours, beta, lambda: self.pairwise)

    @property
    def common_bond(self) -> float | None:
        """Gives the weight of every bond, if they all have the same and no site favours any colour."""
        return None

    @property
    def is_bit_packed(self) -> bool:
        return self.colours == 2

    @property
    def site_cost(self) -> int:
        return self.colours

    @cached_property
    def site_graph(self) -> Any:
        """Builds the tables of the kernels for graphs, which also compute conditional distributions on a lattice."""
        return spin_graph([self.pairwise]) if self.is_bit_packed else colour_graph([self.pairwise])

    def spin_tables(self, metropolis: bool) -> IsingTables:
        neighbours, weights = self.pairwise.slots
        return weighted_tables(neighbours, weights / 2, self.pairwise.spin_weights, metropolis)

    def require_clusters(self, sampler: str) -> None:
        """Refuses a cluster sampler if it would be wrong for this model, or could not move."""
        if self.pairwise.has_tables:
            raise Refusal(f"{sampler} needs two states at most for each variable. Use tempering.")
        if self.colours > 2 and (self.pairwise.weights < 0).any():
            raise Refusal(f"with three or more colours, {sampler} needs bonds that favour agreement. Use tempering.")

    @property
    def is_weakly_coupled(self) -> bool:
        """Tells whether single-site sweeps must mix fast, because no site's neighbours have much influence on it."""
        return self.total_influence <= _WEAK_INFLUENCE

    @property
    def total_influence(self) -> float:
        """Bounds the sum, over any site's neighbours, of how far each can move the site's distribution."""
        if self.pairwise.has_tables:
            return math.inf
        pairs, weights = self.pairwise.bonds
        return float(at_sites(self.geometry.size, pairs, np.tanh(abs(weights) / 2)).max())

    @cached_property
    def cluster_model(self) -> ClusterModel:
        field = self.pairwise
        return ClusterModel.of(*field.bonds, field.site_potentials[: 0 if field.is_symmetric else None])

    @property
    def bond_norm(self) -> float:
        """Gives the root of the sum of squares of the weights on agreement, or infinity if that would mislead."""
        return math.inf

    def metropolis_warning(self, scan: Scan, sweeps: int, start_is_given: bool) -> str | None:
        return spin_flip_warning(self.spins, scan, sweeps, start_is_given) if self.colours == 2 else None

    @property
    def spins(self) -> SpinField:
        """Writes a model of two colours as one of ±1 spins."""
        pairs, weights = self.pairwise.bonds
        graph = Graph(self.geometry.labels or [""] * self.geometry.size, pairs, weights / 2)
        return SpinField(graph, np.ones(1), self.pairwise.spin_weights)

    def require_monotone(self, purpose: str) -> None:
        if self.colours > 2:
            reason = "no order of three or more colours gives one"
            raise Refusal(f"{purpose} needs a monotone chain, and {reason}. {MONOTONE_MODELS}")

    def coupling(self, scan: Scan) -> Coupling:
        return SpinCoupling(SpinLayout(scan, GIBBS, self), self.pairwise)

    # Starts

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        return generator.integers(self.colours, size=(count, self.geometry.size))

    def checked_start(self, values: np.ndarray) -> np.ndarray:
        require_all(np.isin(values, range(self.colours)), values, f"colours from 0 to {self.colours - 1}")
        return values

    def first_state(
        self, start: Start, layout: Layout, count: int, generator: np.random.Generator, data: np.ndarray
    ) -> np.ndarray:
        if start.values is not None:
            return layout.state_of(self.colours_of(start.values)[None])
        if self.has_uniform_start and (state := layout.uniform_state(generator)) is not None:
            return state
        if not layout.is_packed:
            return layout.state_of(self.random_states(count, generator, data))
        if self.has_uniform_start and self.colours == 2:
            return generator.bit_generator.random_raw((self.geometry.size, WORDS))
        # One word of replicates is drawn at a time, since their colours take far more memory than their bits.
        words = (layout.state_of(self.random_states(LANES // WORDS, generator, data))[:, :1] for _ in range(WORDS))
        return np.hstack(list(words))

    def trial_values(self, count: int) -> np.ndarray:
        return self.values_of(super().trial_values(count).astype(np.int64))

    # Phases

    @property
    def energy(self) -> Polynomial:
        """Gives the energy per site. A model that has a temperature must supply it."""
        raise NotImplementedError

    @property
    def order_parameter(self) -> Polynomial:
        """Gives a statistic that tells the phases apart. It is measured whether or not the config asks for it."""
        return site_mean(self.geometry, 0)

    def order_parameter_bounds(self) -> tuple[float, float]:
        """Gives limits on the order parameter's mean. Chains that average outside them are caught in one phase."""
        return -1, 1

    @property
    def ground_pattern(self) -> np.ndarray:
        """Gives each spin's sign in the order parameter."""
        return np.ones(self.geometry.size, np.int64)

    def ordered_states(self) -> np.ndarray:
        """Colours the pattern that the bonds favour in the two likeliest ways, with shape (2, site)."""
        return self.pairwise.ordered_states()

    def potential_of(self, colours: np.ndarray) -> float:
        """Sums the sites' own potentials in one state."""
        return float(self.pairwise.site_potentials[np.arange(self.geometry.size), colours].sum())

    def rival_starts(self) -> list[RivalStarts]:
        """Lists the starts from which trial chains must meet, for the run to be trusted."""
        first, second = (Start(self.values_of(state)) for state in self.pairwise.ordered_states())
        return [RivalStarts(first, second, self.order_parameter)]

    @property
    def log_odds_of_phases(self) -> float:
        """Gives the gap in log density between the two likeliest ordered states."""
        field = self.pairwise
        return float(np.ptp(field.site_potentials[np.arange(self.geometry.size), field.ordered_states()].sum(axis=1)))

    @property
    def monitored(self) -> Polynomial:
        return self.order_parameter

    # Control variates and marginals

    @property
    def conditional_means(self) -> ConditionalMeans | None:
        return GraphMeans(self.geometry, lambda: self.site_graph, self.geometry.strengths, self.colours)

    @property
    def longest_log_odds(self) -> float:
        return math.inf

    @property
    def neighbour_influence(self) -> np.ndarray:
        """Bounds how far each site's neighbours can move its chance of a colour."""
        return 1.0 * (self.geometry.degrees > 0)

    @property
    def axis_weights(self) -> np.ndarray | None:
        """Gives the weight on agreement along each axis of a lattice, if that spares building `pairwise`."""
        return None

    def site_arrays(self) -> dict[str, np.ndarray]:
        """Names the arrays that are stored beside the marginals, such as the labels of the nodes."""
        return self.geometry.site_arrays()

    # Exact values

    def exact_chains(self, update: SiteUpdate, scan: Scan) -> ExactChains:
        is_small = can_enumerate_colours(self.geometry.size, self.colours)
        if not is_small or (self.pairwise.cardinalities < self.colours).any():
            return lambda _: None
        chain = EnumeratedColours(self.pairwise, update, scan)
        return lambda _: chain

    def exact_marginals(self, poll: Poll) -> np.ndarray | None:
        """Gives each site's chance of each colour, with shape (site, colour), if that is cheap."""
        if self.is_symmetric:
            return np.full((self.geometry.size, self.colours), 1 / self.colours)
        if self.geometry.size > _MOST_ENTRIES_FOR_MARGINALS >> 12:
            return None
        method = Elimination.within(self.pairwise, _MOST_ENTRIES_FOR_MARGINALS)
        return method and method.marginals(poll).round(15)

    @property
    def least_log_z(self) -> float:
        """Gives a value below which an estimate of ln Z shows that no state has positive probability."""
        return -math.inf


@dataclass(frozen=True, eq=False)
class FieldModel(DiscreteModel):
    """A bare pairwise field, such as one point on a path between two models."""

    field: Pairwise

    @property
    def geometry(self) -> Geometry:  # type: ignore[override]
        return self.field.geometry

    @property
    def pairwise(self) -> Pairwise:
        return self.field

    @property
    def values_are_spins(self) -> bool:
        return self.colours == 2

    @property
    def common_bond(self) -> float | None:
        return None if self.field.has_tables or not self.is_symmetric else common_value(self.field.bonds[1])

    def identity(self) -> list[object]:
        return self.field.identity()

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        if not self.field.has_tables:
            return super().random_states(count, generator, data)
        return generator.integers(self.field.cardinalities, size=(count, self.geometry.size))
