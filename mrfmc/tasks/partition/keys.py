"""Defines the config keys of `task: partition` and of its estimators."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mrfmc.chains.sampler import Sampler
from mrfmc.config.files import Unchecked
from mrfmc.config.specs import (
    Auto,
    Flag,
    Invalid,
    NamedSpec,
    Positive,
    Tagged,
    real,
    types_of,
    whole,
    word,
    word_in,
    word_or,
)
from mrfmc.engine.simd.lanes import HALF_LANES, LANES
from mrfmc.models.protocol import Model
from mrfmc.simulation.config import DEFAULT_SWEEPS, Config
from mrfmc.statistics.units import MANY_REPLICATES
from mrfmc.synonyms import Synonym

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
    """Applies `bennett` to every distribution that the run samples."""

    type: Literal["auto"]


class ImportanceSpec(NamedSpec):
    """Averages the ratio of the two densities over draws from the start of each stage."""

    type: Literal["importance"]

    synonyms = (Synonym("importance", "importance_sampling is fep free_energy_perturbation stepping_stone"),)


class BridgeSpec(NamedSpec):
    """Uses draws from both ends of each stage, weighted by the result of `importance`."""

    type: Literal["bridge"]


class BennettSpec(NamedSpec):
    """Uses draws from both ends of each stage, weighted by its own result."""

    type: Literal["bennett"]

    synonyms = (Synonym("bennett", "bar acceptance_ratio bridge_sampling meng_wong"),)


class UmbrellaSpec(NamedSpec):
    """Draws from a distribution within each stage, and reweights to both ends.

    It cannot be used with tempering.
    """

    type: Literal["umbrella"]
    exponent: Annotated[_Optimal | _Exponent, word_or(_Optimal, _Exponent)] = 0.5
    """Where the sampled distribution lies, from 0 at the start of the stage to 1 at its end. With `optimal`, a pilot
    run finds the best place.
    """
    separate: Flag = False
    """Whether each end of the stage is estimated from a sample of its own."""

    synonyms = (Synonym("umbrella", "umbrella_sampling"),)


class MeshSpec(NamedSpec):
    """Draws independently from a Markov mesh that is fitted to each stage.

    It needs the square lattice, with at most 255, 39 or 15 colours on one, two or three axes. It cannot be used with
    tempering.
    """

    type: Literal["mesh"]


class ExactRatioSpec(NamedSpec):
    """Computes the exact value without sampling, however long that takes.

    It is refused if the sum does not fit in memory.
    """

    type: Literal["exact"]

    synonyms = (Synonym("exact", "enumeration brute_force transfer_matrix variable_elimination"),)


class AsymptoticSpec(NamedSpec):
    """Computes the error that a single stage would have with independent draws.

    It samples nothing, and enumerates the model's states, of which there may be 2²⁰.
    """

    type: Literal["asymptotic"]
    identity: Annotated[_Identity, word(_Identity)] = "bridge"
    """The estimator whose error is computed."""
    weight: Annotated[_Weight, word(_Weight)] = "mean"
    """The density by which `bridge` weights its draws, or from which `umbrella` draws. It is an average of the
    densities of the two models, or the density of the reference.
    """


SampledSpec = AutoRatioSpec | ImportanceSpec | BridgeSpec | BennettSpec | UmbrellaSpec | MeshSpec
RatioSpec = SampledSpec | ExactRatioSpec | AsymptoticSpec


class PartitionConfig(Config):
    """Estimates ln Z, the log normalising constant, or a difference of two."""

    task: Literal["partition"] = "partition"
    estimators: (
        Annotated[list[Annotated[RatioSpec, Tagged(types_of(RatioSpec), "estimator")]], Field(min_length=1)] | None
    ) = None
    """The ways to estimate the ratio of normalising constants at each stage."""
    reference: dict[str, Unchecked] | None = None
    """The keys in which a second model differs from `model`, such as `{beta: 0.3}`. The result is then ln Z(model) − ln
    Z(reference).
    """
    origin: Annotated[_Origin, word(_Origin)] | None = None
    """The distribution with a known Z from which the stages start, if there is no `reference`: independent sites, or a
    Markov mesh.

    Default: `independent`.
    """
    stages: Annotated[Auto | _Stages, word_or(Auto, _Stages)] | None = None
    """The number of equal steps from the origin or the reference to the model. With `auto`, a pilot run chooses the
    steps.

    Default: `auto`.
    """
    target_error: Positive | None = None
    """The standard error of ln Z to reach. The run starts small and grows, so a loose target gives a quick answer."""

    unused_keys = ("observables", "burn_in_sampler")
    estimator_types: ClassVar[dict[str, Any]] = types_of(RatioSpec)
    default_estimators = ("auto",)
    across_sites = False
    chooses_sampler = True
    tunes_samplers = False
    synonyms = (
        Synonym(
            "partition",
            "log_z ln_z z partition_function log_partition_function normalizing_constant normalising_constant",
        ),
        Synonym("partition", "free_energy", "It gives ln Z, and the free energy is −ln Z / β."),
        Synonym(
            "partition",
            "evidence marginal_likelihood bayes_factor",
            "It gives ln Z or, with a 'reference', the log of a ratio of two normalising constants.",
        ),
        Synonym("stages", "bridges rungs"),
    )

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
