"""Defines the config keys of `task: bounds` and of its estimators."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from mrfmc.config.specs import Confidence, NamedSpec, Positive, Tagged, types_of, whole, word
from mrfmc.simulation.config import Config
from mrfmc.synonyms import Synonym

_Variance = Literal["ratio", "printed"]


class SandwichSpec(NamedSpec):
    """Runs one upper and one lower chain, from the two extreme states."""

    type: Literal["sandwich"]


class BlocksSpec(NamedSpec):
    """Runs an upper and a lower chain, and restarts both after each block of sweeps."""

    type: Literal["blocks"]
    epsilon: Positive | None = None
    """A block ends once the mean gap between its upper and lower values is this small. Give either `epsilon` or
    `length`.
    """
    length: Annotated[int, whole(1, 10**12)] | None = None
    """The number of sweeps in each block.

    Default: a tenth of `sweeps`.
    """
    variance: Annotated[_Variance, word(_Variance)] = "ratio"
    """The formula for the variance. `ratio` allows for blocks of random length. `printed` is the formula of Møller and
    Mengersen (2007), which treats the lengths as fixed.
    """

    synonyms = (Synonym("epsilon", "eps ε"),)


class BetweenSpec(NamedSpec):
    """Runs an ordinary chain from `start`, on the same random numbers.

    It gives no bound, and serves for comparison.
    """

    type: Literal["between"]


BoundSpec = SandwichSpec | BlocksSpec | BetweenSpec


class BoundsConfig(Config):
    """Gives confidence intervals for a mean that hold without any burn-in."""

    task: Literal["bounds"] = "bounds"
    estimators: (
        Annotated[list[Annotated[BoundSpec, Tagged(types_of(BoundSpec), "estimator")]], Field(min_length=1)] | None
    ) = None
    """The ways to make an interval."""
    confidence: Confidence | None = None
    """The confidence level of the intervals.

    Default: 0.95.
    """

    unused_keys = ("burn_in_sampler", "target_error")
    takes_any_sampler = False
    estimator_types: ClassVar[dict[str, Any]] = types_of(BoundSpec)
    default_estimators = ("sandwich",)
    across_sites = False
    synonyms = (
        Synonym("bounds", "interval intervals confidence_interval"),
        Synonym("confidence", "level conf_level confidence_level"),
    )

    @classmethod
    def automatic_burn_in(cls, is_tempered: bool, starts_perfect: bool) -> int:
        return 0
