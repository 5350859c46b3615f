"""From the tallies to each site's figures, as arrays and as rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrfmc.geometry.graph import Graph
from mrfmc.models import Discrete
from mrfmc.models.images import Gaussian, NoisyImage
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.marginals.checks import Checked, checked, with_unseen_states
from mrfmc.tasks.marginals.tallies import Tallies
from mrfmc.tasks.plan import Finding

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
    model: Discrete, tallies: Tallies, replicates: int, sweeps: int, exact: np.ndarray | None
) -> tuple[Figures, Checked]:
    """`exact` has shape (site, colour)."""
    chances = tallies.units.mean.clip(0, 1)
    check = checked(tallies, replicates, 1.0, len(chances))
    allowed = model.allowed.T[-len(chances) :] if isinstance(model, Network) else True
    errors = with_unseen_states(check.errors, chances, _reaches(model) * allowed, replicates * sweeps)
    if isinstance(model, Network):
        chances, errors = (np.where(model.allowed.sum(axis=1) > 1, each, 0) * allowed for each in (chances, errors))
        chances += (model.allowed.sum(axis=1) == 1) * allowed
    if len(chances) == 1:
        chances, errors = np.concatenate([1 - chances, chances]), np.concatenate([errors, errors])
    if isinstance(model, Ising):  # state 1 is spin up, as in an image
        mean = Figure(chances[0] - chances[1], 2 * errors[0], None if exact is None else exact[:, 0] - exact[:, 1])
        return {
            "mean": mean,
            "probability": Figure(chances[::-1].T, errors.T, None if exact is None else exact[:, ::-1]),
        }, check
    return {"probability": Figure(chances.T, errors.T, exact)}, check


def _reaches(model: Discrete) -> np.ndarray:
    """For each site, a bound on how far its neighbours can move the chance of a colour."""
    if isinstance(model, Network):
        return 1.0 * (model.geometry.degrees > 0)
    if isinstance(model, Ising):
        return np.tanh(model.strongest_fields - abs(model.site_weights))
    geometry = model.geometry
    strongest = abs(geometry.strengths).max(initial=0) if isinstance(geometry, Graph) else 1
    return np.tanh(abs(model.beta) * strongest * geometry.degrees / 2)


def of_reals(model: NoisyImage, tallies: Tallies, replicates: int, exact: np.ndarray | None) -> tuple[Figures, Checked]:
    units, (first, second) = tallies.units, tallies.units.mean
    assert units.products is not None and model.image is not None
    noise = units.variance_of_mean()
    sds = np.sqrt(np.maximum(second - first**2 + noise[0], 1e-300))
    check = checked(tallies, replicates, 4 * sds, 1)
    covariance = units.products / (units.count * max(units.count - 1, 1))
    # The square of a noisy mean adds its own noise, which the gradient misses where that mean is near zero.
    of_variance = np.maximum(noise[1] - 4 * first * covariance + 4 * first**2 * noise[0], 0) + 2 * noise[0] ** 2
    sd_errors = np.hypot(check.widening * np.sqrt(of_variance), check.errors[0] ** 2 - check.widening**2 * noise[0]) / (
        2 * sds
    )
    means = first + (model.image if isinstance(model, Gaussian) else model.level)
    errors = np.hypot(check.errors[0], _ROUNDING * abs(means))
    return {
        "mean": Figure(means, errors, exact),
        "sd": Figure(sds, np.hypot(sd_errors, _ROUNDING * second / sds)),
    }, check


def arrays_of(model: Discrete | NoisyImage, figures: Figures) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for name, (values, errors, _) in figures.items():
        shape = (*model.geometry.shape, *values.shape[1:])
        arrays |= {name: values.reshape(shape), f"{name}_error": errors.reshape(shape)}
    if isinstance(model, Network):
        return arrays | {"cardinality": model.tabled.cardinalities}
    if isinstance(model.geometry, Graph):
        arrays["node"] = np.array(model.geometry.labels)
    if isinstance(model, Potts) and model.means:
        arrays["color_mean"] = np.array(model.means)
    return arrays if model.image is None else arrays | {"observed": model.image.reshape(model.geometry.shape)}


def rows_of(model: Discrete | NoisyImage, figures: Figures) -> Iterator[Finding]:
    """None, beyond MOST_ROWS."""
    if sum(figure.values.size for figure in figures.values()) > MOST_ROWS:
        return
    geometry = model.geometry
    counts = model.tabled.cardinalities.tolist() if isinstance(model, Network) else None
    listed = {
        name: [(np.full(figure.values.shape, np.nan) if each is None else each).tolist() for each in figure]
        for name, figure in figures.items()
    }

    def finding(name: str, place: dict[str, int | str], value: float, error: float, exact: float) -> Finding:
        estimate = Estimate(value, error if error == error else None)
        return Finding(OBSERVABLE, ESTIMATOR, name, estimate, exact if exact == exact else None, place=place)

    for site in range(geometry.size):
        place: dict[str, int | str] = {"site": site}
        if isinstance(geometry, Graph) and not isinstance(model, Network):
            place["node"] = geometry.labels[site]
        for name, columns in listed.items():
            own = [column[site] for column in columns]
            if name != "probability":
                yield finding(name, place, *own)
                continue
            for state, each in enumerate(list(zip(*own, strict=True))[: counts[site] if counts else None]):
                yield finding(name, place | {"state": state}, *each)
