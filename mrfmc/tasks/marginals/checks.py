"""Each site's standard error, widened where the chains give reason to doubt it, and the warnings that say so."""

from typing import NamedTuple

import numpy as np

from mrfmc.statistics.diagnostics import FALSE_ALARM
from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.units import Units
from mrfmc.tasks.marginals.tallies import FEWEST_UNITS, Tallies

_STUCK = 0.6  # the share of the variance of batches that lies between units
_MATTERS = 0.02  # of the scale
_LEAST_UNITS_TO_DRIFT = 4
_UNSEEN_VISITS, _SLOW_SITES = 3, 0.95
_LEANING = 0.15  # that share, over all sites, from which a part of a chain is too short for a unit


class Checked(NamedTuple):
    errors: np.ndarray  # (channel, site)
    widening: float  # by Student's t
    stuck: int  # sites
    drifting: int
    is_too_short: bool


def checked(tallies: Tallies, replicates: int, scales: np.ndarray | float, channels: int) -> Checked:
    """Of the first so many channels. `scales` is how far apart a site's values can be."""
    units, per_unit = tallies.units, tallies.batching.per_unit
    widening = (
        Units(replicates, tallies.batching.units).widened(Estimate(0, 1)).std_error if units.count > 1 else np.nan
    )
    assert widening is not None
    squares, tests = units.squares[:channels], channels * units.mean.shape[1]
    errors = np.sqrt(units.variance_of_mean()[:channels]) * widening
    if per_unit < 2 or units.count < 2:
        return Checked(errors, widening, 0, 0, units.count < FEWEST_UNITS)
    from scipy.special import fdtri, stdtrit

    degrees, spreads = units.count * (per_unit - 1), np.sqrt(squares / (units.count - 1))
    between = per_unit * spreads**2
    within = np.maximum(tallies.batches.squares[:channels] - per_unit * squares, 0) / degrees
    least_ratio = max(
        (1 + (per_unit - 1) * _STUCK) / (1 - _STUCK), fdtri(units.count - 1, degrees, 1 - FALSE_ALARM / tests)
    )
    is_stuck = (between > least_ratio * within) & (spreads > _MATTERS * scales)
    # No number of replicates averages away where they happened to start.
    errors = np.where(is_stuck, np.maximum(spreads, errors), errors)

    drifts, changes = tallies.drifts, abs(tallies.drifts.mean[:channels])
    if drifts.count >= _LEAST_UNITS_TO_DRIFT:
        noise = np.sqrt(drifts.variance_of_mean()[:channels]) * -stdtrit(drifts.count - 1, FALSE_ALARM / tests / 2)
    else:
        noise = 2 * np.sqrt(within / units.count / per_unit) * -stdtrit(degrees, FALSE_ALARM / tests / 2)
    is_drifting = (changes > noise) & (changes > _MATTERS / 20 * scales)
    errors = np.where(is_drifting, np.hypot(errors, changes), errors)

    pooled = (between / scales**2).sum(), (within / scales**2).sum()
    leans = pooled[0] - pooled[1] > _LEANING * (pooled[0] + (per_unit - 1) * pooled[1]) and tests * units.count > 1000
    is_too_short = units.count < FEWEST_UNITS or (tallies.batching.units > 1 and bool(leans))
    return Checked(errors, widening, int(is_stuck.any(axis=0).sum()), int(is_drifting.any(axis=0).sum()), is_too_short)


def with_unseen_states(errors: np.ndarray, chances: np.ndarray, reaches: np.ndarray, draws: int) -> np.ndarray:
    """A state of a site's neighbours that the run never met could have moved its chance by its `reach`.

    Such states last for some sweeps, of which the slow sites among those that did vary give an idea.
    """
    variances = chances * (1 - chances)
    varies = variances > 10 / draws
    times = draws * errors[varies] ** 2 / variances[varies]
    time = float(np.clip(np.quantile(times, _SLOW_SITES, method="higher") if len(times) else 1, 1, 100))
    return np.hypot(errors, np.minimum(_UNSEEN_VISITS * time / draws, 0.5) * reaches)
