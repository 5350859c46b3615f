"""Decides, from a run's own sums, which parts of the estimator `auto` repay their cost on the way to `target_error`."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple, TypeGuard

import numpy as np

from mrfmc.statistics.units import MANY_REPLICATES
from mrfmc.tasks.mean.control_sums import ChosenControls
from mrfmc.tasks.mean.recipes import ControlledEstimator, Estimator
from mrfmc.tasks.mean.sums import BatchMeans, linearised

_COST_OF_HALF_SWEEPS = 0.15  # against the sweeps and the empirical mean

Estimators = dict[str, dict[str, Estimator]]  # by observable, and then by label


class Spending(NamedTuple):
    estimators: Estimators
    choices: dict[str, ChosenControls]
    error_ratio: float = 1.0  # the factor by which the worst error grows without what was dropped


def thrifty(spending: Spending, means: BatchMeans) -> Spending:
    """Drops the controls or the half sweeps, if the observable with the largest error then reaches it sooner."""
    automatic = [each for listed in spending.estimators.values() for each in listed.values() if _is_automatic(each)]
    columns = [_Columns.of(each, means) for each in automatic if not each.base.observable.is_constant]
    if not columns or len(columns[0].values) < MANY_REPLICATES:
        return spending
    cost = spending.choices["auto"].cost if "auto" in spending.choices else 0
    options = list(itertools.product((True, False), repeat=2))
    variances = {option: max(each.variance(*option) for each in columns) for option in options}
    if not variances[True, True]:
        return spending
    with_controls, with_halves = best = min(
        options, key=lambda option: variances[option] * (1 + cost * option[0] + _COST_OF_HALF_SWEEPS * option[1])
    )
    estimators: Estimators = {
        name: {
            label: replace(each, alternatives=()) if _is_automatic(each) and not with_halves else each
            for label, each in listed.items()
        }
        for name, listed in spending.estimators.items()
    }
    choices = {kind: choice for kind, choice in spending.choices.items() if with_controls or kind != "auto"}
    return Spending(estimators, choices, math.sqrt(variances[best] / variances[True, True]))


def _is_automatic(estimator: Estimator) -> TypeGuard[ControlledEstimator]:
    return isinstance(estimator, ControlledEstimator) and estimator.kind == "auto"


class _Columns(NamedTuple):
    """Each array has a mean for each replicate."""

    values: np.ndarray
    controls: list[np.ndarray]
    halves: list[np.ndarray]

    @classmethod
    def of(cls, estimator: ControlledEstimator, means: BatchMeans) -> "_Columns":
        observable, values, controls = estimator.base.observable, means.series(estimator.base).mean(axis=1), []
        if "auto" in means.controls:
            choice, by_row = means.controls["auto"]
            controls = [by_row[row].mean(axis=1) for row in choice.controls.rows_for(observable)]
            if choice.moments:
                read = [by_row[choice.controls.rows + choice.moments.index(each)] for each in observable.moments]
                controls.append(linearised(observable, np.stack(read, axis=-1)).mean(axis=1) - values)
        return cls(values, controls, [means.series(fixed).mean(axis=1) - values for fixed in estimator.alternatives])

    def variance(self, with_controls: bool, with_halves: bool) -> float:
        """Returns the variance that is left after a regression on the chosen columns."""
        table = np.column_stack([self.values, *self.controls * with_controls, *self.halves * with_halves])
        table = table[:, : len(table) // 6] - table[:, : len(table) // 6].mean(axis=0)
        scaled = table[:, 1:] / np.maximum(table[:, 1:].std(axis=0), 1e-300)
        residuals = table[:, 0] - scaled @ np.linalg.lstsq(scaled, table[:, 0], rcond=1e-9)[0]
        return float(f"{residuals @ residuals / (len(table) - table.shape[1]):.3g}")  # so that all machines agree
