"""The score and the information of a pseudolikelihood, for eight states at a time, each at its own coefficients.

A site's *features* for a colour are what the statistics gain if the site takes that colour in place of colour 0.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.simd.elementary import exp
from mrfmc.engine.simd.int16 import load_eight
from mrfmc.engine.simd.lanes import WORDS
from mrfmc.engine.simd.reals import Reals, fill, fma, load_reals, store_reals, where
from mrfmc.jit import inline, kernel


class Features(NamedTuple):
    """Each colour from 1 up has a feature for every bond term, and then those of `of_sites`."""

    starts: np.ndarray  # (bond term, site + 1): each site's first slot
    neighbours: np.ndarray  # (slot,)
    weights: np.ndarray  # (slot,): what the bond adds to its statistic when its sites agree
    of_sites: np.ndarray  # (site or 1, feature)
    terms: np.ndarray  # (colour − 1, feature): the term to which each feature belongs, in rising order


class Work(NamedTuple):
    features: np.ndarray  # (colour − 1, feature) vectors
    odds: np.ndarray  # (colour − 1) vectors
    means: np.ndarray  # (term) vectors


@inline
def _add(sums: np.ndarray, index: int, first: Reals, second: Reals) -> None:
    store_reals(sums, index, fma(first, second, load_reals(sums, index)))


@inline
def _find_features(tables: Features, states: np.ndarray, base: int, site: int, colour: int, work: Work) -> None:
    bond_terms, row = len(tables.starts), np.uint64(min(site, len(tables.of_sites) - 1))
    first = (colour - 1) * tables.terms.shape[1]
    for term in range(bond_terms):
        gain, starts = fill(0.0), tables.starts[np.uint64(term)]
        for slot in range(starts[np.uint64(site)], starts[np.uint64(site + 1)]):
            other = load_eight(states, WORDS * (base + tables.neighbours[np.uint64(slot)]))
            weight = tables.weights[np.uint64(slot)]
            gain += where(other == colour, weight, where(other == 0.0, -weight, 0.0))
        store_reals(work.features, first + term, gain)
    for index in range(tables.of_sites.shape[1]):
        store_reals(work.features, first + bond_terms + index, fill(tables.of_sites[row, np.uint64(index)]))


@kernel
def add_derivatives(
    tables: Features,
    states: np.ndarray,
    group: int,
    coefficients: np.ndarray,
    work: Work,
    score: np.ndarray,
    information: np.ndarray,
) -> None:
    """Add the derivatives for one group of `states` (group, site, lane), which are 16-bit colours.

    `coefficients` and `score` are (term) vectors, and `information` (term, term) vectors, of which the lower triangle
    is written.
    """
    sites, terms, (others, width) = states.shape[1], len(score), tables.terms.shape
    for site in range(sites):
        total, own = fill(1.0), load_eight(states, WORDS * (group * sites + site))
        for row in range(others):
            _find_features(tables, states, group * sites, site, row + 1, work)
            log_odds = fill(0.0)
            for k in range(width):
                coefficient = load_reals(coefficients, tables.terms[np.uint64(row), np.uint64(k)])
                log_odds = fma(load_reals(work.features, row * width + k), coefficient, log_odds)
            odds = exp(log_odds)
            store_reals(work.odds, row, odds)
            total += odds
        scale = 1.0 / total
        for term in range(terms):
            store_reals(work.means, term, fill(0.0))
        for row in range(others):
            chance, places = load_reals(work.odds, row) * scale, tables.terms[np.uint64(row)]
            residual = where(own == row + 1, 1.0, 0.0) - chance
            # With two colours the variance is a multiple of the features' square, which saves the second triangle.
            weight = chance * scale if others == 1 else chance
            for k in range(width):
                feature, term = load_reals(work.features, row * width + k), places[np.uint64(k)]
                _add(score, term, residual, feature)
                _add(work.means, term, chance, feature)
                for j in range(k + 1):
                    other = load_reals(work.features, row * width + j)
                    _add(information, term * terms + places[np.uint64(j)], weight * feature, other)
        for term in range(terms if others > 1 else 0):
            against = 0.0 - load_reals(work.means, term)
            for j in range(term + 1):
                _add(information, term * terms + j, against, load_reals(work.means, j))
