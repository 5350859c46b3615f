"""From the tallies to each site's figures, as arrays and as rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrfmc.models.discrete import DiscreteModel
from mrfmc.models.noisy_image import NoisyImage
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.marginals.checks import Checked, checked, with_unseen_states
from mrfmc.tasks.marginals.tallies import Tallies

OBSERVABLE, ESTIMATOR = "marginal", "rao_blackwell"
MOST_ROWS = 1 << 18
_ROUNDING = 1e-12


class Figure(NamedTuple):
    """Shape (site,), or (site, state)."""

    values: np.ndarray
    errors: np.ndarray
    exact: np.ndarray | None = None

    def is_far_from_exact(self) -> bool:
        """The bar rises with the number of sites, so that false alarms do not."""
        if self.exact is None:
            return False
        bar = np.sqrt(4.5**2 + 2 * np.log(self.values.size))
        return bool(
            (abs(self.values - self.exact) > 1.25 * bar * self.errors + 1e-9 * abs(self.exact) + _ROUNDING).any()
        )


Figures = dict[str, Figure]


def of_colours(
    model: DiscreteModel, tallies: Tallies, replicates: int, sweeps: int, exact: np.ndarray | None
) -> tuple[Figures, Checked]:
    """`exact` has shape (site, colour)."""
    chances = tallies.units.mean.clip(0, 1)
    check = checked(tallies, replicates, 1.0, len(chances))
    allowed = True if model.allowed is None else model.allowed.T[-len(chances) :]
    errors = with_unseen_states(check.errors, chances, model.neighbour_influence * allowed, replicates * sweeps)
    if model.allowed is not None:
        chances, errors = (np.where(model.allowed.sum(axis=1) > 1, each, 0) * allowed for each in (chances, errors))
        chances += (model.allowed.sum(axis=1) == 1) * allowed
    if len(chances) == 1:
        chances, errors = np.concatenate([1 - chances, chances]), np.concatenate([errors, errors])
    if model.values_are_spins:  # state 1 is spin up, as in an image
        mean = Figure(chances[0] - chances[1], 2 * errors[0], None if exact is None else exact[:, 0] - exact[:, 1])
        return {
            "mean": mean,
            "probability": Figure(chances[::-1].T, errors.T, None if exact is None else exact[:, ::-1]),
        }, check
    return {"probability": Figure(chances.T, errors.T, exact)}, check


def of_reals(model: NoisyImage, tallies: Tallies, replicates: int, exact: np.ndarray | None) -> tuple[Figures, Checked]:
    units, (first, second) = tallies.units, tallies.units.mean
    assert units.products is not None
    noise = units.variance_of_mean()
    sds = np.sqrt(np.maximum(second - first**2 + noise[0], 1e-300))
    check = checked(tallies, replicates, 4 * sds, 1)
    covariance = units.products / (units.count * max(units.count - 1, 1))
    # The square of a noisy mean adds its own noise, which the gradient misses where that mean is near zero.
    of_variance = np.maximum(noise[1] - 4 * first * covariance + 4 * first**2 * noise[0], 0) + 2 * noise[0] ** 2
    sd_errors = np.hypot(check.widening * np.sqrt(of_variance), check.errors[0] ** 2 - check.widening**2 * noise[0]) / (
        2 * sds
    )
    means = first + model.moment_origin
    errors = np.hypot(check.errors[0], _ROUNDING * abs(means))
    return {
        "mean": Figure(means, errors, exact),
        "sd": Figure(sds, np.hypot(sd_errors, _ROUNDING * second / sds)),
    }, check


def arrays_of(model: DiscreteModel | NoisyImage, figures: Figures) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for name, (values, errors, _) in figures.items():
        shape = (*model.geometry.shape, *values.shape[1:])
        arrays |= {name: values.reshape(shape), f"{name}_error": errors.reshape(shape)}
    return arrays | model.site_arrays()


def rows_of(model: DiscreteModel | NoisyImage, figures: Figures) -> Iterator[Finding]:
    """None, beyond MOST_ROWS."""
    if sum(figure.values.size for figure in figures.values()) > MOST_ROWS:
        return
    about_sites = {
        name: array.tolist() for name, array in model.site_arrays().items() if name in ("node", "cardinality")
    }
    labels, counts = about_sites.get("node"), about_sites.get("cardinality")
    listed = {
        name: [(np.full(figure.values.shape, np.nan) if each is None else each).tolist() for each in figure]
        for name, figure in figures.items()
    }

    def finding(name: str, place: dict[str, int | str], value: float, error: float, exact: float) -> Finding:
        estimate = Estimate(value, error if error == error else None)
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
