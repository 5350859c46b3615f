"""Multiplies the ratios of an estimator's stages, with an error that does not shrink as their overlap vanishes."""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.statistics.jackknife import Estimate, mean_of
from mrfmc.statistics.units import Units
from mrfmc.tasks.partition.factors import Factor

# With fewer effective draws than this, a few of the largest terms dominate the sums.
_FEWEST_EFFECTIVE_DRAWS = 200
_AMPLE_OVERLAP = 0.1


class Product(NamedTuple):
    """An estimator's value of Z is the product of a known Z and a factor for each stage."""

    factors: list[Factor]
    origin: float  # ln Z at the start of the path, or 0 for a ratio
    units: Units

    @property
    def estimate(self) -> Estimate:
        """Returns the log of the product. The jackknife omits a unit from all stages at once, as stages share draws."""
        value = self.origin + math.fsum(factor.log for factor in self.factors)
        changes = np.sum([factor.changes for factor in self.factors], axis=0)
        if len(changes) < 2 or np.ptp(changes) < 1e-14:
            error = None
        else:
            error = self.units.widened(Estimate(value, math.sqrt((len(changes) - 1) * changes.var()))).std_error
        if self.is_doubtful:
            error = max(error or 0, math.hypot(*(factor.least_error for factor in self.factors))) or None
        return Estimate(value, error)

    @property
    def is_doubtful(self) -> bool:
        return any(
            factor.effective_draws < _FEWEST_EFFECTIVE_DRAWS and factor.overlap < _AMPLE_OVERLAP
            for factor in self.factors
        )

    @property
    def running(self) -> np.ndarray:
        """Returns the first replicate's estimate after each batch. The array is empty if there are many replicates."""
        return self.origin + np.sum([factor.running for factor in self.factors], axis=0)

    def rmse(self, truth: float) -> Estimate:
        """Returns the root mean square error of an estimate from a single replicate."""
        errors = self.origin + np.sum([factor.by_replicate for factor in self.factors], axis=0) - truth
        square, std_error = mean_of(errors**2)
        root = math.sqrt(square or 0)
        return Units(len(errors), 1).widened(Estimate(root, std_error / (2 * root) if std_error and root else None))


def checked_estimate(product: Product, best: Product, is_mesh: bool) -> tuple[Estimate, bool]:
    """Returns the product's estimate, and whether it can be trusted.

    The error of an untrusted estimate is widened to reach `best`, the best estimate from the run. The error of a mesh
    estimate is always widened, because its largest weights can be too rare to be drawn.
    """
    (value, error), (best_value, best_error) = product.estimate, best.estimate
    assert value is not None and best_value is not None
    contradicted = Estimate(value, math.hypot(error or 0, best_error or 0)).is_far_from(best_value)
    is_trusted = not (product.is_doubtful or contradicted)
    if is_mesh or not is_trusted:
        error = max(error or 0, math.hypot(value - best_value, best_error or 0)) or None
    return Estimate(value, error), is_trusted
