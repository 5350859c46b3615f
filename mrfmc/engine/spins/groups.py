"""Fits the tables of tables.py to any graph whose sites have few neighbours.

A site's neighbours are sorted into *groups* that share a coupling. The numbers of down spins in the groups are then the
digits of the site's class, the first group lowest.
"""

import itertools
from typing import NamedTuple

import numpy as np

from mrfmc.engine.spins.tables import IsingTables, tables_of_fields

# The kernels take so many groups of so many neighbours. The fastest come first.
_FORMS = ((1, 4), (1, 6), (1, 8), (2, 2), (2, 4), (3, 2), (6, 1))
_MOST_NEIGHBOURS = 8
_MOST_ENTRIES = 1 << 16


class Groups(NamedTuple):
    neighbours: np.ndarray  # (site, group, member), with -1 for none
    couplings: np.ndarray  # (site, group): the coefficient of x_s x_t in the log density

    @classmethod
    def of(cls, starts: np.ndarray, neighbours: np.ndarray, couplings: np.ndarray) -> "Groups | None":
        """Takes the graph as `SpinGraph.of` does, and returns None if no kernel fits it."""
        sites, degrees = len(starts) - 1, np.diff(starts)
        if degrees.max() > _MOST_NEIGHBOURS:
            return None
        owners = np.repeat(np.arange(sites), degrees)
        if (couplings != couplings[:1]).any():
            order = np.lexsort((couplings, owners))
            order = order[couplings[order] != 0]
            owners, neighbours, couplings = owners[order], neighbours[order], couplings[order]
        is_first = np.diff(owners, prepend=-1) != 0
        ranks = _since(is_first | (np.diff(couplings, prepend=np.inf) != 0), np.arange(len(owners)))
        for count, members in _FORMS:
            if count == 1 and ranks.max(initial=0) >= members:
                continue
            groups = _since(is_first, np.cumsum(ranks % members == 0))
            if groups.max(initial=0) < count:
                found = cls(np.full((sites, count, members), -1, np.int32), np.zeros((sites, count)))
                found.neighbours[owners, groups, ranks % members] = neighbours
                found.couplings[owners, groups] = couplings
                return found
        return None

    @property
    def width(self) -> int:
        """Counts the neighbours that a kernel reads at each site."""
        return self.neighbours[0].size

    @property
    def opposed(self) -> np.ndarray:
        """Marks the neighbours that have a negative coupling, with shape (site, neighbour)."""
        return ((self.couplings < 0)[..., None] & (self.neighbours >= 0)).reshape(-1, self.width)

    def has_small_tables(self, site_weights: np.ndarray) -> bool:
        """Tells whether the tables would beat the kernel for any graph. Each class of each kind of site has a cost."""
        _, count, members = self.neighbours.shape
        kinds = len(np.unique(site_weights)) * len(np.unique(self.couplings)) ** count
        classes = (members + 1) ** count
        return classes <= 27 and classes * min(kinds, len(site_weights)) <= _MOST_ENTRIES

    def tables(self, site_weights: np.ndarray, metropolis: bool) -> IsingTables:
        sites, count, members = self.neighbours.shape
        degrees, codes = (self.neighbours >= 0).sum(axis=2), np.zeros(sites, np.int64)
        for column in (*degrees.T, *self.couplings.T, site_weights):
            if np.ptp(column):
                codes = np.unique(codes * sites + np.unique(column, return_inverse=True)[1], return_inverse=True)[1]
        examples = np.unique(codes, return_index=True)[1]
        # A kernel for single neighbours reads them as a binary numeral, the first highest.
        places = (members + 1) ** np.arange(count)[:: -1 if members == 1 else 1]
        down = np.arange((members + 1) ** count)[:, None] // places % (members + 1)
        couplings = self.couplings[examples].astype(np.longdouble)
        fields = ((degrees[examples, None] - 2 * down) * couplings[:, None]).sum(axis=2) + site_weights[examples, None]
        classes = np.array(list(itertools.product((0, 1), repeat=self.width))) @ np.repeat(places, members)
        return tables_of_fields(self.neighbours.reshape(sites, -1), classes, codes, fields, metropolis)


def _since(is_start: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """Subtracts from each of the rising values the one at the latest start."""
    return rising - np.maximum.accumulate(np.where(is_start, rising, 0))
