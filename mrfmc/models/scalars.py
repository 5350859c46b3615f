"""Two models whose state is a single number from 0 to `top`, from Møller and Mengersen (2007)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.geometry.lattice import Lattice

ONE_SITE = Lattice((1,), (False,))


def own_value(states: np.ndarray) -> np.ndarray:
    """The statistic that is the state itself."""
    return states[:, 0]


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """It steps up with the chance of its state, or else down, and stays put at the ends."""

    chances: np.ndarray
    geometry: Lattice = ONE_SITE

    @property
    def top(self) -> int:
        return len(self.chances) - 1

    def identity(self) -> list[object]:
        return ["random_walk", self.chances]

    def scattered(self, count: int, generator: np.random.Generator) -> np.ndarray:
        return generator.integers(self.top + 1, size=count)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The posterior of the first weight of two known normal densities, under a Beta prior."""

    means: tuple[float, ...]
    sds: tuple[float, ...]
    prior: tuple[float, float]
    data: np.ndarray
    geometry: Lattice = ONE_SITE
    top = 1

    @cached_property
    def shares(self) -> np.ndarray:
        """Shape (observation, component): the two densities, scaled to sum to one."""
        logs = -(((self.data[:, None] - self.means) / self.sds) ** 2) / 2 - np.log(self.sds)
        with np.errstate(under="ignore"):
            return np.exp(-np.logaddexp(0, logs[:, ::-1] - logs))

    def identity(self) -> list[object]:
        return ["mixture", self.means, self.sds, self.prior, self.data]

    def scattered(self, count: int, generator: np.random.Generator) -> np.ndarray:
        return generator.random(count)
