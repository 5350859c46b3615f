"""Computes each site's standard error, and widens it where the chains are stuck or still drifting."""

from typing import NamedTuple

import numpy as np

from mrfmc.geometry.slabs import slabs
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
    tests, errors = channels * units.mean.shape[1], units.variance_of_mean()[:channels]
    np.sqrt(errors, out=errors)
    errors *= widening
    if per_unit < 2 or units.count < 2:
        return SiteErrors(errors, widening, 0, 0, units.count < FEWEST_UNITS, units.count)
    from scipy.special import fdtri, stdtrit

    degrees, drifts = units.count * (per_unit - 1), moments.drifts
    significant_ratio = fdtri(units.count - 1, degrees, 1 - FALSE_ALARM / tests)
    least_ratio = max((1 + (per_unit - 1) * _STUCK_SHARE) / (1 - _STUCK_SHARE), significant_ratio)
    has_many_drifts = drifts.count >= _LEAST_UNITS_TO_DRIFT
    significant_drift = -stdtrit(drifts.count - 1 if has_many_drifts else degrees, FALSE_ALARM / tests / 2)
    stuck, drifting, pooled, log_ratios = 0, 0, np.zeros(2), [np.zeros(0)]
    for some in slabs(errors.shape[1]):
        own, scale = (slice(channels), some), scales[some] if isinstance(scales, np.ndarray) else scales
        spreads = np.sqrt(units.squares[own] / (units.count - 1))
        between = per_unit * spreads**2
        within = np.maximum(moments.batches.squares[own] - per_unit * units.squares[own], 0) / degrees
        is_stuck = (between > least_ratio * within) & (spreads > _NEGLIGIBLE * scale)
        # Stuck chains depend on their starts, and more replicates do not average that bias away.
        np.maximum(spreads, errors[own], out=errors[own], where=is_stuck)

        if has_many_drifts:
            noise = np.sqrt(drifts.squares[own] / (drifts.count * (drifts.count - 1)))
        else:
            noise = 2 * np.sqrt(within / units.count / per_unit)
        changes = abs(drifts.mean[own])
        is_drifting = (changes > noise * significant_drift) & (changes > _NEGLIGIBLE / 20 * scale)
        np.hypot(errors[own], changes, out=errors[own], where=is_drifting)

        stuck, drifting = stuck + int(is_stuck.any(axis=0).sum()), drifting + int(is_drifting.any(axis=0).sum())
        pooled += (between / scale**2).sum(), (within / scale**2).sum()
        if moves_together:
            varies = (between > 0) & (within > 0)
            log_ratios.append(np.log(between[varies] / within[varies]))

    may_be_short = moments.batching.units > 1 and tests * units.count > 1000
    has_short_units = may_be_short and _are_correlated(pooled, np.concatenate(log_ratios), units.count, per_unit)
    return SiteErrors(errors, widening, stuck, drifting, units.count < FEWEST_UNITS or has_short_units, units.count)


def _are_correlated(pooled: np.ndarray, log_ratios: np.ndarray, units: int, per_unit: int) -> bool:
    """Tests whether the batches of a unit are alike, from the mean squares between and within, `pooled` over all sites.

    Pooling removes no noise that the sites have in common, as they do near a critical point. That noise is allowed for
    if the sampler moves many sites together, and `log_ratios` then holds each site's ln F. Otherwise what they have in
    common is the slowest mode, and a doubt warns.
    """
    from scipy.special import polygamma

    if pooled[0] - pooled[1] <= _CORRELATED_SHARE * (pooled[0] + (per_unit - 1) * pooled[1]):
        return False
    if not len(log_ratios):
        return True
    # The variance of one site's ln F is known, so the part of it that does not show from site to site is common.
    of_one_site = polygamma(1, [(units - 1) / 2, units * (per_unit - 1) / 2]).sum()
    common = max(0, of_one_site - log_ratios.var())
    return bool(np.log(pooled[0] / pooled[1]) > _SIGNIFICANT * np.sqrt(common))
