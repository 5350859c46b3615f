"""The Gaussian posterior, whose covariance is V = (2β L + I / v)⁻¹ for the lattice's Laplacian L."""

import math

import numpy as np

from mrfmc.forms.moments import Polynomial
from mrfmc.models.images import Gaussian

_MOST_SOLVES = 256


def mean(model: Gaussian, polynomial: Polynomial) -> float | None:
    """Of single sites, or of the pairs of a few."""
    (part,) = polynomial.parts
    if model.image is None or part.sites.shape[1] > 2:
        return None
    terms = model.covariance_times(model.image / model.noise_variance)[part.sites].prod(axis=1)
    if part.sites.shape[1] == 2:
        if len(firsts := np.unique(part.sites[:, 0])) > _MOST_SOLVES:
            return None
        for first in firsts:
            own = part.sites[:, 0] == first
            terms[own] += model.covariance_times(1.0 * (np.arange(model.geometry.size) == first))[part.sites[own, 1]]
    return float((part.weights * terms).sum())


def autocorrelation_time(model: Gaussian, polynomial: Polynomial, theta: float) -> float | None:
    """Of a linear function, on a scan that visits each site once in a fixed order: Green and Han's theorem."""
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


def walk_acceptance(model: Gaussian, step: float) -> float:
    """Of normal steps. For a normal target it is (2/π) arctan(2σ / step)."""
    return 2 / math.pi * float(np.arctan(2 / (step * np.sqrt(model.precisions))).mean())
