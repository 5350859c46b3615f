"""The keys of the Poisson image, and the model."""

from typing import ClassVar, Literal

import numpy as np

from mrfmc.config.specs import Positive
from mrfmc.engine.fields.updates import POISSON_ANTITHETIC, POISSON_WALK
from mrfmc.errors import InputError, Refusal
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.inputs.arrays import as_pixels, require_all
from mrfmc.inputs.files import Inputs
from mrfmc.models.noisy_image import DEFAULT_LEVEL, NoisyImage, NoisyImageSpec
from mrfmc.models.poisson_image.proposal_fit import misses_too_much

_LARGEST_COUNT = 1e15


class PoissonImageSpec(NoisyImageSpec):
    """A smooth image seen through Poisson counts."""

    type: Literal["poisson_image"]
    level: Positive | None = None
    """m, the count expected where x = m; by default the image's mean or, for simulated data, 25."""

    starter = """\
# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: poisson_image
  shape: [32, 32]          # one to three axes
  beta: 0.05               # the prior is exp(-beta × the sum of squared differences of neighbours)
  level: 25                # m: a count has mean m exp(x/m - 1)
  # image: counts.txt      # without one, data are simulated

sampler:
  type: antithetic         # or metropolis, with a step
  theta: auto              # tuned during the burn-in; or between -1 and 1

observables:
  - mean
  - pseudo_likelihood

estimators:                # variance reductions are against the first
  - empirical
  - auto

replicates: 64             # independent chains
sweeps: 1000
burn_in: auto              # or a number of sweeps
seed: 1
"""
    default_sampler = "antithetic"

    def build(self, inputs: Inputs, seed: int) -> "PoissonImage":
        geometry, image = self.build_sites(inputs, _as_counts)
        self.require_fit(geometry)
        if image is not None:
            _require_posterior_mean(geometry, image)
        level = self.level or (DEFAULT_LEVEL if image is None else float(image.mean()))
        model = self.with_data(PoissonImage(geometry, self.beta, level, self.true_beta or self.beta, 1.0, image), seed)
        if model.image is not None and not (self.beta or model.image.all()):
            raise Refusal("with beta 0, a pixel whose count is 0 has no posterior mean. Give a positive beta.", "beta")
        return model


def _as_counts(image: np.ndarray) -> np.ndarray:
    require_all((as_pixels(image) >= 0) & (image % 1 == 0), image, "counts: whole numbers from 0 up")
    return image


def _require_posterior_mean(geometry: Geometry, counts: np.ndarray) -> None:
    if not counts.any():
        raise Refusal("every count is 0, so the posterior has no mean.", "image")
    if isinstance(geometry, Graph):
        for root in geometry.roots[np.bincount(geometry.components, counts) == 0][:1]:
            island = f"the node {geometry.label(root)} and all that are joined to it"
            raise Refusal(f"{island} have a count of 0, so their posterior has no mean.", "image")


class PoissonImage(NoisyImage):
    site_updates = ("antithetic", "metropolis")
    seed_word = "PoissonImage"
    rule_kinds: ClassVar[dict[str, int]] = {"antithetic": POISSON_ANTITHETIC, "metropolis": POISSON_WALK}
    site_cost = 16

    def observe(self, truth: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        log_means = np.log(self.level) + truth / self.level - 1
        if log_means.max() > np.log(_LARGEST_COUNT):
            raise InputError("the simulated image is so rough that its counts pass 1e15. Raise true_beta or level.")
        return generator.poisson(np.exp(log_means)).astype(float)

    @property
    def pixel_variance(self) -> float:
        return self.level

    @property
    def moment_origin(self) -> float:
        return self.level

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        """Each site is drawn about as its own pixel alone would have it, so more widely than under the posterior."""
        counts = np.broadcast_to(data, (count, self.geometry.size)) + 1
        return self.level * generator.normal(1 + np.log(counts / self.level), counts**-0.5)

    def proposal_misleads(self, seed: int, burn_in: int, draws: int) -> bool:
        return misses_too_much(self, self.data_of(seed, range(1))[0], burn_in, draws)
