"""Turns the running moments into each site's estimates, and lays them out as arrays and as rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrfmc.geometry.slabs import slabs
from mrfmc.models.discrete import DiscreteModel
from mrfmc.models.noisy_image import NoisyImage
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.marginals.checks import SiteErrors, site_errors
from mrfmc.tasks.marginals.tallies import FEWEST_UNITS, SiteMoments
from mrfmc.tasks.marginals.unseen import as_in_engine_1, with_unseen_states

OBSERVABLE, ESTIMATOR = "marginal", "rao_blackwell"
MOST_ROWS = 1 << 18
_ROUNDING = 1e-12
_FALSE_ALARM = 1e-3


class SiteEstimate(NamedTuple):
    """Holds one quantity for all sites. The arrays have shape (site,), or (site, state) for probabilities."""

    values: np.ndarray
    errors: np.ndarray
    exact: np.ndarray | None = None

    def is_far_from_exact(self, check: SiteErrors) -> bool:
        """Tests all sites at once. The threshold rises with their number, so that false alarms stay rare."""
        if self.exact is None:
            return False
        from scipy.special import stdtrit

        threshold = 1.25 * np.sqrt(4.5**2 + 2 * np.log(self.values.size))
        if check.units >= FEWEST_UNITS:  # errors from few units have long tails, which some of many sites will reach
            threshold = max(threshold, -stdtrit(check.units - 1, _FALSE_ALARM / self.values.size / 2) / check.widening)
        parts = ((self.values[some], self.errors[some], self.exact[some]) for some in slabs(len(self.values)))
        return any(
            (abs(values - exact) > threshold * errors + 1e-9 * abs(exact) + _ROUNDING).any()
            for values, errors, exact in parts
        )


Estimates = dict[str, SiteEstimate]


def defined_sites(model: DiscreteModel | NoisyImage) -> np.ndarray | slice:
    """Picks the sites that have a posterior. Only they are tallied and checked."""
    return slice(None) if model.undefined_sites is None else ~model.undefined_sites


def at_all_sites(model: DiscreteModel | NoisyImage, estimates: Estimates) -> Estimates:
    """Puts NaN at the sites that `defined_sites` left out."""
    if model.undefined_sites is None:
        return estimates

    def spread(values: np.ndarray) -> np.ndarray:
        full = np.full(model.geometry.size, np.nan)
        full[defined_sites(model)] = values
        return full

    return {
        name: SiteEstimate(spread(values), spread(errors), None if exact is None else spread(exact))
        for name, (values, errors, exact) in estimates.items()
    }


def of_colours(
    model: DiscreteModel,
    moments: SiteMoments,
    replicates: int,
    sweeps: int,
    exact: np.ndarray | None,
    moves_together: bool,
    engine: int,
) -> tuple[Estimates, SiteErrors]:
    """Estimates each site's probabilities, and the mean of a spin. `exact` has shape (site, colour).

    This empties `moments`, since a large lattice needs their memory for the estimates.
    """
    check = site_errors(moments, replicates, 1.0, len(moments.units.mean), moves_together)
    chances = moments.release().clip(0, 1)
    allowed = True if model.allowed is None else model.allowed.T[-len(chances) :]
    influences = model.neighbour_influence * allowed
    if engine == 1:
        errors = as_in_engine_1(check.errors, chances, influences, replicates * sweeps)
    else:
        errors = with_unseen_states(check.errors, chances, influences, model, replicates * sweeps)
    del influences
    if model.allowed is not None:
        chances, errors = (np.where(model.allowed.sum(axis=1) > 1, each, 0) * allowed for each in (chances, errors))
        chances += (model.allowed.sum(axis=1) == 1) * allowed
    if len(chances) == 1:
        chances = np.concatenate([1 - chances, chances])
        errors = np.concatenate([errors, errors])
    if model.values_are_spins:  # state 1 is spin up, as in an image
        mean = SiteEstimate(
            chances[0] - chances[1], 2 * errors[0], None if exact is None else exact[:, 0] - exact[:, 1]
        )
        probability = SiteEstimate(chances[::-1].T, errors.T, None if exact is None else exact[:, ::-1])
        return {"mean": mean, "probability": probability}, check
    return {"probability": SiteEstimate(chances.T, errors.T, exact)}, check


def of_reals(
    model: NoisyImage, moments: SiteMoments, replicates: int, exact: np.ndarray | None
) -> tuple[Estimates, SiteErrors]:
    """Estimates each site's mean and standard deviation. `exact` holds the exact means."""
    units, (first, second) = moments.units, moments.units.mean
    assert units.products is not None
    noise = units.variance_of_mean()
    sds = np.sqrt(np.maximum(second - first**2 + noise[0], 1e-300))
    check = site_errors(moments, replicates, 4 * sds, 1)
    covariance = units.products / (units.count * max(units.count - 1, 1))
    # The square of a noisy mean adds its own noise, which the delta method misses where that mean is near zero.
    variance_noise = np.maximum(noise[1] - 4 * first * covariance + 4 * first**2 * noise[0], 0) + 2 * noise[0] ** 2
    excess = check.errors[0] ** 2 - check.widening**2 * noise[0]  # from stuck or drifting chains
    sd_errors = np.hypot(check.widening * np.sqrt(variance_noise), excess) / (2 * sds)
    sites = defined_sites(model)
    means = first + np.broadcast_to(model.moment_origin, model.geometry.size)[sites]
    errors = np.hypot(check.errors[0], _ROUNDING * abs(means))
    sd = SiteEstimate(sds, np.hypot(sd_errors, _ROUNDING * second / sds))
    return {"mean": SiteEstimate(means, errors, None if exact is None else exact[sites]), "sd": sd}, check


def arrays_of(model: DiscreteModel | NoisyImage, estimates: Estimates) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for name, (values, errors, _) in estimates.items():
        shape = (*model.geometry.shape, *values.shape[1:])
        arrays |= {name: values.reshape(shape), f"{name}_error": errors.reshape(shape)}
    return arrays | model.site_arrays()


def rows_of(model: DiscreteModel | NoisyImage, estimates: Estimates) -> Iterator[Finding]:
    """Yields a row for each site, quantity and state; or no rows at all, if there would be more than MOST_ROWS."""
    if sum(estimate.values.size for estimate in estimates.values()) > MOST_ROWS:
        return
    about_sites = {
        name: array.tolist() for name, array in model.site_arrays().items() if name in ("node", "cardinality")
    }
    labels, counts = about_sites.get("node"), about_sites.get("cardinality")
    listed = {
        name: [(np.full(estimate.values.shape, np.nan) if each is None else each).tolist() for each in estimate]
        for name, estimate in estimates.items()
    }

    def finding(name: str, place: dict[str, int | str], value: float, error: float, exact: float) -> Finding:
        estimate = Estimate(value if value == value else None, error if error == error else None)
        return Finding(OBSERVABLE, ESTIMATOR, name, estimate, exact if exact == exact else None, place=place)

    for site in range(model.geometry.size):
        place: dict[str, int | str] = {"site": site}
        if labels:
            place["node"] = labels[site]
        for name, columns in listed.items():
            own = [column[site] for column in columns]
            if name != "probability":
                yield finding(name, place, *own)
                continue
            for state, each in enumerate(list(zip(*own, strict=True))[: counts[site] if counts else None]):
                yield finding(name, place | {"state": state}, *each)
