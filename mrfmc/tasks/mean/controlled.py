"""Each unit's estimate, less the control variates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrfmc.estimators.jackknife import pseudo_values
from mrfmc.estimators.units import Units
from mrfmc.estimators.weights import regressed
from mrfmc.tasks.mean.recipes import Controlled, Recipe
from mrfmc.tasks.mean.sums import Sums

_UNITS_PER_CONTROL = 6
_ROUNDING = 1e-10
_FEWEST_TO_CARRY_THE_ERROR = 20


class Adjusted(NamedTuple):
    values: np.ndarray  # (unit,)
    least_error: float
    series: np.ndarray | None  # (replicate, batch), if any control was used
    note: str
    lacks_units: bool = False


def adjusted(estimator: Controlled, sums: Sums, units: Units, values_of: Callable[[Recipe], np.ndarray]) -> Adjusted:
    observable, values, series = estimator.base.observable, values_of(estimator.base), sums.series(estimator.base)
    used = list(estimator.symmetries)
    if observable.is_constant or not np.ptp(values):
        return Adjusted(values, 0, None, _note(estimator, used))
    choice, batches = sums.controls.get(estimator.kind, (None, np.zeros(0)))
    scale, rows = float(abs(values).max()), choice.controls.rows_for(observable) if choice else []
    if estimator.kind == "rao_blackwell":
        return Adjusted(values - units.of(batches[rows[0]]), _ROUNDING * scale, None, "")

    # Each is a control on every unit, and on every batch. Those that the others cannot do without come first.
    controls = []
    if choice and choice.moments:
        read = np.stack([batches[choice.controls.rows + choice.moments.index(m)] for m in observable.moments], axis=-1)
        linear = (read * observable.gradient(read.mean(axis=(0, 1)))).sum(axis=-1)
        controls.append((pseudo_values(units.of(read), observable.combine) - values, linear - series))
    controls += [(units.of(batches[row]), batches[row]) for row in rows]
    counted = min(len(controls), room := units.total // _UNITS_PER_CONTROL) - bool(choice and choice.moments)
    controls += [(values_of(recipe) - values, sums.series(recipe) - series) for recipe in estimator.alternatives]
    used += ["half_sweep"] * (room >= len(controls) and bool(estimator.alternatives))
    if not (controls := controls[:room]):
        return Adjusted(values, 0, None, _note(estimator, list(estimator.symmetries)), bool(rows))
    better, coefficients = regressed(values, np.column_stack([by_unit for by_unit, _ in controls]))
    if estimator.kind == "auto" and better.var() >= values.var():
        return Adjusted(values, 0, None, _note(estimator, list(estimator.symmetries)))
    if choice and counted > 0:
        stride = f", read every {choice.stride} sweeps" * (choice.stride > 1)
        used.append(f"{counted} control variate{'s' * (counted > 1)}{stride}")
    series = series - np.tensordot(coefficients, [by_batch for _, by_batch in controls], 1)
    return Adjusted(better, max(_ROUNDING * scale, _unseen(better, values, estimator)), series, _note(estimator, used))


def _unseen(better: np.ndarray, values: np.ndarray, estimator: Controlled) -> float:
    """Controls can cancel all but rare states. If a few units carry the rest, one more such state could undo it."""
    squares = (better - better.mean()) ** 2
    if squares.mean() < 1e-12 * values.var():
        is_lumpy = estimator.is_discrete
    else:
        is_lumpy = 1 / ((squares / squares.sum()) ** 2).sum() < min(_FEWEST_TO_CARRY_THE_ERROR, len(values) / 10)
    return is_lumpy * min(
        float(abs(values - values.mean()).max()) / len(values), float(values.std()) / len(values) ** 0.5
    )


def _note(estimator: Controlled, used: list[str]) -> str:
    return f"by {'; '.join(used) or 'the empirical mean alone'}" if estimator.kind == "auto" else ""
