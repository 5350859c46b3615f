"""Green and Han (1992), Section 3, define (α, γ) samplers for two sites with three colours. Here κ is e^β."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np


def site_transitions(kappa: float, alpha: float, gamma: float) -> np.ndarray:
    """Return a site's transition probabilities, with shape (the other site's colour, old colour, new colour)."""
    other, old, new = np.indices((3, 3, 3))
    delta = (1 - alpha - gamma) / kappa
    if_unequal = np.where(new == old, alpha, np.where(new == other, 1 - alpha - gamma, gamma))
    return np.where(old == other, np.where(new == old, 1 - 2 * delta, delta), if_unequal)


@lru_cache(maxsize=64)
def best_parameters(kappa: float, goal: str) -> tuple[float, float]:
    """Return the α and γ that minimise a random scan's spectral radius, or τ for a function of one site.

    The chain is reversible and linear in α and γ, so either goal is convex and nested line searches find the minimum.
    """
    root = np.sqrt(np.where(np.eye(3), kappa, 1).ravel() / (6 + 3 * kappa))
    function = root * (np.repeat([1, 0, 0], 3) - 1 / 3)

    def cost(alpha: float, gamma: float) -> float:
        moves, same = site_transitions(kappa, alpha, gamma), np.eye(3)
        matrix = (np.einsum("bac,bd->abcd", moves, same) + np.einsum("abd,ac->abcd", moves, same)).reshape(9, 9) / 2
        values, vectors = np.linalg.eigh(root[:, None] * matrix / root - np.outer(root, root))
        if goal == "spectral_radius":
            return float(abs(values).max())
        return float((function @ vectors) ** 2 @ ((1 + values) / np.maximum(1 - values, 1e-300)))

    def best_gamma(alpha: float) -> float:
        return _argmin(lambda gamma: cost(alpha, gamma), max(0, 1 - kappa / 2 - alpha), 1 - alpha)

    alpha = _argmin(lambda alpha: cost(alpha, best_gamma(alpha)), 0, 1)
    return round(alpha, 7), round(best_gamma(alpha), 7)


def _argmin(cost: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar

    return float(minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-10}).x)
