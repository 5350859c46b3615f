"""The keys of models and samplers."""

from typing import Annotated, Literal

from pydantic import Field

from mrfmc.config.fields import Array, Boundary, NumberOrArray, Real, Spec, one_or_list, real, whole, word
from mrfmc.models.scans import ScanName

MAX_SITES = 1 << 26

Side = Annotated[int, whole(1, MAX_SITES)]
Temperature = Annotated[float, real("a positive number, from 1e-6 up", lambda value: value >= 1e-6)]
Probability = Annotated[float, real("a probability above 0 and below 1", lambda value: 0 < value < 1)]


class IsingSpec(Spec):
    """Spins of ±1 on one to three axes, with an optional field or observed image."""

    type: Literal["ising"]
    shape: Annotated[list[Side], Field(min_length=1)] | None = None
    """The side along each axis. An image implies it."""
    boundary: Annotated[Boundary | list[Boundary], one_or_list(Boundary)] = "free"
    """For all axes, or one for each."""
    beta: Real | None = None
    """The inverse temperature, of either sign."""
    temperature: Temperature | None = None
    """1 / beta, in place of beta."""
    coupling: Annotated[Real | list[Real], one_or_list(Real)] = 1.0
    """J, for all axes or one for each."""
    field: NumberOrArray = 0.0
    """h: a number, or a file or list of rows with a value for each site. It is multiplied by beta."""
    image: Array | None = None
    """An observed image of ±1 or of 0 and 1: a file or a list of rows."""
    flip_probability: Probability | None = None
    """The chance that noise has flipped a pixel of the image."""


class TriangleSpec(Spec):
    """The uniform distribution on x1, x2 > 0, x1 + x2 < 1."""

    type: Literal["triangle"]


class _SamplerSpec(Spec):
    type: str
    scan: Annotated[ScanName, word(ScanName)] = "checkerboard"
    """The order of the updates in a sweep."""


class GibbsSpec(_SamplerSpec):
    """Draws each site from its conditional distribution (the heat bath)."""

    type: Literal["gibbs"] = "gibbs"


class MetropolisSpec(_SamplerSpec):
    """Proposes to flip each spin."""

    type: Literal["metropolis"]


ModelSpec = IsingSpec | TriangleSpec
SamplerSpec = GibbsSpec | MetropolisSpec
