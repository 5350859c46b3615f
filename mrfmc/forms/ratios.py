"""Observables that are ratios of moments."""

from dataclasses import dataclass

import numpy as np

from mrfmc.forms.moments import Observable

# A mean square below this is rounding error: a single site of the largest lattice contributes far more.
ROUNDING = 1e-22


def _inverse(denominators: np.ndarray) -> np.ndarray:
    """A ratio over zero is never reported, but it must stay finite on its way through the estimators."""
    return (denominators > ROUNDING) / np.maximum(denominators, ROUNDING)


@dataclass(frozen=True)
class BinderCumulant(Observable):
    """The moments are m² and m⁴."""

    @property
    def denominators(self) -> range:
        return range(1)

    def combine(self, means: np.ndarray) -> np.ndarray:
        return 1 - means[..., 1] * _inverse(means[..., 0]) ** 2 / 3

    def gradient(self, means: np.ndarray) -> np.ndarray:
        inverse = _inverse(means[0])
        return np.array([2 * means[1] * inverse**3, -(inverse**2)]) / 3


@dataclass(frozen=True)
class CorrelationLength(Observable):
    """Its square is the mean over the longest waves of (S(0) / S(k) − 1) / k², where S is the structure factor.

    The moments are S(k) for each wave; then m², which is S(0); and last m, if its mean has to be taken off.
    """

    wave_numbers: tuple[float, ...] = ()  # as the lattice sees them: 2 sin(k / 2)

    is_root = True

    @property
    def denominators(self) -> range:
        return range(len(self.wave_numbers))

    def combine(self, means: np.ndarray) -> np.ndarray:
        at_waves, square, mean = self._split(means)
        ratios = (square - (mean**2).sum(axis=-1, keepdims=True)) * _inverse(at_waves)
        return np.asarray(((ratios - 1) / np.square(self.wave_numbers)).mean(axis=-1))

    def gradient(self, means: np.ndarray) -> np.ndarray:
        at_waves, square, mean = self._split(means)
        slopes = _inverse(at_waves) / np.square(self.wave_numbers) / len(at_waves)
        by_wave = -(square - (mean**2).sum()) * slopes * _inverse(at_waves)
        return np.concatenate([by_wave, [slopes.sum()], -2 * mean * slopes.sum()])

    def _split(self, means: np.ndarray) -> list[np.ndarray]:
        return np.split(means, [len(self.wave_numbers), len(self.wave_numbers) + 1], axis=-1)
