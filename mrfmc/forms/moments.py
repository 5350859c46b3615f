"""What is averaged over configurations, in forms that the kernels and the exact methods can both read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class Tables:
    """For each term, a value for every state of its one or two sites."""

    entries: np.ndarray
    starts: np.ndarray  # (term,)
    strides: np.ndarray  # (term,): of its first site; 0 where that is the only one

    def at(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Given the states of the terms' first and last sites, along the last axis."""
        return self.entries[self.starts + self.strides * first + last]

    def holding(self, entries: np.ndarray) -> "Tables":
        return Tables(entries, self.starts, self.strides)


Form = Literal["product", "agreement"] | int | Tables


@dataclass(frozen=True, eq=False)
class Products:
    """Σ weights[i] × a term in the values at sites[i].

    By `form`, the term is their product, whether two of them agree, whether one has that colour,
    or an entry of its table.
    """

    sites: np.ndarray  # (term, factor)
    weights: np.ndarray  # (term,)
    form: Form = "product"

    @classmethod
    def averaged(cls, sites: np.ndarray, form: Form = "product") -> "Products":
        return cls(np.ascontiguousarray(sites, np.int32), np.full(len(sites), 1 / max(len(sites), 1)), form)

    @property
    def is_odd(self) -> bool:
        return self.sites.shape[1] % 2 == 1


@dataclass(frozen=True)
class Polynomial:
    """A sum of terms in a few sites each, which the engine adds up without forming any configuration."""

    parts: tuple[Products, ...]
    invariant: bool  # unchanged by every translation that the model has

    @property
    def is_odd(self) -> bool:
        return all(part.is_odd for part in self.parts)


@dataclass(frozen=True)
class HalfPlanes:
    """The share of the half planes (a, b, c), meaning a x1 + b x2 < c, that hold the point."""

    planes: tuple[tuple[float, float, float], ...]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        inside = [(a * points[:, 0] + b * points[:, 1] < c).view(np.uint8) for a, b, c in self.planes]
        return np.add.reduce(inside, dtype=np.uint8) * (1 / len(inside))

    def swapped(self) -> "HalfPlanes":
        return HalfPlanes(tuple((b, a, c) for a, b, c in self.planes))


@dataclass(frozen=True, eq=False)
class ImageStatistic:
    """A ratio that has a kernel of its own. No translation of the model changes it."""

    name: Literal["lag_correlation", "pseudo_likelihood"]
    sites: np.ndarray  # the pairs at that lag, or each site's neighbours


# Any other statistic takes configurations of shape (many, *lattice) and returns a value for each.
Statistic = Polynomial | ImageStatistic | Callable[[np.ndarray], np.ndarray]
Transform = Literal["value", "abs", "square"]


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
    """The mean of one moment or, given two, scale × (mean of the second − mean of the first, squared)."""

    moments: tuple[Moment, ...]
    scale: float = 1.0
    note: str = ""
    direction: int = 0  # of a function that its author knows to rise (1) or fall (-1) with every site

    @classmethod
    def mean_of(cls, statistic: Statistic, transform: Transform = "value") -> "Observable":
        return cls((Moment(statistic, transform),))

    @classmethod
    def variance_of(cls, statistic: Statistic, transform: Transform, scale: float, note: str) -> "Observable":
        return cls((Moment(statistic, transform), Moment(statistic, "square")), scale, note)

    @property
    def polynomial(self) -> Polynomial | None:
        """Returns the statistic that all the moments share, if it is a polynomial."""
        return self.moments[0].polynomial

    @property
    def is_plain_mean(self) -> bool:
        """Tells whether this is the mean of its statistic itself, and not of a square or an absolute value."""
        return self.is_linear and self.moments[0].transform == "value"

    @property
    def is_linear(self) -> bool:
        return len(self.moments) == 1

    @property
    def is_even(self) -> bool:
        """Whether it is known to ignore a flip of all spins, or a change in the names of the colours."""
        return all(
            moment.polynomial
            and (moment.transform != "value" or not any(part.is_odd for part in moment.polynomial.parts))
            for moment in self.moments
        )

    @property
    def is_constant(self) -> bool:
        """Whether it is so by construction, as an odd polynomial is under the spin flip."""

        def cancels(statistic: Statistic) -> bool:
            if isinstance(statistic, HalfPlanes):
                return sorted(statistic.planes) == sorted((-a, -b, -c) for a, b, c in statistic.planes)
            return isinstance(statistic, Polynomial) and not statistic.parts

        return self.scale == 0 or all(cancels(moment.statistic) for moment in self.moments)

    def combine(self, means: np.ndarray) -> np.ndarray:
        """The observable from its moments' means, which lie along the last axis."""
        return means[..., 0] if self.is_linear else self.scale * (means[..., 1] - means[..., 0] ** 2)

    def gradient(self, means: np.ndarray) -> np.ndarray:
        return np.ones(1) if self.is_linear else self.scale * np.array([-2 * means[0], 1])
