"""Statistics that depend on the lattice alone. They are cached, so cells share all that is compiled from them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrfmc.models.lattice import NO_SITE, Lattice
from mrfmc.models.observables import Form, ImageStatistic, Polynomial, Products


class Rivals(NamedTuple):
    """Two starts that may lie in different phases, None being a random one, and what tells the phases apart."""

    first: np.ndarray | None
    second: np.ndarray | None
    statistic: Polynomial


@lru_cache(maxsize=16)
def pair_mean(lattice: Lattice, distance: int, form: Form = "product") -> Polynomial:
    pairs = lattice.pairs(distance)
    # With the site that a checkerboard sweeps first on the left, a template reads all pairs at the same lags.
    swapped = lattice.colours[pairs[:, 0]] > lattice.colours[pairs[:, 1]]
    return Polynomial((Products.averaged(np.where(swapped[:, None], pairs[:, ::-1], pairs), form),), invariant=True)


@lru_cache(maxsize=128)
def site_mean(lattice: Lattice, form: Form = "product") -> Polynomial:
    return Polynomial((Products.averaged(np.arange(lattice.size)[:, None], form),), invariant=True)


def product_of(sites: list[int]) -> Polynomial:
    return Polynomial((Products.averaged(np.array([sites])),), invariant=False)


def colour_share_of(sites: list[int], colour: int) -> Polynomial:
    return Polynomial((Products.averaged(np.array(sites)[:, None], colour),), invariant=False)


def lag_correlation(lattice: Lattice, lag: tuple[int, ...]) -> ImageStatistic:
    partners = lattice.shifted(np.array(lag))
    sites = np.flatnonzero(partners != NO_SITE).astype(np.int32)
    return ImageStatistic("lag_correlation", np.column_stack([sites, partners[sites]]))


def pseudo_likelihood(lattice: Lattice) -> ImageStatistic:
    neighbours, itself = lattice.neighbours.reshape(lattice.size, -1), np.arange(lattice.size, dtype=np.int32)
    return ImageStatistic("pseudo_likelihood", np.where(neighbours == NO_SITE, itself[:, None], neighbours))
