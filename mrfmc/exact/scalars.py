"""Gives exact results for the two models with a scalar state: the random walk and the mixture."""

import numpy as np

from mrfmc.exact.enumeration import Enumerated
from mrfmc.geometry.scans import Scan

_MOST_SWEEPS = 50_000
_NODES = np.linspace(-14, 14, 1401)


class EnumeratedWalk(Enumerated):
    """Enumerates a walk that steps up from state i with probability `chances[i]`, or else down, within its range."""

    def __init__(self, chances: np.ndarray, scan: Scan) -> None:
        self._up = up = chances
        log_density = np.append(0, np.cumsum(np.log(up[:-1]) - np.log1p(-up[1:])))
        super().__init__(scan.geometry, scan, np.arange(len(up))[None], log_density, work=8)
        self.affordable_sweeps = min(self.affordable_sweeps, _MOST_SWEEPS)

    def _update_site(self, site: int, function: np.ndarray) -> None:
        above, below = np.append(function[1:], function[-1]), np.append(function[0], function[:-1])
        function[:] = below + self._up * (above - below)

    def _change_probabilities(self, site: int) -> np.ndarray:
        return np.concatenate([self._up[:1], np.ones(len(self._up) - 2), 1 - self._up[-1:]])


def mixture_mean(shares: np.ndarray, prior: tuple[float, float]) -> float:
    """Returns the posterior mean of the first component's weight, under a beta prior with parameters `prior`.

    `shares` (observation, component) is proportional to the components' densities. The trapezoid rule runs over the
    weight's logit, on nodes that spread out from the mode.
    """
    (first, second), (alpha, beta) = shares.T, prior

    def log_weights(logit: float) -> tuple[float, float]:
        return -np.logaddexp(0, -logit), -np.logaddexp(0, logit)

    def log_density(logit: float) -> float:
        own, other = log_weights(logit)
        likelihoods = np.maximum(np.exp(own) * first + np.exp(other) * second, 1e-300)
        return float(alpha * own + beta * other + np.log(likelihoods).sum())

    with np.errstate(under="ignore"):
        low, high = -40.0, 40.0
        for _ in range(60):  # ternary search, as the density has a single mode
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (left, high) if log_density(left) < log_density(right) else (low, right)
        logits = low + np.sinh(_NODES) / np.sqrt(len(first) + alpha + beta)
        logs = np.array([log_density(logit) for logit in logits])
        masses = np.cosh(_NODES) * np.exp(logs - logs.max())
        return float(np.average(np.exp(-np.logaddexp(0, -logits)), weights=masses))
