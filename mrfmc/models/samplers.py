"""How a site is updated."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Sampler:
    kind: Literal["gibbs", "metropolis", "antithetic", "alpha_gamma", "perfect"]
    thetas: tuple[float, ...] = (0.0,)  # antithetic: the sweeps take them in turn
    step: float = 0.0  # the sd of a random walk's proposals
    alpha: float = 0.0
    gamma: float = 0.0
