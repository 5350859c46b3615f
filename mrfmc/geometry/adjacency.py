"""These functions index a list of bonds, of shape (bond, 2), by site, and find its connected components."""

from typing import Any, NamedTuple

import numpy as np


class Adjacency(NamedTuple):
    """Each bond has a *slot* at both of its ends. The slots of site s are starts[s] ≤ slot < starts[s + 1]."""

    starts: np.ndarray  # (site + 1,)
    neighbours: np.ndarray  # (slot,)
    ends: np.ndarray  # (slot,): twice the bond's number, plus 1 at its second site

    @classmethod
    def of(cls, sites: int, bonds: np.ndarray) -> "Adjacency":
        from scipy.sparse import csr_array

        # Transposing a sparse matrix is a counting sort.
        count = bonds.size
        ends = csr_array((np.ones(count, bool), bonds.ravel(), np.arange(count + 1)), shape=(count, sites)).tocsc()
        return cls(ends.indptr.astype(np.int64), bonds.ravel()[ends.indices ^ 1].astype(np.int32), ends.indices)

    def at_slots(self, by_bond: np.ndarray) -> np.ndarray:
        return by_bond[self.ends >> 1]

    def matrix(self, by_bond: np.ndarray) -> Any:
        """Return the symmetric sparse matrix of shape (site, site) that holds a value for each bond."""
        from scipy.sparse import csr_array

        return csr_array((self.at_slots(by_bond), self.neighbours, self.starts), shape=(len(self.starts) - 1,) * 2)


def at_sites(sites: int, bonds: np.ndarray, by_bond: np.ndarray) -> np.ndarray:
    """Sum `by_bond` over the bonds of each site."""
    return np.bincount(bonds[:, 0], by_bond, sites) + np.bincount(bonds[:, 1], by_bond, sites)


def components(sites: int, bonds: np.ndarray) -> np.ndarray:
    """Return the index of each site's connected component."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(len(bonds), bool), tuple(bonds.T)), shape=(sites, sites)), False)[1]


def favoured_signs(sites: int, bonds: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the ±1 spins that give every bond the sign of its weight, and whether such spins exist.

    The spins of a frustrated component are all +1.
    """
    if not (weights < 0).any():
        return np.ones(sites, int), True
    # Each site has a copy for either sign, and a bond joins the copies that satisfy it.
    bonds, opposed = bonds[weights != 0].astype(np.int64), weights[weights != 0] < 0
    joined = [np.column_stack([bonds[:, 0] + sites * side, bonds[:, 1] + sites * (opposed != side)]) for side in (0, 1)]
    up, down = components(2 * sites, np.concatenate(joined)).reshape(2, sites)
    return np.where(up <= down, 1, -1), bool((up != down).all())
