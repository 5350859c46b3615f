"""Statistics that several observables share. They are cached, so that cells share all that is compiled from them."""

from functools import lru_cache, partial

import numpy as np

from mrfmc.forms.lattice_sums import LatticeProducts
from mrfmc.forms.moments import Form, Polynomial, Products
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.lattice import Lattice

_SITES_TO_SORT = range(1 << 12, 1 << 19)  # fewer fit in the cache, and more seldom run in lanes


@lru_cache(maxsize=16)
def pair_mean(geometry: Geometry, distance: int, form: Form = "product") -> Polynomial:
    """Averages a term over all pairs of sites that are `distance` bonds apart."""
    if (lattice := geometry.lattice) and distance == 1 and lattice.size > 1 and not lattice.has_double_bonds:
        weight, listed = 1 / sum(map(lattice.bond_count, lattice.long_axes)), partial(_ordered_pairs, lattice, 1)
        return Polynomial((LatticeProducts(lattice, tuple(lattice.long_axes), weight, listed, form),), invariant=True)
    return Polynomial((Products.averaged(_ordered_pairs(geometry, distance), form),), invariant=True)


def _ordered_pairs(geometry: Geometry, distance: int) -> np.ndarray:
    pairs = geometry.pairs(distance)
    # With the site that a checkerboard sweeps first on the left, a template reads all pairs at the same lags.
    first, second = pairs.T
    keys = geometry.colours
    swapped = (keys[first] > keys[second]) | ((keys[first] == keys[second]) & (first > second))
    ordered = np.column_stack([np.where(swapped, second, first), np.where(swapped, first, second)])
    if geometry.size in _SITES_TO_SORT:  # a sum then passes through the states once, not once for each direction
        ordered = ordered[np.argsort(ordered[:, 0], kind="stable")]
    return ordered


@lru_cache(maxsize=128)
def site_mean(geometry: Geometry, form: Form = "product") -> Polynomial:
    """Averages the sites' values or, if `form` is a colour, gives that colour's share."""
    if lattice := geometry.lattice:
        return Polynomial((on_all_sites(lattice, 1 / lattice.size, form),), invariant=True)
    return Polynomial((Products.averaged(_all_sites(geometry.size), form),), invariant=True)


def on_all_sites(lattice: Lattice, weight: float, form: Form = "product", alternates: bool = False) -> Products:
    """Gives every site a term of this weight or, if the terms alternate, the odd sites one of the opposite weight."""
    return LatticeProducts(lattice, None, weight, partial(_all_sites, lattice.size), form, alternates)


def along_axis(lattice: Lattice, axis: int, weight: float) -> Products:
    """Gives every bond along an axis a term of this weight."""
    return LatticeProducts(lattice, (axis,), weight, partial(lattice.bonds, axis))


def _all_sites(count: int) -> np.ndarray:
    return np.arange(count, dtype=np.int32)[:, None]


def staggered_mean(geometry: Geometry, signs: np.ndarray, form: Form = "product") -> Polynomial:
    """Averages as `site_mean` does, with each site's term multiplied by its entry in `signs`."""
    lattice = geometry.lattice
    if lattice and lattice.two_colourable and (signs == lattice.alternating_signs([True] * len(lattice.shape))).all():
        return Polynomial((on_all_sites(lattice, 1 / lattice.size, form, alternates=True),), invariant=False)
    (part,) = site_mean(geometry, form).parts
    return Polynomial((Products(part.sites, part.weights * signs, form),), invariant=False)


def own_value(states: np.ndarray) -> np.ndarray:
    """Returns the state itself, for models whose state is one number."""
    return states[:, 0]
