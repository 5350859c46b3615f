"""Computes each site's standard error, and widens it where the chains are stuck or still drifting."""

from typing import NamedTuple

import numpy as np

from mrfmc.statistics.diagnostics import FALSE_ALARM
from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.units import Units
from mrfmc.tasks.marginals.tallies import FEWEST_UNITS, SiteMoments

_STUCK_SHARE = 0.6  # a site is stuck only if more than this share of its batch means' variance lies between units
_NEGLIGIBLE = 0.02  # a spread below this fraction of a site's scale is ignored
_LEAST_UNITS_TO_DRIFT = 4
_UNSEEN_VISITS, _SLOW_QUANTILE = 3, 0.95
_CORRELATED_SHARE = 0.15  # above this share between units, pooled over sites, parts of a chain are too short as units


class SiteErrors(NamedTuple):
    errors: np.ndarray  # (channel, site)
    widening: float  # the factor from Student's t that the errors include
    stuck_sites: int
    drifting_sites: int
    is_too_short: bool
    units: int


def site_errors(moments: SiteMoments, replicates: int, scales: np.ndarray | float, channels: int) -> SiteErrors:
    """Returns the errors of the first `channels` channels. `scales` says how far apart a site's values can be."""
    units, per_unit = moments.units, moments.batching.per_unit
    widening = (
        Units(replicates, moments.batching.units).widened(Estimate(0, 1)).std_error if units.count > 1 else np.nan
    )
    assert widening is not None
    squares, tests = units.squares[:channels], channels * units.mean.shape[1]
    errors = np.sqrt(units.variance_of_mean()[:channels]) * widening
    if per_unit < 2 or units.count < 2:
        return SiteErrors(errors, widening, 0, 0, units.count < FEWEST_UNITS, units.count)
    from scipy.special import fdtri, stdtrit

    degrees, spreads = units.count * (per_unit - 1), np.sqrt(squares / (units.count - 1))
    between = per_unit * spreads**2
    within = np.maximum(moments.batches.squares[:channels] - per_unit * squares, 0) / degrees
    significant_ratio = fdtri(units.count - 1, degrees, 1 - FALSE_ALARM / tests)
    least_ratio = max((1 + (per_unit - 1) * _STUCK_SHARE) / (1 - _STUCK_SHARE), significant_ratio)
    is_stuck = (between > least_ratio * within) & (spreads > _NEGLIGIBLE * scales)
    # Stuck chains depend on their starts, and more replicates do not average that bias away.
    errors = np.where(is_stuck, np.maximum(spreads, errors), errors)

    drifts, changes = moments.drifts, abs(moments.drifts.mean[:channels])
    if drifts.count >= _LEAST_UNITS_TO_DRIFT:
        noise = np.sqrt(drifts.variance_of_mean()[:channels]) * -stdtrit(drifts.count - 1, FALSE_ALARM / tests / 2)
    else:
        noise = 2 * np.sqrt(within / units.count / per_unit) * -stdtrit(degrees, FALSE_ALARM / tests / 2)
    is_drifting = (changes > noise) & (changes > _NEGLIGIBLE / 20 * scales)
    errors = np.where(is_drifting, np.hypot(errors, changes), errors)

    pooled = (between / scales**2).sum(), (within / scales**2).sum()
    is_correlated = pooled[0] - pooled[1] > _CORRELATED_SHARE * (pooled[0] + (per_unit - 1) * pooled[1])
    has_short_units = moments.batching.units > 1 and tests * units.count > 1000 and bool(is_correlated)
    stuck, drifting = (int(flags.any(axis=0).sum()) for flags in (is_stuck, is_drifting))
    return SiteErrors(errors, widening, stuck, drifting, units.count < FEWEST_UNITS or has_short_units, units.count)


def with_unseen_states(errors: np.ndarray, probabilities: np.ndarray, influences: np.ndarray, draws: int) -> np.ndarray:
    """Widens the errors to allow for states of a site's neighbours that the run never visited.

    An unseen state could move each probability by as much as `influences`. The state is taken to last as long as the
    autocorrelation time of the slower sites among those that did vary.
    """
    variances = probabilities * (1 - probabilities)
    varies = variances > 10 / draws
    taus = draws * errors[varies] ** 2 / variances[varies]
    tau = float(np.clip(np.quantile(taus, _SLOW_QUANTILE, method="higher") if len(taus) else 1, 1, 100))
    return np.hypot(errors, np.minimum(_UNSEEN_VISITS * tau / draws, 0.5) * influences)
