"""Gives exact results for the Gaussian posterior, whose precision is 2β L plus that of each site's own pixel."""

import math
from typing import Protocol

import numpy as np

from mrfmc.forms.moments import Polynomial
from mrfmc.geometry.graph import Geometry

_MOST_SOLVES = 256


class Posterior(Protocol):
    """The formulas in this module need only these parts of the model."""

    @property
    def geometry(self) -> Geometry: ...
    @property
    def image(self) -> np.ndarray | None: ...
    @property
    def weighted_pixels(self) -> np.ndarray: ...
    @property
    def precisions(self) -> np.ndarray: ...
    def covariance_times(self, vector: np.ndarray) -> np.ndarray: ...


def mean(model: Posterior, polynomial: Polynomial) -> float | None:
    """Returns the mean of a linear polynomial, or of a quadratic polynomial in few sites. Otherwise returns None."""
    (part,) = polynomial.parts
    if model.image is None or part.sites.shape[1] > 2:
        return None
    terms = model.covariance_times(model.weighted_pixels)[part.sites].prod(axis=1)
    if part.sites.shape[1] == 2:
        if len(firsts := np.unique(part.sites[:, 0])) > _MOST_SOLVES:
            return None
        for first in firsts:
            own = part.sites[:, 0] == first
            terms[own] += model.covariance_times(1.0 * (np.arange(model.geometry.size) == first))[part.sites[own, 1]]
    return float((part.weights * terms).sum())


def autocorrelation_time(model: Posterior, polynomial: Polynomial, theta: float) -> float | None:
    """Applies Green and Han's theorem to a linear polynomial, on a scan that visits each site once in fixed order."""
    (part,) = polynomial.parts
    if part.sites.shape[1] > 1:
        return None
    coefficients = np.bincount(part.sites[:, 0], part.weights, model.geometry.size)
    covariances = model.covariance_times(coefficients)
    return (
        (1 - theta)
        / (1 + theta)
        * float((model.precisions * covariances**2).sum() / (coefficients * covariances).sum())
    )


def walk_acceptance(precisions: np.ndarray, step: float) -> float:
    """Returns the acceptance rate of normal steps, the mean of (2/π) arctan(2σ / step) for conditional deviations σ."""
    return 2 / math.pi * float(np.arctan(2 / (step * np.sqrt(precisions))).mean())
