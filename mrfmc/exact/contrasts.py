"""Maximises the likelihood of a small Gaussian image's contrasts, from their dense covariance matrix.

With C an orthonormal basis of the contrasts of the observed pixels, that is C'L⁺C / 2β + noise_variance × I.
"""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.geometry.graph import Geometry

MOST_SITES = 1 << 10
_REACH, _POINTS = 10, 200  # of the scan over the log of the variances' ratio, beyond the matrix's own range


class ExactMaximum(NamedTuple):
    signal: float  # 1 / 2β
    noise: float
    log_likelihood: float


def exact_maximum(
    geometry: Geometry, parts: np.ndarray, image: np.ndarray, signal: float | None, noise: float | None
) -> ExactMaximum:
    """`parts` numbers the connected components. A signal or a noise that is given is held fixed."""
    from scipy.optimize import minimize_scalar

    gains, squares = _principal_contrasts(geometry, parts, image)

    def at(log_ratio: float) -> ExactMaximum:
        own, other = math.exp(min(log_ratio, 0)), math.exp(min(-log_ratio, 0))
        scale = signal / own if signal else noise / other if noise else float(np.mean(squares / (own * gains + other)))
        variances = scale * (own * gains + other)
        return ExactMaximum(
            scale * own, scale * other, -np.sum(np.log(2 * np.pi * variances) + squares / variances) / 2
        )

    if signal and noise:
        return at(math.log(signal / noise))
    low, high = -math.log(gains.max()) - _REACH, -math.log(gains.min()) + _REACH
    low = min(low, math.log(signal / squares.sum()) - 1) if signal else low
    high = max(high, math.log(squares.sum() / gains.min() / noise) + 1) if noise else high
    points = np.linspace(low, high, _POINTS)
    best = int(np.argmax([at(point).log_likelihood for point in points]))
    if (best == 0 and not signal) or (best == _POINTS - 1 and not noise):
        return at(math.inf if best else -math.inf)
    cell = points[max(best - 1, 0)], points[min(best + 1, _POINTS - 1)]
    return at(minimize_scalar(lambda point: -at(point).log_likelihood, bounds=cell, options={"xatol": 1e-9}).x)


def _principal_contrasts(geometry: Geometry, parts: np.ndarray, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gives the eigenvalues of C'L⁺C, and the squares of the data along its eigenvectors."""
    from scipy.linalg import eigh, helmert

    links = np.zeros((geometry.size, geometry.size))
    np.add.at(links, tuple(geometry.all_bonds.T), geometry.strengths)
    links += links.T
    laplacian, gains, squares = np.diag(links.sum(axis=1)) - links, [], []
    for part in np.unique(parts):
        sites = np.flatnonzero(parts == part)
        if (seen := ~np.isnan(image[sites])).sum() > 1:
            own, values, basis = laplacian[np.ix_(sites, sites)], image[sites[seen]], helmert(int(seen.sum()))
            # Adding a constant to every entry makes L invertible, and changes no contrast.
            inverse = np.linalg.inv(own + own.trace() / len(own) ** 2)[np.ix_(seen, seen)]
            eigenvalues, vectors = eigh(basis @ inverse @ basis.T, driver="evd")
            gains.append(np.maximum(eigenvalues, 1e-16 * eigenvalues[-1]))
            squares.append((basis @ (values - values.mean()) @ vectors) ** 2)
    return np.concatenate(gains), np.concatenate(squares)
