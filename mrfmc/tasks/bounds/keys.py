"""The keys of the estimators of `task: bounds`."""

from typing import Annotated, Literal

from mrfmc.config.observables import NamedSpec
from mrfmc.config.specs import Positive, whole, word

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
