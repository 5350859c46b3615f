"""The rule by which one site is updated, as plain numbers for the kernels and the exact methods."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SiteUpdate:
    kind: str  # gibbs, metropolis, antithetic or alpha_gamma
    thetas: tuple[float, ...] = (0.0,)  # antithetic: the sweeps take these in turn
    step: float = 0.0  # metropolis: the standard deviation of a random walk's proposals
    alpha: float = 0.0
    gamma: float = 0.0

    @property
    def is_metropolis(self) -> bool:
        return self.kind == "metropolis"


GIBBS = SiteUpdate("gibbs")
