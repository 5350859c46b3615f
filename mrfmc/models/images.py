"""A smooth image seen through noise: Green and Han (1992), Section 4. The prior is exp(−β Σ (x_s − x_t)²)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrfmc.errors import InputError
from mrfmc.models.lattice import Lattice

_LARGEST_COUNT = 1e15


@dataclass(frozen=True, eq=False)
class NoisyImage(ABC):
    lattice: Lattice
    beta: float
    level: float
    true_beta: float  # of the prior that simulated data come from
    noise_variance: float  # Gaussian noise only
    image: np.ndarray | None  # None if every replicate simulates its own

    def identity(self) -> list[object]:
        return [*self.data_identity(), self.beta, self.image]

    def data_identity(self) -> list[object]:
        """What fixes the distribution of simulated data."""
        lattice = self.lattice
        return [type(self).__name__, lattice.shape, lattice.periodic, self.level, self.true_beta, self.noise_variance]

    def site_inputs(self) -> dict[str, np.ndarray]:
        return {"image": np.arange(self.lattice.size) if self.image is None else self.image}

    def simulate(self, generator: np.random.Generator) -> np.ndarray:
        """Data, from a true image that is an exact draw of the prior with its mean at `level`."""

        def spread(eigenvalues: np.ndarray) -> np.ndarray:
            return np.where(eigenvalues > 0, 2 * self.true_beta * eigenvalues, np.inf) ** -0.5

        truth = self.level + filtered(self.lattice, generator.standard_normal(self.lattice.size), spread)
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
        def variance(eigenvalues: np.ndarray) -> np.ndarray:
            return 1 / (2 * self.beta * eigenvalues + 1 / self.noise_variance)

        noise = filtered(self.lattice, generator.standard_normal(self.lattice.size), lambda each: variance(each) ** 0.5)
        return filtered(self.lattice, observed / self.noise_variance, variance) + noise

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


def filtered(lattice: Lattice, values: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """gain(L) × values, for the lattice's Laplacian L, whose eigenvectors are cosines or, on a ring, waves."""
    from scipy import fft

    rings = [axis for axis, wraps in enumerate(lattice.periodic) if wraps]
    free = [axis for axis, wraps in enumerate(lattice.periodic) if not wraps]
    angles = (
        np.pi * (1 + wraps) * np.arange(side) / side
        for side, wraps in zip(lattice.shape, lattice.periodic, strict=True)
    )
    eigenvalues = np.sum(np.broadcast_arrays(*np.ix_(*(4 * np.sin(angle / 2) ** 2 for angle in angles))), axis=0)
    spectrum = fft.fftn(fft.dctn(values.reshape(lattice.shape), axes=free, norm="ortho"), axes=rings)
    return np.ravel(fft.idctn(fft.ifftn(spectrum * gain(eigenvalues), axes=rings).real, axes=free, norm="ortho"))
