"""The delete-one jackknife gives estimates and standard errors from independent *units*, such as replicates."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    value: float | None = None
    std_error: float | None = None

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(None if figure is None else figure * factor for figure in self))

    def is_far_from(self, truth: float | None) -> bool:
        value, std_error = self
        return (
            value is not None and truth is not None and bool(std_error) and abs(value - truth) > 4.5 * (std_error or 0)
        )


def pseudo_values(moments: np.ndarray, combine: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return the jackknife pseudo-values, of shape (unit,), for `moments` of shape (unit, moment).

    They can be treated as an independent sample. Their mean is `combine` of the pooled moments, less the bias of order
    1 / units.
    """
    units = len(moments)
    if units == 1 or moments.shape[1] == 1:
        return combine(moments)
    pooled = moments.mean(axis=0)
    whole = combine(pooled)
    return whole + (units - 1) * (whole - combine(pooled + (pooled - moments) / (units - 1)))


def mean_of(values: np.ndarray) -> Estimate:
    """Return the mean of independent values of shape (unit,), with the standard error s / √n if n > 1."""
    if len(values) < 2:
        return Estimate(float(values[0]))
    return Estimate(float(values.mean()), math.sqrt(_variances(values)[0] / len(values)))


class Sample(NamedTuple):
    """A sample holds an estimator's value, or pseudo-value, on each independent unit. All arrays have shape (unit,).

    If the estimate has a term −scale × (mean of `inner`)², every pseudo-value depends on the mean of `inner`. Where
    that mean is near zero, as the magnetization is, the usual errors are too small, so the methods correct them.
    """

    values: np.ndarray
    inner: np.ndarray | None = None
    scale: float = 0.0

    def mean(self) -> Estimate:
        value, std_error = mean_of(self.values)
        if self.inner is None or std_error is None:
            return Estimate(value, std_error)
        # The square of a normal mean has variance 2v² at least, where the jackknife sees only 4 × mean² × v.
        noise = self.inner.var(ddof=1) / len(self.inner)
        unseen = max(0, 2 * noise**2 - 4 * self.inner.mean() ** 2 * noise)
        return Estimate(value, math.sqrt(std_error**2 + self.scale**2 * unseen))

    def variance(self) -> Estimate:
        """Return the sample variance of the values, with a jackknife standard error."""
        if len(self.values) < 2:
            return Estimate()
        variance, without_each = self._variances()
        return Estimate(variance, None if without_each is None else _std_error(without_each))

    def reduction(self, baseline: "Sample") -> Estimate:
        """Return 1 − Var(self) / Var(baseline). The jackknife drops a unit from both samples at once, as pairs."""
        if len(self.values) < 2:
            return Estimate()
        (variance, without_each), (base, base_without_each) = self._variances(), baseline._variances()
        if not base:
            return Estimate()
        if without_each is None or base_without_each is None or base_without_each.min() < 1e-9 * base:
            return Estimate(1 - variance / base)
        return Estimate(1 - variance / base, _std_error(without_each / base_without_each))

    def _variances(self) -> tuple[float, np.ndarray | None]:
        variance, without_each = _variances(self.values)
        if self.inner is None or without_each is None:
            return variance, without_each
        # Without a unit the inner mean moves, and so each pseudo-value gains a multiple of `inner`.
        units, deviations = len(self.inner), self.inner - self.inner.mean()
        multiples = 2 * self.scale * deviations / (units - 1)
        covariance = (deviations * (self.values - self.values.mean())).sum() / (units - 1)
        return variance, without_each + 2 * multiples * covariance + multiples**2 * self.inner.var(ddof=1)


def _variances(values: np.ndarray) -> tuple[float, np.ndarray | None]:
    """Return the sample variance and, given three units or more, the variance without each unit in turn."""
    units = len(values)
    shifted = values - values[0]  # so that equal values give exactly zero
    squares = (shifted - shifted.mean()) ** 2
    total = float(squares.sum())
    if units < 3:
        return total / (units - 1), None
    return total / (units - 1), (total - squares * (units / (units - 1))) / (units - 2)


def _std_error(without_each: np.ndarray) -> float:
    """Return the jackknife standard error of a statistic, from its value without each unit in turn."""
    return math.sqrt((len(without_each) - 1) * without_each.var())
