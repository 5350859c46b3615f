"""Subtracts the control variates from each independent unit's estimate, and sets a floor to the standard error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrfmc.simulation.equilibrium import FEWEST_SWEEPS_TO_TELL
from mrfmc.statistics.diagnostics import between_chain_share
from mrfmc.statistics.jackknife import mean_of, pseudo_values
from mrfmc.statistics.units import Units
from mrfmc.statistics.weights import with_control_variates
from mrfmc.tasks.mean.recipes import ControlledEstimator, FixedEstimator
from mrfmc.tasks.mean.sums import BatchMeans, linearised

_UNITS_PER_CONTROL = 6
_ROUNDING = 1e-10
_FEWEST_TO_CARRY_THE_ERROR = 20
_STUCK_SHARE = 0.9  # chains count as stuck if more than this share of the variance lies between them
_UNSEEN_VISITS = 2  # the floor allows for this many missed visits to a rare state
_SELDOM, _SITE_SWEEPS_OF_A_DOMAIN = 0.1, 8


class ControlledSample(NamedTuple):
    values: np.ndarray  # (unit,)
    error_floor: float
    series: np.ndarray | None  # (replicate, batch), if any control was fitted
    note: str
    lacks_units: bool = False  # whether there were too few units to fit any control
    fitted: int = 0  # coefficients


def apply_controls(
    estimator: ControlledEstimator, means: BatchMeans, units: Units, values_of: Callable[[FixedEstimator], np.ndarray]
) -> ControlledSample:
    observable, values, series = estimator.base.observable, values_of(estimator.base), means.series(estimator.base)
    plain = ControlledSample(values, 0, None, _note(estimator, []))
    if observable.is_constant or not np.ptp(values):
        return plain
    choice, by_row = means.controls.get(estimator.kind, (None, np.zeros(0)))
    rows, stride = (choice.controls.rows_for(observable), choice.stride) if choice else ([], 1)
    readings = units.replicates * means.sweeps / stride
    if estimator.kind == "rao_blackwell":
        corrected = values - units.of(by_row[rows[0]])
        return ControlledSample(corrected, _error_floor(estimator, corrected, values, readings), None, "")

    # Each entry holds a control's values by unit and by batch. The first corrects for skipped sweeps, if there are any.
    controls = []
    if choice and choice.moments:
        read = np.stack([by_row[choice.controls.rows + choice.moments.index(m)] for m in observable.moments], axis=-1)
        by_unit = pseudo_values(units.of(read), observable.combine)
        controls.append((by_unit - values, linearised(observable, read) - series))
    if not (most_controls := max(0, units.total - 2) // _UNITS_PER_CONTROL):
        return plain._replace(lacks_units=bool(rows))
    rows = rows[: most_controls - len(controls)]
    controls += [(units.of(by_row[row]), by_row[row]) for row in rows]
    halves = estimator.alternatives[: most_controls - len(controls)]
    controls += [(values_of(fixed) - values, means.series(fixed) - series) for fixed in halves]
    if not controls:
        return plain

    corrected, coefficients = with_control_variates(values, np.column_stack([by_unit for by_unit, _ in controls]))
    # If chains are stuck, the regression extrapolates to states that no chain has seen, and can land anywhere.
    is_stuck = means.sweeps >= FEWEST_SWEEPS_TO_TELL and between_chain_share(series) > _STUCK_SHARE
    is_unreliable = is_stuck or mean_of(values).is_far_from(corrected.mean())
    if estimator.kind == "auto" and (is_unreliable or corrected.var() >= values.var()):
        return plain
    error_floor = _error_floor(estimator, corrected, values, readings)
    if is_unreliable:
        error_floor = float(np.hypot(mean_of(values).std_error or 0, corrected.mean() - values.mean()))
    used = ["half_sweep"] * len(halves)
    if rows:
        used += [f"{len(rows)} control variate{'s' * (len(rows) > 1)}{f', read every {stride} sweeps' * (stride > 1)}"]
    series = series - np.tensordot(coefficients, [by_batch for _, by_batch in controls], 1)
    return ControlledSample(corrected, error_floor, series, _note(estimator, used), fitted=len(controls))


def _error_floor(estimator: ControlledEstimator, corrected: np.ndarray, values: np.ndarray, readings: float) -> float:
    """Returns the least standard error to report.

    Controls can cancel all the variation among common states, and leave the error to states too rare to have been seen.
    """
    squares, one_unit = (corrected - corrected.mean()) ** 2, abs(values - values.mean()).max() / len(values)
    if squares.mean() < 1e-12 * values.var():
        few_dominate = estimator.is_discrete
    else:
        few_dominate = 1 / ((squares / squares.sum()) ** 2).sum() < min(_FEWEST_TO_CARRY_THE_ERROR, len(values) / 10)
    unseen = one_unit if estimator.rare_jump is None else _UNSEEN_VISITS * estimator.rare_jump / readings
    plain_error = mean_of(values).std_error or 0
    # Chains that seldom leave their ground state can miss a whole domain, which is larger and lasts longer.
    if estimator.rare_jump and plain_error**2 * readings < _SELDOM * estimator.rare_jump**2:
        unseen *= _SITE_SWEEPS_OF_A_DOMAIN
    floor = min(max(unseen, one_unit * few_dominate), plain_error)
    return float(max(floor, _ROUNDING * abs(values).max()))


def _note(estimator: ControlledEstimator, used: list[str]) -> str:
    means = "; ".join([*estimator.symmetries, *used]) or "the empirical mean alone"
    return f"by {means}" if estimator.kind == "auto" else ""
