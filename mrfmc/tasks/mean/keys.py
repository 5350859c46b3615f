"""Defines the keys of `task: mean`, of its estimators, and of their symmetries."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from mrfmc.chains.sampler import Sampler
from mrfmc.config.files import Array
from mrfmc.config.specs import (
    Flag,
    Name,
    NamedSpec,
    Positive,
    Spec,
    Tagged,
    one_or_list,
    types_of,
    whole,
    word,
    word_or,
)
from mrfmc.engine.simd.lanes import HALF_LANES, LANES
from mrfmc.geometry.lattice import MAX_SITES
from mrfmc.models.protocol import Model
from mrfmc.observables.protocol import Offset
from mrfmc.simulation.config import Config
from mrfmc.synonyms import Synonym

_FIRST_SWEEPS = 64
_MOST_SITES_FOR_A_FULL_BLOCK = 1 << 13

Shifts = Literal["equal", "fitted"]


class FlipSpec(Spec):
    """Reverses the sign of every spin.

    It needs an Ising model with no field and no image.
    """

    type: Literal["flip"]

    synonyms = (Synonym("flip", "z2 spin_flip"),)


class SwapSpec(Spec):
    """Exchanges the two coordinates, x1 and x2.

    It needs the model `triangle`.
    """

    type: Literal["swap"]


class TranslationSpec(Spec):
    """Moves the lattice along its periodic axes, by every multiple of `step`.

    Any field or image must repeat along those axes with that step.
    """

    type: Literal["translation"]
    step: Annotated[Offset | list[Offset], one_or_list(Offset)] = 1
    """The shortest move. One number applies to every periodic axis. A list has a number for each axis, with 0 for no
    move along it.
    """


SymmetrySpec = FlipSpec | SwapSpec | TranslationSpec
_Symmetry = Annotated[SymmetrySpec, Tagged(types_of(SymmetrySpec), "symmetry")]


class _EstimatorSpec(NamedSpec):
    baseline: Name | None = None
    """The name of the estimator against which this estimator's reduction of variance is measured.

    Default: the config's `baseline`.
    """
    symmetry: Annotated[_Symmetry | list[_Symmetry], one_or_list(_Symmetry)] | None = None
    """Symmetries of the model. The observable is also averaged over the group that they generate."""
    shifts: Annotated[Shifts, word(Shifts)] = "equal"
    """How many times each template is read. With `equal`, it is read `sweeps` times, so the chain runs a little longer.
    With `fitted`, it is read only as often as it fits within the states that `empirical` reads.
    """


class EmpiricalSpec(_EstimatorSpec):
    """Takes the usual average, over the state at the start of each sweep."""

    type: Literal["empirical"]

    synonyms = (Synonym("empirical", "mean average sample_mean ergodic_average naive plain"),)


class HalfSweepSpec(_EstimatorSpec):
    """Averages the states at the start and in the middle of each sweep.

    The middle is the state after the even sites are updated, so it needs a checkerboard.
    """

    type: Literal["half_sweep"]


class IntermediateSpec(_EstimatorSpec):
    """Averages one state from within each sweep.

    It needs a checkerboard, unless `after` is given.
    """

    type: Literal["intermediate"]
    after: Annotated[int, whole(0, 2 * MAX_SITES)] | None = None
    """The number of updates in a sweep that come before the state is read. It must be less than the updates of a whole
    sweep.

    Default: the number of even sites.
    """


class FineSpec(_EstimatorSpec):
    """Averages several evenly spaced states from each sweep.

    It works with any scan.
    """

    type: Literal["fine"]
    parts: Annotated[int, whole(1, 2 * MAX_SITES)] | None = None
    """The number of states that are read in each sweep. It cannot exceed the updates of a sweep.

    Default: one for each update.
    """


class BestPairSpec(_EstimatorSpec):
    """Averages the two lowest templates of each pair of sites.

    It needs a checkerboard and a sum over pairs.
    """

    type: Literal["best_pair"]


class HighestSpec(_EstimatorSpec):
    """Averages the two highest templates of each pair of sites.

    It needs a checkerboard and a sum over pairs.
    """

    type: Literal["highest"]


_Group = Annotated[Literal["highest", "lowest"], word(Literal["highest", "lowest"])]
_Difference = Annotated[_Group | Offset, word_or(_Group, Offset)]


class VonMisesSpec(_EstimatorSpec):
    """Averages all the templates of each pair of sites, or a choice of them.

    It needs a checkerboard and a sum over pairs.
    """

    type: Literal["von_mises"]
    differences: Annotated[list[_Difference], Field(min_length=1)] | None = None
    """The templates to use. Each is named by the time of the site that is swept first, less the time of the other site,
    in half sweeps. For sites r bonds apart, the differences are −r, −r + 2, …, r.

    Default: all.
    """


class TemplatesSpec(_EstimatorSpec):
    """Averages your own templates of the whole lattice, or generated ones.

    It needs a checkerboard, and works with any observable.
    """

    type: Literal["templates"]
    family: Annotated[list[Array], Field(min_length=1, max_length=1024)] | None = None
    """Your own templates. Each gives every site a time in half sweeps, and the times of neighbours must differ by 1. It
    takes the place of `height` and `count`.

    Default: generated templates.
    """
    height: Annotated[int, whole(1, 1000)] | None = None
    """The height of the highest generated template, which is the number of successive states that it draws on.

    Default: 3, or as high as the lattice allows.
    """
    count: Annotated[int, whole(2, 128)] | None = None
    """The largest number of templates to generate.

    Default: 8.
    """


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
    """Combines other estimators with the weights that give the least variance.

    It fits at most 128 weights.
    """

    type: Literal["optimal"]
    of: Annotated[list[_Member], Field(min_length=1)] | None = None
    """The estimators to combine. Each entry is the name of a listed estimator, or an estimator written out.

    Default: every listed estimator that has fixed weights.
    """
    split: Flag | None = None
    """Whether each template or intermediate state of those estimators gets a weight of its own.

    Default: true if there is one estimator to combine, and otherwise false.
    """


class RaoBlackwellSpec(_EstimatorSpec):
    """Averages the observable's conditional means, in place of its values.

    It conditions on the even sites and on the odd sites in turn. It needs a model with conditional means, and an
    observable that is a sum of products of sites.
    """

    type: Literal["rao_blackwell"]

    synonyms = (Synonym("rao_blackwell", "rb rao_blackwellized rao_blackwellised rao_blackwellization"),)


class ControlVariatesSpec(_EstimatorSpec):
    """Corrects the usual average by functions whose mean is known to be zero.

    It subtracts the best multiple of each. It needs a model with conditional means.
    """

    type: Literal["control_variates"]

    synonyms = (Synonym("control_variates", "cv zero_variance"),)


class AutoMeanSpec(_EstimatorSpec):
    """Uses whichever symmetries and control variates are worth their cost.

    The `note` of its row names them.
    """

    type: Literal["auto"]


ControlledSpec = RaoBlackwellSpec | ControlVariatesSpec | AutoMeanSpec
EstimatorSpec = FixedSpec | OptimalSpec | ControlledSpec


class MeanConfig(Config):
    """Estimates the means of observables, and compares estimators of them."""

    task: Literal["mean"] = "mean"
    estimators: (
        Annotated[list[Annotated[EstimatorSpec, Tagged(types_of(EstimatorSpec), "estimator")]], Field(min_length=1)]
        | None
    ) = None
    """The ways to estimate each mean. All of them read the same chains."""
    baseline: Name | None = None
    """The name of the estimator against which the others' reductions of variance are measured.

    Default: the first estimator.
    """
    target_error: Positive | None = None
    """The standard error to reach. The run goes on until every observable has an estimator whose error is at most this.
    """

    unused_keys = ()
    estimator_types: ClassVar[dict[str, Any]] = types_of(EstimatorSpec)
    default_estimators = ("empirical", "auto")
    takes_exact_sampler = True
    chooses_sampler = True
    keeps_earlier_runs = True
    synonyms = (
        Synonym("mean", "average averages expectation expectations measure estimate"),
        Synonym("mean", "scan temperature_scan", "To scan a parameter, list its values under 'vary'."),
    )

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
