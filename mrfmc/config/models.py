"""The keys of models."""

from typing import Annotated, Literal

from pydantic import Field

from mrfmc.config.specs import (
    Array,
    Boundary,
    FileName,
    Flag,
    Name,
    NumberOrArray,
    Positive,
    Real,
    Spec,
    by_form,
    one_or_list,
    real,
    whole,
)

MAX_SITES = 1 << 26
MAX_OBSERVATIONS = 1_000_000

Side = Annotated[int, whole(1, MAX_SITES)]
Temperature = Annotated[float, real("a positive number, from 1e-6 up", lambda value: value >= 1e-6)]
MAX_PIXEL = 1e15
Pixel = Annotated[float, real("a number from -1e15 to 1e15", lambda value: abs(value) <= MAX_PIXEL)]
_BetaParameter = Annotated[float, real("a number from 0.01 to 1e6", lambda value: 0.01 <= value <= 1e6)]
_State = Annotated[int, whole(0, 1 << 16)]
Probability = Annotated[float, real("a probability above 0 and below 1", lambda value: 0 < value < 1)]


class LatticeSpec(Spec):
    type: str
    name: Name | None = None
    """Its label, where `vary` lists whole models."""
    shape: Annotated[list[Side], Field(min_length=1)] | None = None
    """The side along each axis. An image implies it."""
    boundary: Annotated[Boundary | list[Boundary], one_or_list(Boundary)] = "free"
    """For all axes, or one for each."""
    graph: Array | None = None
    """In place of a shape: an edge list, a GAL or Matrix Market file, or a list of edges."""
    image: Array | None = None
    """The observed image, or on a graph a value for each node: a file or a list of rows."""


class IsingSpec(LatticeSpec):
    """Spins of ±1 on a lattice or a graph, with an optional field or observed image."""

    type: Literal["ising"]
    beta: Real | None = None
    """The inverse temperature, of either sign."""
    temperature: Temperature | None = None
    """1 / beta, in place of beta."""
    coupling: Annotated[Real | list[Real], one_or_list(Real)] = 1.0
    """J, for all axes or one for each."""
    field: NumberOrArray = 0.0
    """h: a number, or a file or list of rows with a value for each site. It is multiplied by beta."""
    flip_probability: Probability | None = None
    """The chance that noise has flipped a pixel of the image."""


class TriangleSpec(Spec):
    """The uniform distribution on x1, x2 > 0, x1 + x2 < 1."""

    type: Literal["triangle"]


class PottsSpec(LatticeSpec):
    """Any number of colours, with an optional image seen through normal noise."""

    type: Literal["potts"]
    colors: Annotated[int, whole(2, 1 << 16)]
    beta: Annotated[float, real("a number from -100 to 100", lambda value: abs(value) <= 100)]
    """The weight of each pair of equal neighbours."""
    means: list[Pixel] | None = None
    """With an image, the mean pixel of each colour."""
    sds: Annotated[Positive | list[Positive], one_or_list(Positive)] | None = None
    """With an image, the sd of a pixel: one for all colours, or one for each."""


class NoisyImageSpec(LatticeSpec):
    beta: Annotated[float, real("a number from 0 to 1e12", lambda value: 0 <= value <= 1e12)]
    """The prior's weight on squared differences of neighbours."""
    true_beta: Positive | None = None
    """Without an image, the beta that the true one is simulated with; by default, the same."""
    fresh_data: Flag = False
    """Whether each replicate simulates data of its own."""


class GaussianSpec(NoisyImageSpec):
    """A smooth image seen through normal noise."""

    type: Literal["gaussian"]
    noise_variance: Positive | None = None
    """Required with an image; for simulated data, 25 by default."""
    level: Pixel | None = None
    """The mean of a simulated true image; by default, 25."""


class PoissonImageSpec(NoisyImageSpec):
    """A smooth image seen through Poisson counts."""

    type: Literal["poisson_image"]
    level: Positive | None = None
    """m, the count expected where x = m; by default the image's mean or, for simulated data, 25."""


class UaiSpec(Spec):
    """A pairwise Markov network, from a file in the UAI format."""

    type: Literal["uai"]
    name: Name | None = None
    file: FileName | None = None
    text: str | None = None
    """In place of a file, its contents."""
    evidence: Annotated[dict[str, _State] | FileName, by_form(dict, dict[str, _State], FileName)] | None = None
    """A file, or the observed state of some variables, such as {0: 1, 5: 0}."""


class RandomWalkSpec(Spec):
    """A walk on 0…top that steps up with chance `p`, and otherwise down."""

    type: Literal["random_walk"]
    name: Name | None = None
    top: Annotated[int, whole(1, 1 << 20)]
    p: Annotated[Probability | list[Probability], one_or_list(Probability)] = 0.5
    """For all states, or one for each."""


class ComponentSpec(Spec):
    """A normal density."""

    mean: Pixel
    sd: Positive = 1.0


class SimulatedSpec(Spec):
    """Data drawn from the mixture itself."""

    size: Annotated[int, whole(1, MAX_OBSERVATIONS)] = 200
    weight: Annotated[float, real("a number from 0 to 1", lambda value: 0 <= value <= 1)] = 0.3
    """The true weight of the first component."""


class MixtureSpec(Spec):
    """The posterior of the weight of the first of two known normal densities."""

    type: Literal["mixture"]
    name: Name | None = None
    components: Annotated[list[ComponentSpec], Field(min_length=2, max_length=2)] | None = None
    """By default N(0, 1) and N(2, 1)."""
    prior: Annotated[list[_BetaParameter], Field(min_length=2, max_length=2)] = Field([1.0, 1.0])
    """The two parameters of a Beta distribution."""
    data: Annotated[SimulatedSpec | Array, by_form(dict, SimulatedSpec, Array)] | None = None
    """A file or a list of numbers; or, as by default, {size: 200, weight: 0.3} to simulate them."""


ModelSpec = (
    IsingSpec | PottsSpec | GaussianSpec | PoissonImageSpec | UaiSpec | TriangleSpec | RandomWalkSpec | MixtureSpec
)
