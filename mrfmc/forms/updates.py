"""How a site is updated."""

from dataclasses import dataclass
from typing import Literal

ScanName = Literal["checkerboard", "raster", "double", "random"]


@dataclass(frozen=True)
class SiteUpdate:
    kind: Literal["gibbs", "metropolis", "antithetic", "alpha_gamma", "perfect", "swendsen_wang", "tempering"]
    thetas: tuple[float, ...] = (0.0,)  # antithetic: the sweeps take them in turn
    step: float = 0.0  # the sd of a random walk's proposals
    alpha: float = 0.0
    gamma: float = 0.0

    @property
    def is_single_site(self) -> bool:
        """If not, a sweep has no states within it."""
        return self.kind not in ("perfect", "swendsen_wang", "tempering")
