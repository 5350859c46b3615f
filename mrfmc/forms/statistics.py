"""Statistics that several observables share. They are cached, so that cells share all that is compiled from them."""

from functools import lru_cache

import numpy as np

from mrfmc.forms.moments import Form, Polynomial, Products
from mrfmc.geometry.graph import Geometry

_SITES_TO_SORT = range(1 << 12, 1 << 19)  # fewer fit in the cache, and more seldom run in lanes


@lru_cache(maxsize=16)
def pair_mean(geometry: Geometry, distance: int, form: Form = "product") -> Polynomial:
    """Averages a term over all pairs of sites that are `distance` bonds apart."""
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
    """Averages the sites' values or, if `form` is a colour, gives that colour's share."""
    return Polynomial((Products.averaged(np.arange(geometry.size)[:, None], form),), invariant=True)


def staggered_mean(geometry: Geometry, signs: np.ndarray, form: Form = "product") -> Polynomial:
    """Averages as `site_mean` does, with each site's term multiplied by its entry in `signs`."""
    (part,) = site_mean(geometry, form).parts
    return Polynomial((Products(part.sites, part.weights * signs, form),), invariant=False)


def own_value(states: np.ndarray) -> np.ndarray:
    """Returns the state itself, for models whose state is one number."""
    return states[:, 0]
