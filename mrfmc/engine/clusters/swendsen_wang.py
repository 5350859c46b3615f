"""Swendsen–Wang sweeps, one replicate at a time.

Each satisfied bond is frozen with probability 1 − e^(−|weight|). Every cluster then draws a new colour, weighted by the
potentials of all its sites. With two colours a negative bond is satisfied where its sites differ, so a cluster may hold
both colours, and either stays or flips as a whole.
"""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import draw_uniform, draw_word, load_stream, store_stream
from mrfmc.jit import inline, kernel


class ClusterModel(NamedTuple):
    bonds: np.ndarray  # (bond, 2)
    thresholds: np.ndarray  # (bond or 1,): 2⁶⁴ × the chance to freeze
    opposed: np.ndarray  # (bond or 1,): whether the weight is negative
    potentials: np.ndarray  # (site, colour); with no rows if the model is symmetric in the colours

    @classmethod
    def of(cls, bonds: np.ndarray, weights: np.ndarray, potentials: np.ndarray) -> "ClusterModel":
        weights = weights[:1] if (weights == weights[:1]).all() else weights
        thresholds = np.ldexp(np.minimum(-np.expm1(-abs(weights)), 1 - 2.0**-53), 64).astype(np.uint64)
        thresholds[abs(weights) > 37] = ~np.uint64(0)
        return cls(np.ascontiguousarray(bonds, np.uint32), thresholds, weights < 0, np.ascontiguousarray(potentials))


class ClusterWork(NamedTuple):
    parents: np.ndarray  # (site,): a union–find forest, in which each root is the first site of its cluster
    frozen: np.ndarray  # (_BONDS_AT_A_TIME + 1,)
    outcomes: np.ndarray  # (site,): a root's new colour or, with two colours, whether it flips
    totals: np.ndarray  # (site, colour): at each root, the sum of its cluster's potentials

    @classmethod
    def empty(cls, sites: int, model: ClusterModel) -> "ClusterWork":
        frozen = np.zeros(_BONDS_AT_A_TIME + 1, np.uint32)
        return cls(np.zeros(sites, np.uint32), frozen, np.zeros(sites, np.uint16), np.zeros(model.potentials.shape))


_BONDS_AT_A_TIME = 1024


@inline
def _join(parents: np.ndarray, first: np.uint32, second: np.uint32) -> None:
    """Merge two clusters by Rem's algorithm, which climbs from both sites and splices each step onto the other path."""
    while parents[first] != parents[second]:
        if parents[first] < parents[second]:
            first, second = second, first
        above, parents[first] = parents[first], parents[second]
        first = above


@inline
def _draw_colour(totals: np.ndarray, root: int, uniform: float) -> int:
    count, largest, total = totals.shape[1], -np.inf, 0.0
    if count == 2:
        return int(uniform * (1 + math.exp(totals[root, 0] - totals[root, 1])) < 1)
    for colour in range(count):
        largest = max(largest, totals[root, colour])
    for colour in range(count):
        total += math.exp(totals[root, colour] - largest)
        totals[root, colour] = total
    drawn = 0
    for colour in range(count - 1):
        drawn += totals[root, colour] <= uniform * total
    return drawn


@kernel
def sweep_clusters(model: ClusterModel, colours: np.ndarray, generator: np.ndarray, work: ClusterWork) -> None:
    """Fill `colours` (1 + sweep, lane, site) with the state after each sweep, starting from `colours[0]`.

    `generator` has shape (4, lane). `ClusterModel` and `ClusterWork` give the other shapes.
    """
    bonds, potentials, (parents, frozen, outcomes, totals) = model.bonds, model.potentials, work
    sites, count, varies = colours.shape[2], potentials.shape[1], len(model.thresholds) > 1
    for lane in range(colours.shape[1]):
        stream = load_stream(generator, lane)
        for sweep in range(1, len(colours)):
            old, new = colours[sweep - 1, lane], colours[sweep, lane]
            for site in range(sites):
                parents[site] = site
            for first in range(0, len(bonds), _BONDS_AT_A_TIME):
                found = np.uint64(0)  # listing the frozen bonds first leaves no branch to mispredict
                for bond in range(first, min(first + _BONDS_AT_A_TIME, len(bonds))):
                    word, stream = draw_word(stream)
                    at, own = np.uint64(bond), np.uint64(bond * varies)
                    is_satisfied = (old[bonds[at, 0]] == old[bonds[at, 1]]) != model.opposed[own]
                    frozen[found] = bond
                    found += np.uint64(is_satisfied & (word < model.thresholds[own]))
                for index in range(found):
                    _join(parents, bonds[frozen[index], 0], bonds[frozen[index], 1])
            if len(potentials):
                for site in range(sites):
                    root = parents[site] = parents[parents[site]]
                    shift = old[site] * (count == 2)
                    for colour in range(count):
                        totals[site, colour] = 0
                        totals[root, colour] += potentials[site, colour ^ shift]
            for site in range(sites):
                uniform, stream = draw_uniform(stream)
                if not len(potentials):
                    outcomes[site] = int(uniform * count)
                elif parents[site] == site:
                    outcomes[site] = _draw_colour(totals, site, uniform)
                outcomes[site] = outcome = outcomes[parents[site]]
                new[site] = outcome ^ old[site] * (count == 2)
        store_stream(generator, lane, stream)
