"""The keys of estimators and their symmetries."""

from typing import Annotated, Literal

from mrfmc.config.fields import Name, Spec, Tagged, one_or_list, whole
from mrfmc.config.models import MAX_SITES
from mrfmc.config.observables import NamedSpec

Step = Annotated[int, whole(-MAX_SITES, MAX_SITES)]


class FlipSpec(Spec):
    """Ising: all spins change sign."""

    type: Literal["flip"]


class SwapSpec(Spec):
    """The triangle: x1 and x2 change places."""

    type: Literal["swap"]


class TranslationSpec(Spec):
    """Ising: every multiple of `step` along each periodic axis."""

    type: Literal["translation"]
    step: Annotated[Step | list[Step], one_or_list(Step)] = 1
    """For all periodic axes, or one for each axis, with 0 for no translation along it."""


SymmetrySpec = FlipSpec | SwapSpec | TranslationSpec
_Symmetry = Annotated[SymmetrySpec, Tagged(SymmetrySpec, "symmetry")]


class _EstimatorSpec(NamedSpec):
    baseline: Name | None = None
    """The estimator that this one's variance reduction is against, if not the config's baseline."""
    symmetry: Annotated[_Symmetry | list[_Symmetry], one_or_list(_Symmetry)] | None = None
    """Average also over the group that these generate."""


class EmpiricalSpec(_EstimatorSpec):
    """The usual average, of the state at the start of each sweep."""

    type: Literal["empirical"]


class HalfSweepSpec(_EstimatorSpec):
    """Averages the states before and after the even sites are updated."""

    type: Literal["half_sweep"]


class IntermediateSpec(_EstimatorSpec):
    """Only the state after the even sites, or `after` so many updates."""

    type: Literal["intermediate"]
    after: Annotated[int, whole(0, 2 * MAX_SITES)] | None = None


class FineSpec(_EstimatorSpec):
    """Averages `parts` evenly spaced states of each sweep; by default, all."""

    type: Literal["fine"]
    parts: Annotated[int, whole(1, 2 * MAX_SITES)] | None = None


EstimatorSpec = EmpiricalSpec | HalfSweepSpec | IntermediateSpec | FineSpec
