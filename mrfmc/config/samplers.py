"""The keys of samplers."""

from typing import Annotated, Literal

from mrfmc.config.specs import Auto, Name, Positive, Spec, real, word, word_or
from mrfmc.forms.updates import ScanName

_Theta = Annotated[float, real("a number above -1 and below 1, or auto", lambda value: -1 < value < 1)]
_Chance = Annotated[float, real("a probability from 0 to 1", lambda value: 0 <= value <= 1)]
Goal = Literal["tau", "spectral_radius"]


class _SamplerSpec(Spec):
    type: str
    name: Name | None = None
    """Its label, where `vary` lists whole samplers."""
    scan: Annotated[ScanName, word(ScanName)] = "checkerboard"
    """The order of the updates in a sweep."""


class GibbsSpec(_SamplerSpec):
    """Draws each site from its conditional distribution (the heat bath)."""

    type: Literal["gibbs"] = "gibbs"


class MetropolisSpec(_SamplerSpec):
    """Proposes a flip, another colour, or a normal `step`."""

    type: Literal["metropolis"]
    step: Positive | None = None
    """For images, the sd of a step; by default, 2.4 times a typical conditional sd."""


class AntitheticSpec(_SamplerSpec):
    """For images: over-relaxes each site by `theta`."""

    type: Literal["antithetic"]
    theta: Annotated[Auto | _Theta, word_or(Auto, _Theta)] = "auto"
    """Between -1 and 1, or auto, which is tuned during the burn-in."""


class AlphaGammaSpec(_SamplerSpec):
    """Green and Han's toy family, for Potts with two sites and three colours."""

    type: Literal["alpha_gamma"]
    alpha: _Chance | None = None
    """The chance that a site unlike the other stays as it is."""
    gamma: _Chance | None = None
    """The chance that it takes the third colour."""
    minimize: Annotated[Goal, word(Goal)] | None = None
    """In place of alpha and gamma, those that make this least."""


class PerfectSpec(_SamplerSpec):
    """Every sweep is an exact and independent draw, by coupling from the past."""

    type: Literal["perfect"]


class SwendsenWangSpec(_SamplerSpec):
    """For Ising and Potts: recolours whole clusters, to mix near a critical point."""

    type: Literal["swendsen_wang"]


class TemperingSpec(_SamplerSpec):
    """For discrete models: swaps states with hotter copies, on a self-tuned ladder."""

    type: Literal["tempering"]


SamplerSpec = (
    GibbsSpec | MetropolisSpec | AntitheticSpec | SwendsenWangSpec | TemperingSpec | AlphaGammaSpec | PerfectSpec
)
