"""Estimates and standard errors from independent units, by leaving out one at a time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    value: float | None = None
    std_error: float | None = None

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(None if figure is None else figure * factor for figure in self))


def pseudo_values(moments: np.ndarray, combine: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """For moments of shape (unit, moment), values that can be treated as a plain sample.

    Their mean is `combine` of the pooled moments, less its bias of order 1 / units.
    """
    units = len(moments)
    if units == 1 or moments.shape[1] == 1:
        return combine(moments)
    pooled = moments.mean(axis=0)
    whole = combine(pooled)
    return whole + (units - 1) * (whole - combine(pooled + (pooled - moments) / (units - 1)))


def mean_of(values: np.ndarray) -> Estimate:
    if len(values) < 2:
        return Estimate(float(values[0]))
    return Estimate(float(values.mean()), math.sqrt(_variances(values)[0] / len(values)))


def variance_of(values: np.ndarray) -> Estimate:
    if len(values) < 2:
        return Estimate()
    variance, without_each = _variances(values)
    return Estimate(variance, None if without_each is None else _std_error(without_each))


def reduction_of(values: np.ndarray, baseline: np.ndarray) -> Estimate:
    """1 − Var(values) / Var(baseline). A unit leaves both at once, so the error is that of paired data."""
    if len(values) < 2:
        return Estimate()
    (variance, without_each), (base, base_without_each) = _variances(values), _variances(baseline)
    if not base:
        return Estimate()
    if without_each is None or base_without_each is None or base_without_each.min() < 1e-9 * base:
        return Estimate(1 - variance / base)
    return Estimate(1 - variance / base, _std_error(without_each / base_without_each))


def _variances(values: np.ndarray) -> tuple[float, np.ndarray | None]:
    """The sample variance, and the same without each unit in turn."""
    units = len(values)
    shifted = values - values[0]  # so that equal values give exactly zero
    squares = (shifted - shifted.mean()) ** 2
    total = float(squares.sum())
    if units < 3:
        return total / (units - 1), None
    return total / (units - 1), (total - squares * (units / (units - 1))) / (units - 2)


def _std_error(without_each: np.ndarray) -> float:
    return math.sqrt((len(without_each) - 1) * without_each.var())
