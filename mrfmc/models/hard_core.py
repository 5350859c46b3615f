"""The hard-core model: each site is empty or holds a particle, and no two particles are neighbours."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from mrfmc.config.specs import Positive
from mrfmc.errors import Refusal
from mrfmc.forms.graph_fields import agreement_field
from mrfmc.forms.moments import Observable, Polynomial
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.statistics import site_mean, staggered_mean
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.graphs import require_positive_weights
from mrfmc.models.discrete import DiscreteModel, RivalStarts
from mrfmc.models.sites import SitesSpec
from mrfmc.models.starts import Start
from mrfmc.observables.protocol import Measured, ObservableSpec
from mrfmc.synonyms import Synonym

# Two neighbouring particles cost this much log density. At any allowed activity their odds are then below 10⁻³¹,
# which is zero to the kernels, yet a path from independent sites can still soften the rule like any other bond.
_PENALTY = 100.0
_FEWEST_REJECTIONS = 10


class DensitySpec(ObservableSpec):
    """The share of the sites that hold a particle."""

    type: Literal["density"]

    synonyms = (Synonym("density", "rho occupancy occupation coverage"),)

    def build(self, model: Measured) -> Observable:
        return Observable.mean_of(site_mean(model.geometry, 1))


class HardCoreSpec(SitesSpec):
    """Particles on a lattice or a graph, no two of them on neighbouring sites."""

    type: Literal["hard_core"]
    activity: Positive
    """The factor by which each particle multiplies the weight of a state."""

    observables = (DensitySpec,)
    starter = """\
# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: hard_core          # no two neighbouring sites are both occupied
  shape: [16, 16]          # one to three axes; or give a graph
  boundary: periodic
  activity: 1              # the weight of each particle

observables: [density]
seed: 1
"""
    synonyms = (
        Synonym("hard_core", "hard_squares hard_core_gas independent_set independent_sets"),
        Synonym("activity", "fugacity z lambda"),
        Synonym("activity", "mu chemical_potential", "The activity is exp(βμ)."),
    )

    def build(self, inputs: Inputs, seed: int) -> "HardCore":
        geometry = self.build_geometry(inputs)
        require_positive_weights(geometry, "hard_core")
        # No positive weight makes the rule any weaker.
        if isinstance(geometry, Graph) and (geometry.strengths != 1).any():
            geometry = replace(geometry, strengths=np.ones(len(geometry.all_bonds)))
        return HardCore(geometry, self.activity)


@dataclass(frozen=True, eq=False)
class HardCore(DiscreteModel):
    geometry: Geometry
    activity: float

    colours = 2
    symmetries = ("translation",)
    has_uniform_start = False

    @cached_property
    def pairwise(self) -> Pairwise:
        # For values of 0 and 1, x_s x_t = ([they agree] + x_s + x_t − 1) / 2.
        unary = np.array([[0, math.log(self.activity)]])
        potentials = unary - np.outer(self.geometry.weighted_degrees, [0, _PENALTY / 2])
        field = agreement_field(self.geometry, -_PENALTY / 2, potentials)
        return replace(field, constant=-field.weights.sum(), unary=unary)

    def identity(self) -> list[object]:
        return ["hard_core", *self.geometry.identity, self.activity]

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        """Each replicate picks one class of sites that are not neighbours, and fills about half of them."""
        classes = self.geometry.colours
        is_picked = classes == generator.integers(classes.max() + 1, size=(count, 1))
        return is_picked & generator.integers(2, size=is_picked.shape, dtype=bool)

    def named_starts(self) -> dict[str, Callable[[], Start]]:
        return {"empty": lambda: Start(np.zeros(self.geometry.size))}

    def checked_start(self, values: np.ndarray) -> np.ndarray:
        bonds = self.geometry.all_bonds
        for pair in bonds[super().checked_start(values).ravel()[bonds].all(axis=1)][:1]:
            raise Refusal(
                "the neighbours {} and {} cannot both hold a particle.".format(*map(self.geometry.label, pair))
            )
        return values

    @cached_property
    def order_parameter(self) -> Polynomial:
        """At a high activity the particles crowd onto one sublattice, such as the even sites or the odd."""
        geometry = self.geometry
        if not (geometry.two_colourable or geometry.tiling):
            return site_mean(geometry, 1)
        return staggered_mean(geometry, 1 * (geometry.colours == 0) - (geometry.colours == 1), 1)

    def rival_starts(self) -> list[RivalStarts]:
        if self.geometry.two_colourable or not self.geometry.tiling:
            return super().rival_starts()
        first, second = (Start(1.0 * (self.geometry.colours == colour)) for colour in (0, 1))
        return [RivalStarts(first, second, self.order_parameter)]

    def require_clusters(self, sampler: str) -> None:
        raise Refusal(f"{sampler} could not move here, as every particle would bind its neighbours. Use tempering.")

    def metropolis_warning(self, scan: Scan, sweeps: int, start_is_given: bool) -> str | None:
        if scan.is_random or abs(math.log(self.activity)) * sweeps >= _FEWEST_REJECTIONS:
            return super().metropolis_warning(scan, sweeps, start_is_given)
        return "the chain cannot mix: at activity 1, Metropolis in a fixed order leaves nothing to chance. Use gibbs."
