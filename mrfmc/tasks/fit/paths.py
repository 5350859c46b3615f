"""Finds ln Z by integrating along a straight path from a model whose ln Z is known (Ogata 1989).

The slope of ln Z along the path is the mean of a statistic. Simpson's rule is applied in panels of five nodes, and a
panel is halved while its two estimates differ by more than their noise.
"""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.fit.chains import Effort
from mrfmc.tasks.fit.draws import Simulator
from mrfmc.tasks.fit.rounds import Rounds, together

_BOOLE = np.array([7, 32, 12, 32, 7]) / 90
_FINE_LESS_COARSE = np.array([-1, 4, -6, 4, -1]) / 12
_SHARE_OF_THE_DIFFERENCE = 1 / 4  # it would be far less if the slope were known to be smooth
_MOST_NODES = 41
_SIZE = 64


class _Node(NamedTuple):
    slope: float
    variance: float
    is_settled: bool
    effort: Effort


class Integral(NamedTuple):
    value: float
    error: float
    is_settled: bool

    def minus(self, other: "Integral") -> "Integral":
        is_settled = self.is_settled and other.is_settled
        return Integral(self.value - other.value, math.hypot(self.error, other.error), is_settled)

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.value, self.error)

    @property
    def warnings(self) -> list[str]:
        reason = "some chains for the log likelihood did not settle, as at a first-order transition. It may be wrong."
        return [reason] * (not self.is_settled)


def log_z(simulator: Simulator, coefficients: np.ndarray, origin: np.ndarray) -> Rounds[Integral]:
    """The origin must have no bonds."""
    known = simulator.family.model(origin).pairwise.log_z_without_bonds()
    gain = yield from log_z_gain(simulator, origin, coefficients)
    return gain._replace(value=known + gain.value)


def log_z_gain(simulator: Simulator, origin: np.ndarray, end: np.ndarray, stretch: float = 0) -> Rounds[Integral]:
    """With a `stretch`, the nodes lie closer near the origin than near the end, by a factor of e to that power."""
    if not (change := end - origin).any():
        return Integral(0, 0, True)

    nodes: dict[float, _Node] = {}

    def node(place: float) -> Rounds[_Node]:
        way = math.expm1(stretch * place) / math.expm1(stretch) if stretch else place
        speed = stretch * math.exp(stretch * place) / math.expm1(stretch) if stretch else 1
        nearby = [nodes[other].effort for other in sorted(nodes, key=lambda other: abs(other - place))[:2]]
        effort = max(nearby, key=lambda each: each.time, default=simulator.first_effort)
        draws = yield from simulator.draws(origin + way * change, _SIZE, effort)
        draws = draws.times(speed * change[:, None])
        return _Node(float(draws.mean[0]), float(draws.covariance_of_mean[0, 0]), draws.is_settled, draws.effort)

    panels = [np.linspace(0, 0.5, 5), np.linspace(0.5, 1, 5)]
    while True:
        new = sorted({place for panel in panels for place in panel.tolist()} - set(nodes))
        nodes |= zip(new, (yield from together(*map(node, new))), strict=True)
        weights = dict.fromkeys(nodes, 0.0)
        for panel in panels:
            for place, weight in zip(panel.tolist(), np.ptp(panel) * _BOOLE, strict=True):
                weights[place] += weight
        noise = math.sqrt(sum(weights[place] ** 2 * each.variance for place, each in nodes.items()))
        faults = np.array([_fault([nodes[place] for place in panel.tolist()]) * np.ptp(panel) for panel in panels])
        worst = [int(index) for index in np.argsort(-faults)[: (_MOST_NODES - len(nodes)) // 4]]
        if not (to_halve := [index for index in worst if faults[index] > max(noise, 0.005)]):
            value = sum(weights[place] * each.slope for place, each in nodes.items())
            return Integral(value, math.hypot(noise, faults.sum()), all(each.is_settled for each in nodes.values()))
        halves = [np.linspace(panels[k][first], panels[k][first + 2], 5) for k in to_halve for first in (0, 2)]
        panels = [panel for index, panel in enumerate(panels) if index not in to_halve] + halves


def _fault(nodes: list[_Node]) -> float:
    """Estimates the error of the rule on a panel of unit width."""
    slopes, variances = np.array([node[:2] for node in nodes]).T
    noise = math.sqrt(_FINE_LESS_COARSE**2 @ variances)
    return _SHARE_OF_THE_DIFFERENCE * max(0, abs(float(_FINE_LESS_COARSE @ slopes)) - 2 * noise)
