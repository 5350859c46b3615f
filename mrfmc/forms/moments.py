"""Describes the functions of a configuration that are averaged, in forms that kernels and exact methods both read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from mrfmc.forms.derived import Derived


@dataclass(frozen=True, eq=False)
class Tables:
    """Each term has a table, with a value for every state of the term's one or two sites."""

    entries: np.ndarray
    starts: np.ndarray  # (term,)
    strides: np.ndarray  # (term,): the stride of the first site, or 0 for a term with a single site

    def at(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Looks up the terms, given the states of their first and last sites. Terms run along the last axis."""
        return self.entries[self.starts + self.strides * first + last]

    def with_entries(self, entries: np.ndarray) -> "Tables":
        return Tables(entries, self.starts, self.strides)


Form = Literal["product", "agreement"] | int | Tables


@dataclass(frozen=True, eq=False)
class Products:
    """This is the sum over i of weights[i] times a term in the values at sites[i].

    `form` makes the term the product of the values, the indicator that two values agree, the indicator of a colour (an
    int), or an entry of a table.
    """

    sites: np.ndarray  # (term, factor)
    weights: np.ndarray  # (term,)
    form: Form = "product"

    @classmethod
    def averaged(cls, sites: np.ndarray, form: Form = "product") -> "Products":
        return cls(np.ascontiguousarray(sites, np.int32), np.full(len(sites), 1 / max(len(sites), 1)), form)

    @classmethod
    def constant(cls, value: float) -> "Products":
        """Writes a constant as a multiple of the first spin's square, which is 1."""
        return cls(np.zeros((1, 2), np.int32), np.array([value]))

    @property
    def terms(self) -> int:
        return len(self.sites)

    @property
    def factors(self) -> int:
        return self.sites.shape[1]

    @property
    def first_term(self) -> np.ndarray:
        """Gives the sites of the first term or, where all terms are alike, of any."""
        return self.sites[0]

    @property
    def is_constant(self) -> bool:
        return (self.terms, self.factors) == (1, 2) and not self.sites.any()

    @property
    def is_odd(self) -> bool:
        return self.factors % 2 == 1


@dataclass(frozen=True)
class Polynomial:
    """A polynomial is a sum of terms in a few sites each. Kernels add it up without forming any configuration."""

    parts: tuple[Products, ...]
    invariant: bool  # unchanged by every translation that the model has

    @property
    def is_odd(self) -> bool:
        return all(part.is_odd for part in self.parts)


@dataclass(frozen=True)
class HalfPlanes:
    """This statistic is the fraction of the half planes that contain a point. (a, b, c) means a x1 + b x2 < c."""

    planes: tuple[tuple[float, float, float], ...]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        inside = [(a * points[:, 0] + b * points[:, 1] < c).view(np.uint8) for a, b, c in self.planes]
        return np.add.reduce(inside, dtype=np.uint8) * (1 / len(inside))

    def swapped(self) -> "HalfPlanes":
        return HalfPlanes(tuple((b, a, c) for a, b, c in self.planes))


@dataclass(frozen=True, eq=False)
class ImageStatistic:
    """This statistic is a ratio with a kernel of its own, and is invariant under the model's translations."""

    name: Literal["lag_correlation", "pseudo_likelihood"]
    sites: np.ndarray  # the pairs of sites at the lag, or each site's neighbours


# Any other statistic takes configurations of shape (many, *lattice) and returns a value for each.
Statistic = Polynomial | Derived | ImageStatistic | Callable[[np.ndarray], np.ndarray]
Transform = Literal["value", "abs", "square", "fourth"]


def transformed(values: np.ndarray, transform: Transform) -> np.ndarray:
    if transform in ("value", "abs"):
        return values if transform == "value" else abs(values)
    return values**2 if transform == "square" else (values**2) ** 2


@dataclass(frozen=True)
class Moment:
    statistic: Statistic
    transform: Transform = "value"

    @property
    def polynomial(self) -> Polynomial | None:
        """Returns the statistic if it is a polynomial, which kernels can sum without forming configurations."""
        return self.statistic if isinstance(self.statistic, Polynomial) else None


@dataclass(frozen=True)
class Observable:
    """An observable is a single moment or, given two moments, the scaled variance `scale` × (second − first²).

    The subclasses in `ratios` combine their moments in other ways.
    """

    moments: tuple[Moment, ...]
    scale: float = 1.0
    note: str = ""
    direction: int = 0  # 1 or -1 if a user's function is declared increasing or decreasing in every site

    is_root: ClassVar[bool] = False  # whether `combine` gives the observable's square

    @classmethod
    def mean_of(cls, statistic: Statistic, transform: Transform = "value") -> "Observable":
        return cls((Moment(statistic, transform),))

    @classmethod
    def variance_of(cls, statistic: Statistic, transform: Transform, scale: float, note: str) -> "Observable":
        return cls((Moment(statistic, transform), Moment(statistic, "square")), scale, note)

    @property
    def polynomial(self) -> Polynomial | None:
        """Returns the statistic that all the moments share, if it is a polynomial."""
        first = self.moments[0]
        return first.polynomial if all(each.statistic == first.statistic for each in self.moments) else None

    @property
    def denominators(self) -> range:
        """Lists the moments by which the observable divides."""
        return range(0)

    @property
    def is_variance(self) -> bool:
        return not (self.is_single_moment or self.denominators)

    @property
    def is_plain_mean(self) -> bool:
        """Tells whether this is the mean of its statistic itself, and not of a square or an absolute value."""
        return self.is_single_moment and self.moments[0].transform == "value"

    @property
    def is_single_moment(self) -> bool:
        return len(self.moments) == 1

    @property
    def is_even(self) -> bool:
        """Tells whether the observable is known to be unchanged by flipping all spins or relabelling the colours."""
        return all(
            isinstance(moment.statistic, Derived)
            or (
                moment.polynomial
                and (moment.transform != "value" or not any(part.is_odd for part in moment.polynomial.parts))
            )
            for moment in self.moments
        )

    @property
    def is_constant(self) -> bool:
        """Tells whether the observable is constant by construction, like an odd polynomial averaged over the flip."""

        def cancels(statistic: Statistic) -> bool:
            if isinstance(statistic, HalfPlanes):
                return sorted(statistic.planes) == sorted((-a, -b, -c) for a, b, c in statistic.planes)
            return isinstance(statistic, Polynomial) and not statistic.parts

        return self.scale == 0 or all(cancels(moment.statistic) for moment in self.moments)

    def value(self, means: np.ndarray) -> np.ndarray:
        """Computes the observable from its moments, which lie along the last axis."""
        return np.sqrt(np.maximum(self.combine(means).round(12), 0)) if self.is_root else self.combine(means)

    def combine(self, means: np.ndarray) -> np.ndarray:
        """Computes the smooth function that is estimated: the observable or, if `is_root`, its square."""
        return means[..., 0] if self.is_single_moment else self.scale * (means[..., 1] - means[..., 0] ** 2)

    def gradient(self, means: np.ndarray) -> np.ndarray:
        """Returns the gradient of `combine`, for the delta method."""
        return np.ones(1) if self.is_single_moment else self.scale * np.array([-2 * means[0], 1])
