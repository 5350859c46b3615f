"""The keys of the Poisson image, and the model."""

from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from mrfmc.config.specs import Positive
from mrfmc.engine.fields.updates import POISSON_ANTITHETIC, POISSON_WALK
from mrfmc.errors import InputError, Refusal
from mrfmc.geometry.holes import Holes
from mrfmc.inputs.arrays import as_pixels, require_all
from mrfmc.inputs.files import Inputs
from mrfmc.models.data_checks import too_narrow, too_rough
from mrfmc.models.noisy_image import DEFAULT_LEVEL, NoisyImage, NoisyImageSpec
from mrfmc.models.poisson_image.proposal_fit import misses_too_much
from mrfmc.synonyms import Synonym

_LARGEST_COUNT = 1e15


class PoissonImageSpec(NoisyImageSpec):
    """A smooth image seen through Poisson counts."""

    type: Literal["poisson_image"]
    level: Positive | None = None
    """The level m, which is the count that is expected at a site whose value is m. For simulated data, it is also the
    mean of the true image.

    Default: the mean count, leaving out any island; 25 for simulated data.
    """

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
    synonyms = (
        Synonym(
            "poisson_image", "poisson counts", "It is a smooth Gaussian field that is seen through Poisson counts."
        ),
        Synonym("image", "counts"),
    )

    def build(self, inputs: Inputs, seed: int) -> "PoissonImage":
        beta = self.required_beta()
        geometry, image = self.build_sites(inputs, _as_counts)
        self.require_fit(geometry)
        level = self.level or DEFAULT_LEVEL
        if image is not None:
            holes = Holes.of(geometry, image, beta > 0, image > 0)
            counts = image[~(holes.missing | holes.islands)] if holes else image
            if not counts.size:
                raise Refusal("every count is 0, so the posterior has no mean.", "image")
            level = self.level or float(counts.mean())
            advice = "Check that these are raw counts, and that 'beta' and 'level' suit their scale."
            logs, variances = level * np.log(image + 0.5), level**2 / (image + 0.5)
            rough = too_rough(geometry, logs, variances, beta, advice)
            for warning in (*too_narrow(image, float(np.nanmean(image)) ** 0.5, advice), *rough):
                inputs.warn(warning)
        return self.with_data(PoissonImage(geometry, beta, level, self.true_beta or beta, 1.0, image), seed)


def _as_counts(image: np.ndarray) -> np.ndarray:
    require_all((as_pixels(image) >= 0) & (image % 1 == 0), image, "counts: whole numbers from 0 up")
    return image


class PoissonImage(NoisyImage):
    site_updates = ("antithetic", "metropolis")
    seed_word = "PoissonImage"
    rule_kinds: ClassVar[dict[str, int]] = {"antithetic": POISSON_ANTITHETIC, "metropolis": POISSON_WALK}
    site_cost = 16
    informative_pixel = "count above 0"

    @cached_property
    def holes(self) -> Holes | None:
        """Counts of 0 only bound their sites from above, so they cannot make a posterior proper."""
        return None if self.image is None else Holes.of(self.geometry, self.image, self.beta > 0, self.image > 0)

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

    def scattered(self, pixels: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        counts = np.maximum(pixels, 0) + 1
        return self.level * generator.normal(1 + np.log(counts / self.level), counts**-0.5)

    def proposal_misleads(self, seed: int, burn_in: int, draws: int) -> bool:
        return misses_too_much(self, self.data_of(seed, range(1))[0], burn_in, draws)
