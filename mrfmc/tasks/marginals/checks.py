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
_SIGNIFICANT = 2.33  # standard errors that one healthy run in 100 exceeds
_CORRELATED_SHARE = 0.15  # above this share between units, pooled over sites, parts of a chain are too short as units


class SiteErrors(NamedTuple):
    errors: np.ndarray  # (channel, site)
    widening: float  # the factor from Student's t that the errors include
    stuck_sites: int
    drifting_sites: int
    is_too_short: bool
    units: int


def site_errors(
    moments: SiteMoments, replicates: int, scales: np.ndarray | float, channels: int, moves_together: bool = False
) -> SiteErrors:
    """Returns the errors of the first `channels` channels. `scales` says how far apart a site's values can be.

    `moves_together` says that the sampler redraws whole clusters, or the whole state.
    """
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

    may_be_short = moments.batching.units > 1 and tests * units.count > 1000
    has_short_units = may_be_short and _are_correlated(
        between / scales**2, within / scales**2, units.count, per_unit, moves_together
    )
    stuck, drifting = (int(flags.any(axis=0).sum()) for flags in (is_stuck, is_drifting))
    return SiteErrors(errors, widening, stuck, drifting, units.count < FEWEST_UNITS or has_short_units, units.count)


def _are_correlated(between: np.ndarray, within: np.ndarray, units: int, per_unit: int, moves_together: bool) -> bool:
    """Tests whether the batches of a unit are alike, from the mean squares of all sites together.

    Pooling removes no noise that the sites have in common, as they do near a critical point. That noise is allowed for
    if the sampler moves many sites together. Otherwise what they have in common is the slowest mode, and a doubt warns.
    """
    from scipy.special import polygamma

    pooled = between.sum(), within.sum()
    if pooled[0] - pooled[1] <= _CORRELATED_SHARE * (pooled[0] + (per_unit - 1) * pooled[1]):
        return False
    if not moves_together or not (varies := (between > 0) & (within > 0)).any():
        return True
    # The variance of one site's ln F is known, so the part of it that does not show from site to site is common.
    of_one_site = polygamma(1, [(units - 1) / 2, units * (per_unit - 1) / 2]).sum()
    common = max(0, of_one_site - np.log(between[varies] / within[varies]).var())
    return bool(np.log(pooled[0] / pooled[1]) > _SIGNIFICANT * np.sqrt(common))
