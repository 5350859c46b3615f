"""A smooth image seen through noise: Green and Han (1992), Section 4. The prior is exp(−β Σ (x_s − x_t)²)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mrfmc.errors import InputError
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.laplacian import normal_draw, solved

_LARGEST_COUNT = 1e15


@dataclass(frozen=True, eq=False)
class NoisyImage(ABC):
    geometry: Geometry
    beta: float
    level: float
    true_beta: float  # of the prior that simulated data come from
    noise_variance: float  # Gaussian noise only
    image: np.ndarray | None  # None if every replicate simulates its own

    def identity(self) -> list[object]:
        return [*self.data_identity(), self.beta, self.image]

    def data_identity(self) -> list[object]:
        """What fixes the distribution of simulated data."""
        return [type(self).__name__, *self.geometry.identity, self.level, self.true_beta, self.noise_variance]

    def site_inputs(self) -> dict[str, np.ndarray]:
        return {"image": np.arange(self.geometry.size) if self.image is None else self.image}

    def simulate(self, generator: np.random.Generator) -> np.ndarray:
        """Data, from a true image that is an exact draw of the prior with its mean at `level`."""
        truth = self.level + normal_draw(self.geometry, 2 * self.true_beta, 0, generator)
        return self._observe(truth, generator)

    @abstractmethod
    def scattered(self, observed: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """A random start: each site about as its own pixel alone would have it, so wider than the posterior."""

    @abstractmethod
    def _observe(self, truth: np.ndarray, generator: np.random.Generator) -> np.ndarray: ...


class Gaussian(NoisyImage):
    """y ~ N(x, noise_variance)."""

    def scattered(self, observed: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return self._observe(observed, generator)

    def posterior_draw(self, observed: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        noise = normal_draw(self.geometry, 2 * self.beta, 1 / self.noise_variance, generator)
        return self.covariance_times(observed / self.noise_variance) + noise

    def covariance_times(self, vector: np.ndarray) -> np.ndarray:
        """The posterior's covariance is (2β L + I / v)⁻¹."""
        return solved(self.geometry, 2 * self.beta, 1 / self.noise_variance, vector)

    @property
    def precisions(self) -> np.ndarray:
        """Of each site, given the others."""
        return 2 * self.beta * self.geometry.weighted_degrees + 1 / self.noise_variance

    def _observe(self, truth: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return generator.normal(truth, self.noise_variance**0.5)


class PoissonImage(NoisyImage):
    """y ~ Poisson(m exp(x/m − 1)), where m is the level."""

    def scattered(self, observed: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        count = observed + 1
        return self.level * generator.normal(1 + np.log(count / self.level), count**-0.5)

    def _observe(self, truth: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        log_means = np.log(self.level) + truth / self.level - 1
        if log_means.max() > np.log(_LARGEST_COUNT):
            raise InputError("the simulated image is so rough that its counts pass 1e15. Raise true_beta or level.")
        return generator.poisson(np.exp(log_means)).astype(float)
