"""Defines the config keys of `task: bounds` and of its estimators."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from mrfmc.config.specs import Confidence, NamedSpec, Positive, Tagged, types_of, whole, word
from mrfmc.simulation.config import Config

_Variance = Literal["ratio", "printed"]


class SandwichSpec(NamedSpec):
    """One upper and one lower chain, with bounds on Geyer's variance."""

    type: Literal["sandwich"]


class BlocksSpec(NamedSpec):
    """Restarts both chains after a `length`, or once they are within `epsilon`."""

    type: Literal["blocks"]
    epsilon: Positive | None = None
    length: Annotated[int, whole(1, 10**12)] | None = None
    """Without epsilon, by default a tenth of the sweeps."""
    variance: Annotated[_Variance, word(_Variance)] = "ratio"
    """That of a ratio estimator; or the paper's printed one, which ignores that lengths are random."""


class BetweenSpec(NamedSpec):
    """No bound: an ordinary chain from `start`, on the same random numbers."""

    type: Literal["between"]


BoundSpec = SandwichSpec | BlocksSpec | BetweenSpec


class BoundsConfig(Config):
    """Intervals for a mean that need no burn-in, from an upper and a lower chain."""

    task: Literal["bounds"] = "bounds"
    estimators: (
        Annotated[list[Annotated[BoundSpec, Tagged(types_of(BoundSpec), "estimator")]], Field(min_length=1)] | None
    ) = None
    confidence: Confidence | None = None
    """The level of the intervals; by default, 0.95."""

    unused_keys = ("burn_in_sampler", "target_error")
    takes_any_sampler = False
    estimator_types: ClassVar[dict[str, Any]] = types_of(BoundSpec)
    default_estimators = ("sandwich",)
    across_sites = False

    @classmethod
    def automatic_burn_in(cls, is_tempered: bool, starts_perfect: bool) -> int:
        return 0
