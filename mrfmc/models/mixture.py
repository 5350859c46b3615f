"""The posterior of the weight of the first of two known normal densities, under a Beta prior."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mrfmc.config.document import under
from mrfmc.config.files import Array, keys_or_file
from mrfmc.config.specs import Pixel, Positive, Spec, real, whole
from mrfmc.engine.random.seeds import entropy_of, numpy_generator
from mrfmc.engine.scalar.chains import MixtureChains, ScalarChains
from mrfmc.errors import Refusal
from mrfmc.exact.scalars import mixture_mean
from mrfmc.forms.moments import Observable
from mrfmc.forms.statistics import own_value
from mrfmc.inputs.arrays import as_pixels, load_series
from mrfmc.inputs.files import Inputs
from mrfmc.models.protocol import ModelSpec
from mrfmc.models.scalar import ScalarModel
from mrfmc.observables.protocol import Measured, ObservableSpec
from mrfmc.synonyms import Synonym

MAX_OBSERVATIONS = 1_000_000
_PAPERS_COMPONENTS = [(0.0, 1.0), (2.0, 1.0)]
_VALUES_AT_A_TIME = 1 << 18

_BetaParameter = Annotated[float, real("a number from 0.01 to 1e6", lambda value: 0.01 <= value <= 1e6)]


class ComponentSpec(Spec):
    """One of the two normal densities of a mixture."""

    mean: Pixel
    """The mean of the component."""
    sd: Positive = 1.0
    """The standard deviation of the component."""

    synonyms = (
        Synonym("mean", "mu loc"),
        Synonym("sd", "sigma std scale"),
    )


class SimulatedSpec(Spec):
    """Data that are drawn from the mixture itself."""

    size: Annotated[int, whole(1, MAX_OBSERVATIONS)] = 200
    """The number of observations to simulate."""
    weight: Annotated[float, real("a number from 0 to 1", lambda value: 0 <= value <= 1)] = 0.3
    """The true weight of the first component."""

    synonyms = (Synonym("size", "n"),)


class WeightSpec(ObservableSpec):
    """The weight of the mixture's first component."""

    type: Literal["weight"]

    def build(self, model: Measured) -> Observable:
        return Observable.mean_of(own_value)


class MixtureSpec(ModelSpec):
    """The posterior of the weight of the first of two known normal densities."""

    type: Literal["mixture"]
    components: Annotated[list[ComponentSpec], Field(min_length=2, max_length=2)] | None = None
    """The two normal densities.

    Default: `[{mean: 0, sd: 1}, {mean: 2, sd: 1}]`.
    """
    prior: Annotated[list[_BetaParameter], Field(min_length=2, max_length=2)] = Field([1.0, 1.0])
    """The two parameters of the Beta distribution that is the prior of the weight."""
    data: Annotated[SimulatedSpec | Array, keys_or_file(SimulatedSpec, Array)] | None = None
    """The observations, of which there may be 10⁶: a list, or a file with one row or column and perhaps a header. With
    `size` and `weight`, they are simulated.

    Default: `{size: 200, weight: 0.3}`.
    """

    starter = """\
# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: mixture            # the posterior of the first component's weight
  components:
    - {mean: 0, sd: 1}
    - {mean: 2, sd: 1}
  prior: [1, 1]            # a Beta distribution
  data: {size: 200, weight: 0.3}   # simulated; or a file with one column of numbers

start: perfect             # an exact draw, so no burn-in is needed
replicates: 256            # independent chains
sweeps: 500
seed: 1
"""
    observables = (WeightSpec,)

    def build(self, inputs: Inputs, seed: int) -> "Mixture":
        means, sds = zip(*([(each.mean, each.sd) for each in self.components or ()] or _PAPERS_COMPONENTS), strict=True)
        given = self.data or SimulatedSpec()
        if isinstance(given, SimulatedSpec):
            generator = numpy_generator(entropy_of(seed, "mixture", means, sds, given.size, given.weight))
            second = (generator.random(given.size) >= given.weight).astype(int)
            data = generator.normal(np.take(means, second), np.take(sds, second))
        else:
            with under("data"):
                data = load_series(given, inputs, "data")
                if data.squeeze().ndim > 1 or data.size > MAX_OBSERVATIONS:
                    wanted = f"one row or column of at most {MAX_OBSERVATIONS:,} numbers"
                    raise Refusal(f"has shape {list(data.shape)}; expected {wanted}.")
                data = as_pixels(data)
        return Mixture(means, sds, (self.prior[0], self.prior[1]), data.ravel())


@dataclass(frozen=True, eq=False)
class Mixture(ScalarModel):
    means: tuple[float, ...]
    sds: tuple[float, ...]
    prior: tuple[float, float]
    data: np.ndarray

    top = 1

    @cached_property
    def shares(self) -> np.ndarray:
        """Gives the two densities at each observation, scaled to sum to one, with shape (observation, component)."""
        logs = -(((self.data[:, None] - self.means) / self.sds) ** 2) / 2 - np.log(self.sds)
        with np.errstate(under="ignore"):
            return np.exp(-np.logaddexp(0, logs[:, ::-1] - logs))

    def identity(self) -> list[object]:
        return ["mixture", self.means, self.sds, self.prior, self.data]

    def open_chains(self, copies: int, lanes: int, ring: int, seed: np.random.SeedSequence) -> ScalarChains:
        return MixtureChains(self.shares, self.prior, copies, lanes, ring, seed)

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        return generator.random((count, 1))

    @property
    def sweep_slowness(self) -> int:
        return 8 + len(self.data) // 8

    def coupled_sweep_cost(self, lanes: int) -> int:
        return len(self.data) + 4 * lanes

    def next_moments(self, states: np.ndarray) -> list[np.ndarray]:
        # These are the first three cumulants of the count that goes to the first component.
        flat, cumulants = states.reshape(-1, 1), np.zeros((3, states.size))
        for part in np.array_split(
            self.shares, min(len(self.shares), -(-self.shares.size * states.size // _VALUES_AT_A_TIME))
        ):
            own = flat * part[:, 0]
            chances = own / np.maximum(own + (1 - flat) * part[:, 1], 1e-300)
            variances = chances - chances * chances
            cumulants += [chances.sum(axis=1), variances.sum(axis=1), np.einsum("so,so->s", variances, 1 - 2 * chances)]
        (count, variance, skew), total = cumulants.reshape(3, *states.shape), sum(self.prior) + len(self.shares)
        first = self.prior[0] + count
        return [
            first / total,
            (first * (first + 1) + variance) / (total * (total + 1)),
            (first * (first + 1) * (first + 2) + 3 * (first + 1) * variance + skew)
            / (total * (total + 1) * (total + 2)),
        ]

    @property
    def longest_log_odds(self) -> float:
        """A prior with a pole traps the weight near an end."""
        return math.inf if min(self.prior) < 1 else 0.0

    def exact_mean(self, observable: Observable) -> float | None:
        return mixture_mean(self.shares, self.prior) if observable.moments[0].statistic is own_value else None
