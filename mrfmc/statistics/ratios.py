"""These estimators give ln Z₁/Z₀ from draws of u = ln A₁/A₀, the log ratio of two unnormalised densities.

`start` holds draws of u under π₀ = A₀/Z₀, and `end` under π₁ = A₁/Z₁. Estimates and guesses have shape (column,), with
an entry for each column of the `Draws`. Equation numbers refer to Potamianos (1996).
"""

from typing import NamedTuple

import numpy as np

from mrfmc.statistics.histograms import Draws

_TOLERANCE = 1e-8
_MOST_ITERATIONS = 200


class Mean(NamedTuple):
    """This record holds the log of each column's sample mean, and the size of each column's sample."""

    logs: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, draws: Draws, logs: np.ndarray) -> "Mean":
        return cls(draws.log_means(logs), draws.totals)

    def changes_without(self, units: int) -> np.ndarray:
        """Return the change in the log of the pooled mean when each unit is left out, with shape (unit,).

        The columns are divided in order into `units` equal groups.
        """
        if units == 1:
            return np.zeros(1)
        with np.errstate(under="ignore"):
            sums = (self.sizes * np.exp(self.logs - self.logs.max())).reshape(units, -1).sum(axis=1)
        sizes = self.sizes.reshape(units, -1).sum(axis=1)
        return np.log(np.maximum(1 - sums / sums.sum(), 1e-16)) - np.log1p(-sizes / sizes.sum())


class Ratio(NamedTuple):
    numerator: Mean
    denominator: Mean

    @property
    def logs(self) -> np.ndarray:
        return self.numerator.logs - self.denominator.logs

    def changes_without(self, units: int) -> np.ndarray:
        return self.numerator.changes_without(units) - self.denominator.changes_without(units)


def importance(start: Draws) -> Ratio:
    """Estimate Z₁/Z₀ by importance sampling, as the mean of exp(u) under π₀: equation (8b)."""
    return Ratio(Mean.of(start, start.values), Mean(np.zeros(len(start.starts)), start.totals))


def umbrella(between: Draws, again: Draws, exponent: float) -> Ratio:
    """Estimate Z₁/Z₀ by umbrella sampling, from two samples of A₁^exponent A₀^(1 − exponent): equation (10b).

    `between` gives the numerator and `again` the denominator. One sample in both roles, with exponent ½, gives (24).
    """
    return Ratio(Mean.of(between, (1 - exponent) * between.values), Mean.of(again, -exponent * again.values))


def bridge(start: Draws, end: Draws, guess: np.ndarray) -> Ratio:
    """Estimate Z₁/Z₀ by bridge sampling, given a guess at ln Z₁/Z₀: equation (19).

    The estimator is consistent for any guess, and has least variance at the true value.
    """
    forward = Mean.of(start, _log_logistic(start.values - start.spread(guess)))
    backward = Mean.of(end, _log_logistic(end.spread(guess) - end.values))
    return Ratio(forward, backward._replace(logs=backward.logs - guess))


def bennett_root(start: Draws, end: Draws, near: np.ndarray | None = None) -> np.ndarray:
    """Return Bennett's estimate of ln Z₁/Z₀, the guess that `bridge` gives back. The search starts from `near`.

    Fixed-point iteration oscillates for ever if the samples do not overlap, so the search uses bracketed secants.
    """
    extremes = [min(start.values.min(), end.values.min()), max(start.values.max(), end.values.max())]
    low, high = (np.full(len(start.starts), extreme) for extreme in extremes)
    guess = (start.means(start.values) + end.means(end.values)) / 2 if near is None else near + 0 * low
    slope, before, earlier_excess = -np.ones_like(guess), None, guess
    for _ in range(_MOST_ITERATIONS):
        excess = bridge(start, end, guess).logs - guess
        moving = abs(excess) > _TOLERANCE + 1e-14 * abs(guess)
        if not moving.any():
            break
        low, high = np.where(excess > 0, guess, low), np.where(excess < 0, guess, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = slope if before is None else (excess - earlier_excess) / (guess - before)
            step = guess - excess / slope
        before, earlier_excess = guess, excess
        guess = np.where(moving, np.where((low <= step) & (step <= high), step, (low + high) / 2), guess)
    return guess


def bridge_overlap(start: Draws, end: Draws, guess: np.ndarray) -> float:
    """Estimate 2 Σ π₀π₁ / (π₀ + π₁), given the true ln Z₁/Z₀. It is 1 for equal distributions, 0 for disjoint ones."""
    forward, backward = bridge(start, end, guess)
    return _fraction_from_log(np.log(2) + np.minimum(forward.logs, backward.logs + guess))


def importance_overlap(start: Draws, end: Draws) -> float:
    """Estimate 1 / Σ π₁²/π₀, the effective sample size per draw of importance sampling from π₀ for π₁.

    The spread of the weights would miss large weights that were never drawn, so the sum is estimated under π₁. The
    result is capped by `bridge_overlap`.
    """
    root = bennett_root(start, end)
    return min(_fraction_from_log(root - end.log_means(end.values)), bridge_overlap(start, end, root))


def weight_overlap(log_weights: Draws) -> float:
    """Return (mean w)² / mean w², the effective sample size per draw from the weights w alone. It is optimistic."""
    return _fraction_from_log(
        2 * log_weights.log_means(log_weights.values) - log_weights.log_means(2 * log_weights.values)
    )


def _fraction_from_log(log: np.ndarray) -> float:
    return float(np.exp(np.clip(log[0], -690, 0)))


def _log_logistic(values: np.ndarray) -> np.ndarray:
    with np.errstate(under="ignore"):
        return np.minimum(values, 0) - np.log1p(np.exp(-abs(values)))
