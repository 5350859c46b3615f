"""Defines the config keys of `task: partition` and of its estimators."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mrfmc.chains.sampler import Sampler
from mrfmc.config.specs import Auto, Flag, Invalid, NamedSpec, Tagged, real, types_of, whole, word, word_in, word_or
from mrfmc.engine.simd.lanes import HALF_LANES, LANES
from mrfmc.models.protocol import Model
from mrfmc.simulation.config import DEFAULT_SWEEPS, Config
from mrfmc.statistics.units import MANY_REPLICATES

MAX_STAGES = 100_000
_FIRST_SWEEPS = 64
_UPDATES_IN_A_FIRST_SWEEP = 1 << 20  # of spins, in all replicates together

_Stages = Annotated[int, whole(1, MAX_STAGES)]
_Origin = Literal["independent", "mesh"]
_Optimal = Annotated[Literal["optimal"], word(Literal["optimal"])]
_Exponent = Annotated[float, real("a number from 0 to 1, or optimal", lambda value: 0 <= value <= 1)]
_Identity = Literal["bridge", "umbrella"]
_Weight = Literal["mean", "root_mean_square", "geometric_mean", "reference"]


class AutoRatioSpec(NamedSpec):
    """The best here: bennett, through every distribution that the run samples."""

    type: Literal["auto"]


class ImportanceSpec(NamedSpec):
    """The mean ratio of the densities, over draws from the start of each stage."""

    type: Literal["importance"]


class BridgeSpec(NamedSpec):
    """Draws from both ends of each stage, weighted by the estimate of importance."""

    type: Literal["bridge"]


class BennettSpec(NamedSpec):
    """bridge, weighted by its own estimate."""

    type: Literal["bennett"]


class UmbrellaSpec(NamedSpec):
    """Draws from within each stage, at `exponent`, reweighted to both ends."""

    type: Literal["umbrella"]
    exponent: Annotated[_Optimal | _Exponent, word_or(_Optimal, _Exponent)] = 0.5
    """From 0, the start of the stage, to 1; or optimal, which a pilot run finds."""
    separate: Flag = False
    """Whether each end has a sample of its own."""


class MeshSpec(NamedSpec):
    """Independent draws from the Markov mesh that best fits both ends of each stage."""

    type: Literal["mesh"]


class ExactRatioSpec(NamedSpec):
    """No estimate: a transfer matrix as wide as memory allows, or Kaufman's formula."""

    type: Literal["exact"]


class AsymptoticSpec(NamedSpec):
    """No estimate: the error of an `identity` with an ideal `weight`, by enumeration."""

    type: Literal["asymptotic"]
    identity: Annotated[_Identity, word(_Identity)] = "bridge"
    weight: Annotated[_Weight, word(_Weight)] = "mean"
    """Of the two distributions: their mean, root_mean_square or geometric_mean, or the reference alone."""


SampledSpec = AutoRatioSpec | ImportanceSpec | BridgeSpec | BennettSpec | UmbrellaSpec | MeshSpec
RatioSpec = SampledSpec | ExactRatioSpec | AsymptoticSpec


class PartitionConfig(Config):
    """ln Z of a discrete model, or its difference from that of a `reference`."""

    task: Literal["partition"] = "partition"
    estimators: (
        Annotated[list[Annotated[RatioSpec, Tagged(types_of(RatioSpec), "estimator")]], Field(min_length=1)] | None
    ) = None
    reference: dict[str, Any] | None = None
    """The model's keys that differ in the denominator of a ratio of partition functions."""
    origin: Annotated[_Origin, word(_Origin)] | None = None
    """Without a reference, the field of known Z that the stages start from; by default, independent sites."""
    stages: Annotated[Auto | _Stages, word_or(Auto, _Stages)] | None = None
    """So many equal steps or, by default, auto: as many as a pilot run finds to be needed."""

    unused_keys = ("observables", "burn_in_sampler")
    estimator_types: ClassVar[dict[str, Any]] = types_of(RatioSpec)
    default_estimators = ("auto",)
    across_sites = False
    chooses_sampler = True
    tunes_samplers = False

    @classmethod
    def automatic_burn_in(cls, is_tempered: bool, starts_perfect: bool) -> int | str:
        return "auto" if is_tempered else DEFAULT_SWEEPS

    @classmethod
    def with_defaults(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Towards a target, the schedule finds a burn-in for each point."""
        is_open = data.get("target_error") is not None and word_in(data.get("burn_in", "auto")) == "auto"
        return super().with_defaults(data) | ({"burn_in": "auto"} if is_open else {})

    def leaves_open(self, key: str) -> bool:
        return (self.sampler.is_tempered or self.target_error is not None) and key not in self.model_fields_set

    @property
    def may_lengthen(self) -> bool:
        return self.leaves_open("sweeps") or self.target_error is not None

    def first_sizes(self, model: Model, sampler: Sampler) -> dict[str, int]:
        """A walk towards `target_error` starts small: one block, or of colours a part of one."""
        if self.target_error is None or sampler.is_tempered:
            return super().first_sizes(model, sampler)
        affordable = sampler.default_replicates(model, _UPDATES_IN_A_FIRST_SWEEP)
        is_packed = model.discrete and model.discrete.is_bit_packed
        replicates = LANES if is_packed else min(HALF_LANES, max(MANY_REPLICATES, affordable))
        sizes = {"replicates": replicates, "sweeps": _FIRST_SWEEPS}
        return {key: size for key, size in sizes.items() if self.leaves_open(key)}

    @model_validator(mode="after")
    def _has_one_beginning(self) -> Self:
        if self.reference is not None and self.origin is not None:
            raise Invalid("the stages start from the reference. Give one of the two keys.", "origin")
        return self
