"""The keys of the estimators of `task: partition`."""

from typing import Annotated, Literal

from mrfmc.config.observables import NamedSpec
from mrfmc.config.specs import Flag, real, word, word_or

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
