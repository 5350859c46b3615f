"""The tables from which rounded.py estimates, in shorts, the chance that a spin leaves a state.

The *cost* of leaving is the log of the odds against it. Chances are counted in *ticks* of 2⁻¹⁵. A site's *margin*
bounds the error of its estimates, in ticks.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from mrfmc.engine.simd.lanes import HALF_LANES
from mrfmc.engine.spins.graph import QUAD, SpinGraph

TICKS = 1 << 15
_LARGEST_COST = 9.0  # any greater cost counts as this one
_COST_UNIT = _LARGEST_COST / (1 << 16)
_GRID = 2.0**-24  # logs are first rounded to this, which hides the last digits, in which libraries differ
_STEEPEST = np.array([0.25, 1.0])  # the greatest slope of the chance against the cost, for Gibbs and for Metropolis
_WIDEST_MARGIN = TICKS // 2 - 64  # from here on, the kernel doubts nearly every lane
_MOST_DOUBT = 0.03  # with a larger share of lanes in doubt, the kernel in doubles is as fast


class RoundedGraph(NamedTuple):
    """A graph whose sites take their neighbours in *fours*, each with a table of its 16 terms of the log odds of down.

    Each site has its own unit, in which the log odds fit a short.
    """

    exact: SpinGraph
    starts: np.ndarray  # (site + 1,): each site's first four
    neighbours: np.ndarray  # (four, 4)
    terms: np.ndarray  # (four, 2, 16): the low bytes and the high bytes
    sites: np.ndarray  # (site, 4): the largest cost in the site's units, that unit in `_COST_UNIT`, margin, Metropolis
    cubics: np.ndarray  # (Gibbs or Metropolis, power, piece): the chance, on eight equal ranges of the cost

    @classmethod
    def of(cls, graph: SpinGraph, gibbs_sites: int) -> "RoundedGraph | None":
        """Return None if rounding is too coarse to pay. Sites from `gibbs_sites` on get Metropolis updates."""
        degrees = np.diff(graph.starts)
        counts = np.maximum(1, -(-degrees // 4))
        starts, owners = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(degrees)), degrees)
        places = np.arange(len(owners)) + (4 * starts - graph.starts)[owners]
        neighbours, logs = np.zeros((starts[-1], 4), np.int32), np.zeros((starts[-1], 4))
        neighbours.ravel()[places] = graph.neighbours
        logs.ravel()[places] = _logs(graph.factors, graph.in_logs[owners])
        bases = _logs(graph.bases, graph.in_logs)

        middles = bases + np.add.reduceat(logs.sum(axis=1), starts[:-1]) / 2
        reach = abs(middles) + np.add.reduceat(abs(logs).sum(axis=1), starts[:-1]) / 2
        multiples = np.maximum(2, np.ceil(reach / _COST_UNIT / np.maximum(1, TICKS - 1 - counts)))
        units, rules = multiples * _COST_UNIT, 1 * (np.arange(len(degrees)) >= gibbs_sites)
        cubics, errors = _cubics()
        # Each four is off by up to half a unit. Capping the cost moves it by up to a unit, where the slope is tiny.
        slips = _STEEPEST[rules] * (counts * units / 2 + (degrees + 1) * _GRID) + units * np.exp(1 - _LARGEST_COST)
        margins = np.ceil(errors[rules] + TICKS * slips)
        if not margins.max() <= _WIDEST_MARGIN or units.max() > 1:
            return None
        if np.average(margins, weights=counts) * 2 > _MOST_DOUBT * TICKS:
            return None

        terms, firsts = np.empty((len(logs), 2, 16), np.uint8), np.zeros(len(logs))
        firsts[starts[:-1]], own_units = bases, np.repeat(units, counts)
        for nibble in range(16):
            total = firsts + logs[:, [bit for bit in range(4) if nibble >> bit & 1]].sum(axis=1)
            rounded = np.rint(total / own_units).astype(np.int64)
            terms[:, 0, nibble], terms[:, 1, nibble] = rounded & 255, rounded >> 8 & 255
        sites = np.column_stack([0xFFFF // multiples, multiples, margins, rules]).astype(np.int16)
        return cls(graph, starts, neighbours, terms, sites, cubics)

    def pass_work(self, lanes: int) -> float:
        """Guess the nanoseconds that a pass takes."""
        return -(-lanes // HALF_LANES) * (80 * len(self.sites) + 16 * len(self.neighbours))

    def pays_for(self, lanes: int) -> bool:
        """Tell whether a pass is faster than in doubles, which take a quad of lanes at a time."""
        return self.pass_work(lanes) < -(-lanes // QUAD) * (20 * len(self.sites) + 4 * len(self.exact.neighbours))


def _logs(values: np.ndarray, are_logs: np.ndarray) -> np.ndarray:
    return np.rint(np.log(values, out=values.copy(), where=~are_logs) / _GRID) * _GRID


def _chances(costs: np.ndarray) -> np.ndarray:
    return TICKS * np.array([1 / (1 + np.exp(costs)), np.exp(-costs)])


@cache
def _cubics() -> tuple[np.ndarray, np.ndarray]:
    """Return `RoundedGraph.cubics`, and each rule's greatest error, found by trying every cost as the kernel would.

    A cubic's variable runs from -1 to 1 over its piece, and the cubic is exact at Chebyshev's nodes.
    """
    nodes = np.cos(np.pi * (np.arange(4) + 0.5) / 4)
    exact = _chances((np.arange(8) + (nodes[:, None] + 1) / 2) * _LARGEST_COST / 8)
    cubics = np.rint(np.linalg.inv(np.vander(nodes, increasing=True)) @ exact).astype(np.int64)
    costs = np.arange(1 << 16)
    variable, estimates = (costs % 8192 - 4096) * 8, np.zeros((2, 1), np.int64)
    for power in (3, 2, 1, 0):
        estimates = (estimates * variable + TICKS // 2 >> 15) + np.repeat(cubics[:, power], 8192, axis=1)
    errors = abs(estimates - _chances(costs * _COST_UNIT)).max(axis=1)
    # Beyond the largest cost, the chance falls from its last value to 0.
    return cubics.astype(np.int16), np.maximum(errors, estimates[:, -1] + 1)
