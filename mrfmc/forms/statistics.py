"""Statistics that depend on the lattice alone. They are cached, so cells share all that is compiled from them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError
from mrfmc.forms.moments import Form, ImageStatistic, Polynomial, Products, Statistic
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.lattice import NO_SITE, Lattice

_SITES_TO_SORT = range(1 << 12, 1 << 19)  # fewer fit in the cache, and more seldom run in lanes


class Rivals(NamedTuple):
    """Two starts that may lie in different phases, None being a random one, and what tells the phases apart."""

    first: np.ndarray | None
    second: np.ndarray | None
    statistic: Polynomial


@lru_cache(maxsize=16)
def pair_mean(geometry: Geometry, distance: int, form: Form = "product") -> Polynomial:
    pairs = geometry.pairs(distance)
    # With the site that a checkerboard sweeps first on the left, a template reads all pairs at the same lags.
    first, second = pairs.T
    keys = geometry.colours
    swapped = (keys[first] > keys[second]) | ((keys[first] == keys[second]) & (first > second))
    ordered = np.column_stack([np.where(swapped, second, first), np.where(swapped, first, second)])
    if geometry.size in _SITES_TO_SORT:  # a sum then passes through the states once, not once for each direction
        ordered = ordered[np.argsort(ordered[:, 0], kind="stable")]
    return Polynomial((Products.averaged(ordered, form),), invariant=True)


@lru_cache(maxsize=128)
def site_mean(geometry: Geometry, form: Form = "product") -> Polynomial:
    return Polynomial((Products.averaged(np.arange(geometry.size)[:, None], form),), invariant=True)


def product_of(sites: list[int]) -> Polynomial:
    return Polynomial((Products.averaged(np.array([sites])),), invariant=False)


def colour_share_of(sites: list[int], colour: int) -> Polynomial:
    return Polynomial((Products.averaged(np.array(sites)[:, None], colour),), invariant=False)


def lag_correlation(lattice: Lattice, lag: tuple[int, ...]) -> ImageStatistic:
    partners = lattice.shifted(np.array(lag))
    sites = np.flatnonzero(partners != NO_SITE).astype(np.int32)
    return ImageStatistic("lag_correlation", np.column_stack([sites, partners[sites]]))


def pseudo_likelihood(geometry: Geometry) -> Statistic:
    if isinstance(geometry, Graph):
        return _RoughnessOnGraph(geometry)
    neighbours, itself = geometry.neighbours.reshape(geometry.size, -1), np.arange(geometry.size, dtype=np.int32)
    return ImageStatistic("pseudo_likelihood", np.where(neighbours == NO_SITE, itself[:, None], neighbours))


class _RoughnessOnGraph:
    """The same statistic, over the sites that have a neighbour."""

    def __init__(self, graph: Graph) -> None:
        joined = graph.degrees > 0
        self._laplacian, self._degrees = graph.laplacian().tocsr()[joined], graph.weighted_degrees[joined, None]

    def __call__(self, states: np.ndarray) -> np.ndarray:
        roughness = ((self._laplacian @ (states - states[:, :1]).T) ** 2 / self._degrees).sum(axis=0)
        if not roughness.all():
            raise InputError("pseudo_likelihood is undefined where all sites have one value. Change the start.")
        return len(self._degrees) / 2 / roughness
