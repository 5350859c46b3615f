"""A smooth image seen through normal noise: y ~ N(x, noise_variance)."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from mrfmc.config.specs import Pixel, Positive
from mrfmc.controls.graph import GraphMeans
from mrfmc.controls.lattice import LatticeMeans
from mrfmc.controls.protocol import ConditionalMeans
from mrfmc.engine.controls.conditionals import REALS, Conditionals
from mrfmc.engine.fields.updates import GAUSSIAN_ANTITHETIC, GAUSSIAN_WALK, MISSING
from mrfmc.errors import Refusal
from mrfmc.exact import gaussian as formulas
from mrfmc.forms.moments import Observable
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.laplacian import bond_noise, correlated, normal_draw, solve, uneven_solver
from mrfmc.geometry.lattice import Lattice
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.files import Inputs
from mrfmc.models.data_checks import too_narrow, too_rough
from mrfmc.models.noisy_image import DEFAULT_LEVEL, DEFAULT_NOISE_VARIANCE, NoisyImage, NoisyImageSpec
from mrfmc.synonyms import Synonym

_VALUES_AT_ONCE = 1 << 15


class GaussianSpec(NoisyImageSpec):
    """A smooth image seen through normal noise."""

    type: Literal["gaussian"]
    noise_variance: Positive | None = None
    """The variance v of a pixel about its true value. It is required with an `image`, unless it is to be fitted.

    Default: 25 for simulated data.
    """
    level: Pixel | None = None
    """The mean of the true image, when the data are simulated.

    Default: 25.
    """

    starter = """\
# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

task: autocorrelation      # or mean, or trace

model:
  type: gaussian
  shape: [32, 32]          # one to three axes
  beta: 0.1                # the prior is exp(-beta × the sum of squared differences of neighbours)
  noise_variance: 25
  # image: noisy.txt       # without one, data are simulated

sampler:
  type: antithetic         # or gibbs, or metropolis with a step
  theta: 0.5               # between -1 and 1, or auto

observables:
  - mean
  - {type: lag_correlation, lag: 8}
  - pseudo_likelihood

estimators:
  - auto
  - geyer

replicates: 32             # independent chains
sweeps: 4000
burn_in: 1000
seed: 1

# vary:                    # every combination is one cell
#   sampler.theta: [-0.5, 0, 0.5]
"""
    synonyms = (
        Synonym(
            "gaussian",
            "gmrf car icar autonormal normal",
            "Its prior is the intrinsic autoregression, and it is seen through normal noise.",
        ),
        Synonym("noise_variance", "variance sigma2 noise_var v"),
        Synonym(
            "noise_variance",
            "sigma sd std noise noise_sd noise_std",
            "Give the square of the noise's standard deviation.",
        ),
    )

    def build(self, inputs: Inputs, seed: int) -> "Gaussian":
        beta = self.required_beta()
        geometry, image = self.build_sites(inputs)
        self.require_fit(geometry, "level")
        if image is not None and self.noise_variance is None:
            raise Refusal("an image needs 'noise_variance', the variance of a pixel about the truth.", "image")
        level = self.level if self.level is not None else DEFAULT_LEVEL if image is None else float(np.nanmean(image))
        variance = self.noise_variance or DEFAULT_NOISE_VARIANCE
        if image is not None:
            advice = "Give 'noise_variance' and 'beta' on the image's scale, which may be 0 to 1 or 0 to 255."
            rough = too_rough(geometry, image, variance, beta, advice)
            for warning in (*too_narrow(image, variance**0.5, advice), *rough):
                inputs.warn(warning)
        return self.with_data(Gaussian(geometry, beta, level, self.true_beta or beta, variance, image), seed)


class Gaussian(NoisyImage):
    site_updates = ("gibbs", "antithetic", "metropolis")
    seed_word = "Gaussian"
    rule_kinds: ClassVar[dict[str, int]] = {
        "gibbs": GAUSSIAN_ANTITHETIC,
        "antithetic": GAUSSIAN_ANTITHETIC,
        "metropolis": GAUSSIAN_WALK,
    }
    site_cost = 4

    def observe(self, truth: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return generator.normal(truth, self.noise_variance**0.5)

    @property
    def pixel_variance(self) -> float:
        return self.noise_variance

    @property
    def moment_origin(self) -> np.ndarray:
        return np.where(self.pixels == MISSING, self.level, self.pixels) if self.has_holes else self.pixels

    def scattered(self, pixels: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return self.observe(pixels, generator)

    @property
    def pixel_precisions(self) -> np.ndarray | float:
        """Gives the precision that each site has from its own pixel."""
        return (self.pixels != MISSING) / self.noise_variance if self.has_holes else 1 / self.noise_variance

    @property
    def weighted_pixels(self) -> np.ndarray:
        """Gives each pixel times its precision."""
        return np.where(self.pixels == MISSING, 0, self.pixels) / self.noise_variance

    @property
    def direct_draws(self) -> Callable[[int, np.random.Generator, np.ndarray], np.ndarray]:
        return self._posterior_draws

    def _posterior_draws(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        def draw(image: np.ndarray) -> np.ndarray:
            if self.has_holes:  # noise on each bond and each pixel has the posterior's precision as its covariance
                noise = np.sqrt(self.pixel_precisions) * generator.standard_normal(self.geometry.size)
                noise += bond_noise(self.geometry, 2 * self.beta, generator)
                return self.covariance_times(self.weighted_pixels + noise)
            noise = normal_draw(self.geometry, 2 * self.beta, 1 / self.noise_variance, generator)
            return self.covariance_times(image / self.noise_variance) + noise

        images = np.broadcast_to(data, (count, self.geometry.size))
        if self.has_holes or not (lattice := self.geometry.lattice):
            return np.array([draw(image) for image in images])
        # On a small lattice a transform costs less than the call to it, so many draws share a call.
        draws, step = np.empty(images.shape), max(1, _VALUES_AT_ONCE // lattice.size)
        for first in range(0, count, step):
            some = images[first : first + step]
            noise = correlated(lattice, 2 * self.beta, 1 / self.noise_variance, generator.standard_normal(some.shape))
            draws[first : first + step] = self.covariance_times(some / self.noise_variance) + noise
        return draws

    def covariance_times(self, vector: np.ndarray) -> np.ndarray:
        """The posterior's covariance is (2β L + S / v)⁻¹, where the diagonal matrix S marks the observed pixels."""
        if self.has_holes:
            return _solver_with_holes(self)(vector)
        return solve(self.geometry, 2 * self.beta, 1 / self.noise_variance, vector)

    @property
    def precisions(self) -> np.ndarray:
        """Gives each site's precision given the others."""
        return 2 * self.beta * self.geometry.weighted_degrees + self.pixel_precisions

    @property
    def conditional_means(self) -> ConditionalMeans:
        geometry = self.geometry
        if geometry.lattice:
            return _NormalMeans(geometry.lattice, self)
        means = GraphMeans(geometry, lambda: self.site_graph, geometry.strengths, precisions=self.precisions)
        return means if self.image is None else replace(means, image=self.pixels, origin=self.moment_origin)

    def exact_mean(self, observable: Observable) -> float | None:
        return formulas.mean(self, observable.polynomial) if observable.polynomial else None

    def exact_site_means(self) -> np.ndarray:
        return self.covariance_times(self.weighted_pixels)

    def exact_time(self, observable: Observable, update: SiteUpdate, scan: Scan) -> float | None:
        if not observable.polynomial or update.is_metropolis or len(scan.passes) != 1:
            return None
        return formulas.autocorrelation_time(self, observable.polynomial, update.thetas[0])

    def exact_acceptance(self, update: SiteUpdate) -> float:
        """The step in a hole is widened, so that it is accepted as often as if the pixel were there."""
        precisions = 2 * self.beta * self.geometry.weighted_degrees + 1 / self.noise_variance
        return formulas.walk_acceptance(precisions, update.step)


@lru_cache(maxsize=2)
def _solver_with_holes(model: Gaussian) -> Callable[[np.ndarray], np.ndarray]:
    return uneven_solver(model.geometry, 2 * model.beta, np.asarray(model.pixel_precisions))


class _NormalMeans(LatticeMeans):
    is_real = True

    def __init__(self, lattice: Lattice, model: Gaussian) -> None:
        super().__init__(lattice)
        self._model = model

    def conditionals(self) -> Conditionals:
        parts = [np.full(self.lattice.size, 2 * self._model.beta), self._model.weighted_pixels]
        return self.tables(REALS, np.column_stack(parts) * self.variances()[:, None])

    def variances(self) -> np.ndarray:
        return 1 / self._model.precisions

    def site_inputs(self) -> np.ndarray:
        return self._model.moment_origin
