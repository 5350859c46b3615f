"""Defines the keys of `task: mean`, of its estimators, and of their symmetries."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from mrfmc.chains.sampler import Sampler
from mrfmc.config.files import Array
from mrfmc.config.specs import Flag, Name, NamedSpec, Spec, Tagged, one_or_list, types_of, whole, word, word_or
from mrfmc.engine.simd.lanes import HALF_LANES, LANES
from mrfmc.geometry.lattice import MAX_SITES
from mrfmc.models.protocol import Model
from mrfmc.observables.protocol import Offset
from mrfmc.simulation.config import Config

_FIRST_SWEEPS = 64
_MOST_SITES_FOR_A_FULL_BLOCK = 1 << 13

Shifts = Literal["equal", "fitted"]


class FlipSpec(Spec):
    """Ising: all spins change sign."""

    type: Literal["flip"]


class SwapSpec(Spec):
    """The triangle: x1 and x2 change places."""

    type: Literal["swap"]


class TranslationSpec(Spec):
    """Every multiple of `step` along each periodic axis."""

    type: Literal["translation"]
    step: Annotated[Offset | list[Offset], one_or_list(Offset)] = 1
    """For all periodic axes, or one for each axis, with 0 for no translation along it."""


SymmetrySpec = FlipSpec | SwapSpec | TranslationSpec
_Symmetry = Annotated[SymmetrySpec, Tagged(types_of(SymmetrySpec), "symmetry")]


class _EstimatorSpec(NamedSpec):
    baseline: Name | None = None
    """The estimator that this one's variance reduction is against, if not the config's baseline."""
    symmetry: Annotated[_Symmetry | list[_Symmetry], one_or_list(_Symmetry)] | None = None
    """Average also over the group that these generate."""
    shifts: Annotated[Shifts, word(Shifts)] = "equal"
    """equal: every template is averaged over `sweeps` shifts. fitted: over those that fit within `sweeps` states."""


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


class BestPairSpec(_EstimatorSpec):
    """For each pair of spins, the two templates that any random field allows."""

    type: Literal["best_pair"]


class HighestSpec(_EstimatorSpec):
    """For each pair of spins, its two highest templates."""

    type: Literal["highest"]


_Group = Annotated[Literal["highest", "lowest"], word(Literal["highest", "lowest"])]
_Difference = Annotated[_Group | Offset, word_or(_Group, Offset)]


class VonMisesSpec(_EstimatorSpec):
    """For each pair of spins, all its templates, or those with some `differences`."""

    type: Literal["von_mises"]
    differences: Annotated[list[_Difference], Field(min_length=1)] | None = None
    """The time of the site swept first less that of the other, in half sweeps; or highest, or lowest."""


class TemplatesSpec(_EstimatorSpec):
    """For any observable: your own `family` of templates, or one of a given `height`."""

    type: Literal["templates"]
    family: Annotated[list[Array], Field(min_length=1, max_length=1024)] | None = None
    """Each a file or a list of rows, with a time in half sweeps for every site."""
    height: Annotated[int, whole(1, 1000)] | None = None
    """The configurations that the highest generated template straddles; by default, 3."""
    count: Annotated[int, whole(2, 128)] | None = None
    """The most templates to generate; by default, 8."""


FixedSpec = (
    EmpiricalSpec
    | HalfSweepSpec
    | IntermediateSpec
    | FineSpec
    | BestPairSpec
    | HighestSpec
    | VonMisesSpec
    | TemplatesSpec
)
_Fixed = Annotated[FixedSpec, Tagged(types_of(FixedSpec), "estimator with fixed weights")]
_Member = Annotated[Name | _Fixed, word_or(Name, _Fixed)]


class OptimalSpec(_EstimatorSpec):
    """The best weights for other estimators, or for their templates."""

    type: Literal["optimal"]
    of: Annotated[list[_Member], Field(min_length=1)] | None = None
    """Names of listed estimators, or estimators written out; by default, all the others."""
    split: Flag | None = None
    """Whether each of their templates gets a weight of its own; by default, only if there is one estimator."""


class RaoBlackwellSpec(_EstimatorSpec):
    """Replaces each colour of the checkerboard in turn by its conditional mean."""

    type: Literal["rao_blackwell"]


class ControlVariatesSpec(_EstimatorSpec):
    """Subtracts the best multiples of functions whose mean is known to be zero."""

    type: Literal["control_variates"]


class AutoMeanSpec(_EstimatorSpec):
    """Combines the symmetries and control variates that are worth their cost."""

    type: Literal["auto"]


ControlledSpec = RaoBlackwellSpec | ControlVariatesSpec | AutoMeanSpec
EstimatorSpec = FixedSpec | OptimalSpec | ControlledSpec


class MeanConfig(Config):
    """Means, with each estimator's variance and variance reduction."""

    task: Literal["mean"] = "mean"
    estimators: (
        Annotated[list[Annotated[EstimatorSpec, Tagged(types_of(EstimatorSpec), "estimator")]], Field(min_length=1)]
        | None
    ) = None
    baseline: Name | None = None
    """The estimator that variance reductions are against; by default, the first."""

    unused_keys = ()
    estimator_types: ClassVar[dict[str, Any]] = types_of(EstimatorSpec)
    default_estimators = ("empirical", "auto")
    takes_exact_sampler = True
    chooses_sampler = True
    keeps_earlier_runs = True

    def leaves_open(self, key: str) -> bool:
        return self.target_error is not None and key not in self.model_fields_set

    @property
    def keeps_controls(self) -> bool:
        return not self.target_error and any(isinstance(each, AutoMeanSpec) for each in self.estimators or ())

    @property
    def may_lengthen(self) -> bool:
        return self.target_error is not None

    def first_sizes(self, model: Model, sampler: Sampler) -> dict[str, int]:
        """A run towards `target_error` starts small, since it can be carried on."""
        replicates = LANES if model.geometry.size <= _MOST_SITES_FOR_A_FULL_BLOCK else HALF_LANES
        sizes = {
            "replicates": replicates if model.colours and not sampler.is_tempered else 128,
            "sweeps": _FIRST_SWEEPS,
        }
        return {key: value for key, value in sizes.items() if self.leaves_open(key)}
