"""Computes exact moments of narrow Ising models, by a transfer matrix applied one site at a time.

The *frontier* holds the visited sites that share a bond or a term with a site yet to be visited. Arrays have an axis
for each site of the frontier.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from mrfmc.forms.moments import Polynomial
from mrfmc.forms.spins import SpinField
from mrfmc.geometry.graph import Geometry

_MOST_SITES = 1024
_MOST_TERMS = 8192
_MOST_ENTRIES = 1 << 23


def sweep_positions(geometry: Geometry) -> np.ndarray:
    """Returns each site's place in an order of visits that keeps the frontier small."""
    if not (lattice := geometry.lattice):
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        return np.argsort(reverse_cuthill_mckee(geometry.adjacency.matrix(geometry.strengths), symmetric_mode=True))
    # A periodic axis keeps its first layer in the frontier to the end, so it counts as half as long.
    lengths = np.array(lattice.shape) / (1 + np.array(lattice.periodic))
    return np.argsort(np.lexsort(lattice.coordinates.T[np.argsort(lengths, kind="stable")]))


def frontier_widths(last_use: np.ndarray) -> np.ndarray:
    """Returns the size of the frontier at each place in the order, given the last place that needs each site."""
    places = np.arange(len(last_use))
    return places + 1 - np.searchsorted(np.sort(last_use), places)


@lru_cache(maxsize=4)  # energy and heat capacity, say, need the same pass
def mean_and_variance(field: SpinField, polynomial: Polynomial) -> tuple[float, float] | None:
    """Returns the polynomial's mean and variance, or None if the model is too large for them to be cheap."""
    geometry = field.geometry
    if geometry.size > _MOST_SITES or sum(len(part.sites) for part in polynomial.parts) > _MOST_TERMS:
        return None
    if len(geometry.all_bonds) > _MOST_TERMS:
        return None
    position = sweep_positions(geometry)
    due: dict[tuple[int, bool], list[tuple[np.ndarray, float]]] = defaultdict(list)
    last_use = np.arange(geometry.size)
    for observed, parts in ((False, field.terms), (True, polynomial.parts)):
        for part in parts:
            for places, weight in zip(position[part.sites], part.weights, strict=True):
                if weight:
                    due[places.max(), observed].append((places, weight))
                    last_use[places] = np.maximum(last_use[places], places.max())
    if (2.0 ** np.minimum(frontier_widths(last_use), 64)).sum() > _MOST_ENTRIES:
        return None

    # Given the frontier's spins: the log of the summed density, and the polynomial's mean and variance so far.
    log_weight, mean, variance = (np.zeros(()) for _ in range(3))
    frontier: list[int] = []
    for place in range(geometry.size):
        frontier.insert(0, place)
        log_weight = log_weight + _sum_of(due[place, False], frontier)
        mean = mean + _sum_of(due[place, True], frontier)
        for done in [member for member in frontier if last_use[member] == place]:
            arrays = [np.broadcast_to(array, (2,) * len(frontier)) for array in (log_weight, mean, variance)]
            log_weight, mean, variance = _summed_out(*(np.moveaxis(a, frontier.index(done), 0) for a in arrays))
            frontier.remove(done)
    is_odd = not field.site_weights.any() and polynomial.is_odd
    return 0.0 if is_odd else float(mean), float(variance)


def _sum_of(terms: list[tuple[np.ndarray, float]], frontier: list[int]) -> np.ndarray:
    total = np.zeros(())
    for places, weight in terms:
        product = np.array(weight)
        for place in places:
            product = product * np.reshape([1, -1], [2 if member == place else 1 for member in frontier])
        total = total + product
    return total


def _summed_out(log_weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, ...]:
    """Sums out the spin along the first axis, and returns the log weight, mean and variance of the mixture."""
    with np.errstate(under="ignore"):
        log_weight = np.logaddexp(*log_weights)
        share, gap = np.exp(log_weights[1] - log_weight), means[1] - means[0]
        variance = variances[0] + share * (variances[1] - variances[0] + (1 - share) * gap**2)
    return log_weight, means[0] + share * gap, variance
