"""Each unit's estimate less the control variates, and the least error that it may claim."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrfmc.simulation.equilibrium import FEWEST_SWEEPS_TO_TELL
from mrfmc.statistics.diagnostics import between_chain_share
from mrfmc.statistics.jackknife import mean_of, pseudo_values
from mrfmc.statistics.units import Units
from mrfmc.statistics.weights import with_control_variates
from mrfmc.tasks.mean.recipes import Controlled, Recipe
from mrfmc.tasks.mean.sums import Sums

_UNITS_PER_CONTROL = 6
_ROUNDING = 1e-10
_FEWEST_TO_CARRY_THE_ERROR = 20
_STUCK = 0.9
_UNSEEN_VISITS = 2
_SELDOM, _SITE_SWEEPS_OF_A_DOMAIN = 0.1, 8


class Adjusted(NamedTuple):
    values: np.ndarray  # (unit,)
    least_error: float
    series: np.ndarray | None  # (replicate, batch), if any control was fitted
    note: str
    lacks_units: bool = False


def adjusted(estimator: Controlled, sums: Sums, units: Units, values_of: Callable[[Recipe], np.ndarray]) -> Adjusted:
    observable, values, series = estimator.base.observable, values_of(estimator.base), sums.series(estimator.base)
    plain = Adjusted(values, 0, None, _note(estimator, []))
    if observable.is_constant or not np.ptp(values):
        return plain
    choice, batches = sums.controls.get(estimator.kind, (None, np.zeros(0)))
    rows, stride = (choice.controls.rows_for(observable), choice.stride) if choice else ([], 1)
    readings = units.replicates * sums.sweeps / stride
    if estimator.kind == "rao_blackwell":
        better = values - units.of(batches[rows[0]])
        return Adjusted(better, _least_error(estimator, better, values, readings), None, "")

    # Each is a control on every unit, and on every batch. Those that the others cannot do without come first.
    controls = []
    if choice and choice.moments:
        read = np.stack([batches[choice.controls.rows + choice.moments.index(m)] for m in observable.moments], axis=-1)
        linear = (read * observable.gradient(read.mean(axis=(0, 1)))).sum(axis=-1)
        controls.append((pseudo_values(units.of(read), observable.combine) - values, linear - series))
    if not (room := max(0, units.total - 2) // _UNITS_PER_CONTROL):
        return plain._replace(lacks_units=bool(rows))
    rows = rows[: room - len(controls)]
    controls += [(units.of(batches[row]), batches[row]) for row in rows]
    halves = estimator.alternatives[: room - len(controls)]
    controls += [(values_of(recipe) - values, sums.series(recipe) - series) for recipe in halves]
    if not controls:
        return plain

    better, coefficients = with_control_variates(values, np.column_stack([by_unit for by_unit, _ in controls]))
    # Among stuck chains a fit reaches out to states that none of them has seen, and can land anywhere.
    is_wild = (sums.sweeps >= FEWEST_SWEEPS_TO_TELL and between_chain_share(series) > _STUCK) or mean_of(
        values
    ).is_far_from(better.mean())
    if estimator.kind == "auto" and (is_wild or better.var() >= values.var()):
        return plain
    least_error = _least_error(estimator, better, values, readings)
    if is_wild:
        least_error = float(np.hypot(mean_of(values).std_error or 0, better.mean() - values.mean()))
    used = ["half_sweep"] * len(halves)
    used += [
        f"{len(rows)} control variate{'s' * (len(rows) > 1)}{f', read every {stride} sweeps' * (stride > 1)}"
    ] * bool(rows)
    series = series - np.tensordot(coefficients, [by_batch for _, by_batch in controls], 1)
    return Adjusted(better, least_error, series, _note(estimator, used))


def _least_error(estimator: Controlled, better: np.ndarray, values: np.ndarray, readings: float) -> float:
    """Controls can cancel all that common states do, and leave the error to states too rare to have been seen."""
    squares, one_unit = (better - better.mean()) ** 2, abs(values - values.mean()).max() / len(values)
    if squares.mean() < 1e-12 * values.var():
        is_lumpy = estimator.is_discrete
    else:
        is_lumpy = 1 / ((squares / squares.sum()) ** 2).sum() < min(_FEWEST_TO_CARRY_THE_ERROR, len(values) / 10)
    unseen = one_unit if estimator.rare_jump is None else _UNSEEN_VISITS * estimator.rare_jump / readings
    plain_error = mean_of(values).std_error or 0
    # Chains that seldom leave their ground state can miss a whole domain, which is larger and lasts longer.
    if estimator.rare_jump and plain_error**2 * readings < _SELDOM * estimator.rare_jump**2:
        unseen *= _SITE_SWEEPS_OF_A_DOMAIN
    floor = min(max(unseen, one_unit * is_lumpy), plain_error)
    return float(max(floor, _ROUNDING * abs(values).max()))


def _note(estimator: Controlled, used: list[str]) -> str:
    means = "; ".join([*estimator.symmetries, *used]) or "the empirical mean alone"
    return f"by {means}" if estimator.kind == "auto" else ""
