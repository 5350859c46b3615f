"""Each estimator's product of ratios, with an error that does not shrink as the overlap vanishes."""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.statistics.jackknife import Estimate, mean_of
from mrfmc.statistics.units import Units
from mrfmc.tasks.partition.factors import Factor

# With fewer independent draws in the overlap, the sums hang on their few largest terms.
_LEAST_WORTH = 200
_AMPLE_OVERLAP = 0.1


class Product(NamedTuple):
    """The factors of one estimator."""

    factors: list[Factor]
    origin: float  # the known ln Z that it starts from
    units: Units

    @property
    def estimate(self) -> Estimate:
        """A unit leaves all stages at once, so draws that they share are allowed for."""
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
        return any(factor.worth < _LEAST_WORTH and factor.overlap < _AMPLE_OVERLAP for factor in self.factors)

    @property
    def running(self) -> np.ndarray:
        return self.origin + np.sum([factor.running for factor in self.factors], axis=0)

    def rmse(self, truth: float) -> Estimate:
        errors = self.origin + np.sum([factor.by_replicate for factor in self.factors], axis=0) - truth
        square, std_error = mean_of(errors**2)
        root = math.sqrt(square or 0)
        return Units(len(errors), 1).widened(Estimate(root, std_error / (2 * root) if std_error and root else None))


def checked_estimate(product: Product, best: Product, is_mesh: bool) -> tuple[Estimate, bool]:
    """And whether it is to be trusted. If not, its error reaches to the best estimate from the same run.

    So does that of a mesh, whose largest weights can be too rare to show.
    """
    (value, error), (best_value, best_error) = product.estimate, best.estimate
    assert value is not None and best_value is not None
    contradicted = Estimate(value, math.hypot(error or 0, best_error or 0)).is_far_from(best_value)
    is_trusted = not (product.is_doubtful or contradicted)
    if is_mesh or not is_trusted:
        error = max(error or 0, math.hypot(value - best_value, best_error or 0)) or None
    return Estimate(value, error), is_trusted
