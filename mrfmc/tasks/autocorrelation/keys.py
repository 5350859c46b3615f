"""Defines the keys of `task: autocorrelation`, and of its estimators."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from mrfmc.config.specs import NamedSpec, Tagged, real, types_of, whole, word
from mrfmc.simulation.config import Config

Sequence = Literal["positive", "monotone", "convex"]


class AutoSpec(NamedSpec):
    """Autoregressions on several time scales. Right for antithetic chains too."""

    type: Literal["auto"]


class SokalSpec(NamedSpec):
    """Sums autocorrelations up to the least lag M ≥ `window` × τ."""

    type: Literal["sokal"]
    window: Annotated[float, real("a number from 1 to 1000", lambda value: 1 <= value <= 1000)] = 3.0


class GeyerSpec(NamedSpec):
    """Geyer's initial `sequence`: positive, monotone or convex."""

    type: Literal["geyer"]
    sequence: Annotated[Sequence, word(Sequence)] = "monotone"


class BatchMeansSpec(NamedSpec):
    """From the spread of the means of batches of some `length`."""

    type: Literal["batch_means"]
    length: Annotated[int, whole(1, 10**12)] | None = None
    """By default, the square root of the chain's length."""


class ReplicatesSpec(NamedSpec):
    """From the spread of the means of independent chains."""

    type: Literal["replicates"]


class ExactSpec(NamedSpec):
    """No estimate: τ and the spectral radius of a small chain, by linear algebra."""

    type: Literal["exact"]


TauSpec = AutoSpec | SokalSpec | GeyerSpec | BatchMeansSpec | ReplicatesSpec | ExactSpec


class AutocorrelationConfig(Config):
    """Integrated autocorrelation times, and acceptance rates."""

    task: Literal["autocorrelation"] = "autocorrelation"
    estimators: (
        Annotated[list[Annotated[TauSpec, Tagged(types_of(TauSpec), "estimator")]], Field(min_length=1)] | None
    ) = None
    time_unit: Annotated[Literal["sweep", "update"], word(Literal["sweep", "update"])] | None = None
    """What autocorrelation times count; by default, sweeps. A random scan can count single updates."""

    estimator_types: ClassVar[dict[str, Any]] = types_of(TauSpec)
    default_estimators = ("auto",)
