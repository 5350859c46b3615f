"""The Potts model: log density β × the number of equal neighbour pairs, plus the log likelihood of an image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.forms.moments import Polynomial, Products
from mrfmc.forms.statistics import Rivals, site_mean
from mrfmc.geometry.graph import Geometry
from mrfmc.models.ising import Ising


@dataclass(frozen=True, eq=False)
class Potts:
    geometry: Geometry
    colours: int
    beta: float
    image: np.ndarray | None = None  # for each site
    means: tuple[float, ...] = ()  # of a pixel, for each colour
    sds: tuple[float, ...] = ()

    @cached_property
    def log_likelihoods(self) -> np.ndarray:
        """Shape (site, colour), with 0 for each site's most likely colour."""
        if self.image is None:
            return np.broadcast_to(0.0, (self.geometry.size, self.colours))
        values = self.log_normals()
        return values - values.max(axis=1, keepdims=True)

    def log_normals(self) -> np.ndarray:
        """Shape (site, colour): the log density of each pixel, less ½ ln 2π."""
        assert self.image is not None
        # Colours outermost, so that NumPy's inner loops are long.
        means, sds = np.array(self.means)[:, None], np.array(self.sds)[:, None]
        return (-(((self.image - means) / sds) ** 2) / 2 - np.log(sds)).T

    @property
    def is_symmetric(self) -> bool:
        """Whether the colours can be renamed."""
        return self.image is None

    def identity(self) -> list[object]:
        return ["potts", *self.geometry.identity, self.colours, self.beta, self.image, self.means, self.sds]

    def site_inputs(self) -> dict[str, np.ndarray]:
        return {} if self.image is None else {"image": self.image}

    def as_ising(self) -> Ising:
        """The same distribution, if there are two colours."""
        field = (self.log_likelihoods[:, 0] - self.log_likelihoods[:, 1]) / 2
        return Ising(self.geometry, 1.0, (self.beta / 2,) * len(self.geometry.shape), field)

    @cached_property
    def energy(self) -> Polynomial:
        """Minus the equal neighbour pairs, per site. On a graph each counts with its weight."""
        bonds = self.geometry.all_bonds
        parts = (Products(bonds, -self.geometry.strengths / self.geometry.size, "agreement"),)
        return Polynomial(parts if len(bonds) else (), invariant=True)

    @cached_property
    def order_parameter(self) -> Polynomial:
        """The share of colour 0; for β < 0, that on the even sites less that on the odd."""
        (part,) = site_mean(self.geometry, 0).parts
        if self.beta >= 0:
            return site_mean(self.geometry, 0)
        return Polynomial((Products(part.sites, part.weights * (1 - 2 * (self.geometry.colours % 2)), 0),), False)

    def order_parameter_bounds(self) -> tuple[float, float]:
        mean = float(self.order_parameter.parts[0].weights.sum()) / self.colours
        return (mean, mean) if self.is_symmetric else (-1, 1)

    def rival_starts(self) -> list[Rivals]:
        """With many colours, order and disorder can both last; with an image, so can each colour's phase."""
        pattern = self.geometry.colours * (self.beta < 0)
        ordered = pattern % self.colours
        rivals = [Rivals(ordered, None, self.energy)] if self.colours > 2 and self.energy.parts else []
        if not self.is_symmetric:
            rivals.append(Rivals(ordered, (pattern - 1) % self.colours, self.order_parameter))
        return rivals
