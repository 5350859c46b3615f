"""Evaluates polynomials from the counts of down spins and unlike bonds that `BitChains` make over a whole lattice."""

from typing import NamedTuple

import numpy as np

from mrfmc.forms.lattice_sums import LatticeProducts, is_regular_sum
from mrfmc.forms.moments import Polynomial, Statistic
from mrfmc.measure.readings import Reading, Stops, Timeline


class CountedPolynomial(NamedTuple):
    """A sum of products of spins is its number of terms, less twice the number of those that are -1."""

    terms: np.ndarray  # (5,): the even sites, the odd sites, and the bonds along each of three axes
    groups: np.ndarray  # (5, group): 1 where those terms have the group's weight, so that they are summed exactly
    weights: np.ndarray  # (group,)

    @classmethod
    def of(cls, polynomial: Polynomial, timeline: Timeline) -> "CountedPolynomial":
        lattice, even = timeline.scan.geometry.lattice, timeline.scan.even_sites
        assert lattice
        axes, weights = len(lattice.shape), np.zeros(5)
        for part in polynomial.parts:
            assert isinstance(part, LatticeProducts)
            if part.axes is None:
                weights[:2] += part.weight, -part.weight if part.alternates else part.weight
            else:
                weights[5 - axes + np.array(part.axes)] += part.weight
        bonds = [0] * (3 - axes) + [lattice.bond_count(axis) for axis in range(axes)]
        distinct = np.unique(weights)
        return cls(np.array([even, lattice.size - even, *bonds]), 1 * (weights[:, None] == distinct), distinct)

    def at(self, counts: np.ndarray) -> np.ndarray:
        """The last axis of `counts` is that of `terms`."""
        return ((self.terms - 2 * counts) @ self.groups * self.weights).sum(axis=-1)


def is_counted(statistic: Statistic, reading: Reading, timeline: Timeline) -> bool:
    """Tells whether the chains' counts give the statistic in all the views of the reading."""
    if not (timeline.counts_lattice and is_regular_sum(statistic) and isinstance(reading, Stops)):
        return False
    return set(reading.stops) <= {0, timeline.scan.even_sites}
