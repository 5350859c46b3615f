"""Normal noise with a mean and a standard deviation for each colour of a Potts field.

Pixels are standardised here. The coordinates are the colours' means, and then the logs of their standard deviations.
"""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from mrfmc.engine.fitting.segmentation import add_pixel_sums
from mrfmc.errors import Refusal
from mrfmc.inputs.arrays import per_axis
from mrfmc.models.discrete import DiscreteModel
from mrfmc.models.potts import Potts
from mrfmc.tasks.fit.family import Family, rounded
from mrfmc.tasks.fit.hidden.noise import Curvature, Noise

FEWEST_PIXELS = 3  # of a colour
_ERRORS_APART = 3
_LEAST_SD, _LEAST_SD_IN_GREY_LEVELS = 1e-6, 0.25  # the likelihood has no bound as a colour shrinks onto one value


def log_density_terms(means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """Gives the coefficients of 1, y and y² in each colour's log density, along a new second axis."""
    precisions = sds**-2
    return np.stack([-np.log(sds) - precisions * means**2 / 2, precisions * means, -precisions / 2], axis=1)


@dataclass(frozen=True, eq=False)
class _Posterior(Family):
    """Each colour has three further statistics: the sums of 1, y and y² over its pixels."""

    pixels: np.ndarray = field(kw_only=True)

    has_further_statistics = True

    def further_statistics(self, colours: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(colours), self.colours, 3))
        add_pixel_sums(np.ascontiguousarray(colours.T, np.uint8), self.pixels, sums)
        return sums.reshape(len(colours), -1)

    def model(self, coefficients: np.ndarray) -> DiscreteModel:
        _, slopes, curves = coefficients[self.terms :].reshape(-1, 3).T
        return _seen_as(super().model(coefficients), self.pixels, -slopes / curves / 2, (-2 * curves) ** -0.5)


def _seen_as(prior: DiscreteModel, image: np.ndarray, means: np.ndarray, sds: np.ndarray) -> Potts:
    numbers = (tuple(float(f"{value:.10g}") for value in each) for each in (means, sds))
    return replace(cast(Potts, prior), image=image, means=next(numbers), sds=next(numbers))


class Normals(Noise):
    def __init__(self, prior: Family, image: np.ndarray, spec: dict[str, Any]) -> None:
        colours, present = prior.colours, image[~np.isnan(image)]
        levels, self._image = np.unique(present), image
        if len(levels) <= colours and spec["sds"] is None:
            raise Refusal(
                f"there are only {len(levels)} different values, so {colours} colours leave no noise to estimate. "
                "If the colours themselves were observed, give them as 'data'.",
                "image",
            )
        self._centre, self._scale = rounded(np.array([present.mean(), present.std()]))
        self.pixels, self._count = (image - self._centre) / self._scale, len(present)
        given = [np.array(per_axis(spec[key] or np.nan, colours, key, "colour")) for key in ("means", "sds")]
        self.held = np.array([(given[0] - self._centre) / self._scale, np.log(given[1] / self._scale)])
        """It has the means and the log sds that the config gives, with shape (2, colour), and NaN for the others."""
        self.is_free = np.isnan(self.held)
        self.least_sd = max(_LEAST_SD, _LEAST_SD_IN_GREY_LEVELS * np.diff(levels).min() / self._scale)
        self.names = self._free(
            [[f"{key}[{colour}]" for colour in range(colours)] for key in ("means", "sds")]
        ).tolist()
        self.limits = self._free([[-np.inf], [math.log(self.least_sd)]]), self._free([[np.inf], [np.inf]])
        self.parameter_limits = [(low, math.inf) for low in self._free([[-np.inf], [0]])]
        self.posterior = _Posterior(
            prior.geometry, colours, prior.couplings, None, prior.has_weights, pixels=self.pixels
        )
        self.nearest_colours = np.zeros(len(image), np.uint8)
        self.has_free_labels = bool(
            self.is_free[0].all() and not prior.has_weights and len(set(map(str, given[1]))) == 1
        )

    def _free(self, values: Any) -> np.ndarray:
        return np.broadcast_to(values, self.held.shape)[self.is_free]

    def point_of(self, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
        return self._free([means, np.log(sds)])

    def means_and_sds(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        whole = self.held.copy()
        whole[self.is_free] = point
        return whole[0], np.exp(whole[1])

    def coefficients(self, point: np.ndarray) -> np.ndarray:
        return log_density_terms(*self.means_and_sds(point)).ravel()

    def curvature(self, point: np.ndarray, means: np.ndarray) -> Curvature:
        (centres, sds), sums = self.means_and_sds(point), means.reshape(-1, 3)
        ones, colours = np.ones(len(sds)), np.arange(len(sds))
        gaps = np.column_stack([-centres, ones, 0 * ones]) / sds[:, None] ** 2
        squares = np.column_stack([centres**2, -2 * centres, ones]) / sds[:, None] ** 2
        slopes = np.zeros((len(sds), 3, *self.held.shape))
        slopes[colours, :, 0, colours], slopes[colours, :, 1, colours] = gaps, squares - [1, 0, 0]
        information = self._free([sums[:, 0] / sds**2, 2 * (squares * sums).sum(axis=1)])
        return Curvature(slopes[..., self.is_free].reshape(3 * len(sds), -1), np.zeros(len(point)), information)

    def units(self, point: np.ndarray) -> np.ndarray:
        """Gives a change in each coordinate that is large: a standard deviation for a mean, and a factor e for it."""
        sds = self.means_and_sds(point)[1]
        return self._free([sds, np.ones(len(sds))])

    def swing(self, point: np.ndarray, step: np.ndarray) -> float:
        return 2 * float(abs(step / self.units(point)).max(initial=0))

    def log_constant(self, point: np.ndarray) -> float:
        return -self._count * math.log(self._scale)

    def _in_pixels(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, sds = self.means_and_sds(point)
        return self._centre + self._scale * means, self._scale * sds

    def parameters(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, sds = self._in_pixels(point)
        return self._free([means, sds]), self._free([np.full(len(sds), self._scale), sds])

    def config_keys(self, point: np.ndarray) -> dict[str, Any]:
        means, sds = self._in_pixels(point)
        return {"means": means.tolist(), "sds": sds.tolist()}

    def with_image(self, prior: DiscreteModel, point: np.ndarray) -> DiscreteModel:
        return _seen_as(prior, self._image, *self._in_pixels(point))

    def observe(self, point: np.ndarray, states: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        means, sds = self._in_pixels(point)
        return means[states] + sds[states] * generator.standard_normal(states.shape)

    def at_limit(self, coordinate: int, point: np.ndarray) -> str:
        return (
            f"{self.names[coordinate]} is 0: that colour has shrunk onto one value, as saturated pixels can make it. "
            "Declare that value with {file: …, missing: …}, or give 'sds', or use fewer colours"
        )

    def empty_colour(self, means: np.ndarray) -> int | None:
        counts = means[::3]
        return int(counts.argmin()) if self.names and counts.min() < FEWEST_PIXELS else None

    def twins(self, point: np.ndarray, covariance: np.ndarray) -> tuple[int, int] | None:
        if not self.is_free[0].all():
            return None
        means, sds = self.means_and_sds(point)
        unit = np.eye(len(point)).reshape(-1, len(means), len(point))
        for first, second in itertools.combinations(range(len(means)), 2):
            contrasts = unit[:, first] - unit[:, second]
            variances = np.einsum("ca,ab,cb->c", contrasts, covariance, contrasts)
            is_close = abs(means[first] - means[second]) < max(sds[first], sds[second])
            if is_close and ((contrasts @ point) ** 2 < _ERRORS_APART**2 * variances).all():
                return first, second
        return None

    def residuals(self, point: np.ndarray, state: np.ndarray) -> np.ndarray:
        means, sds = self.means_and_sds(point)
        return (self.pixels - means[state]) / sds[state]

    def in_order(self, point: np.ndarray) -> np.ndarray:
        if not self.has_free_labels:
            return super().in_order(point)
        order = np.argsort(self.means_and_sds(point)[0])
        return np.append(order, len(order) + order)[: len(point)]
