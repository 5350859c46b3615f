"""Reads one frame of eight replicates, and finds each site's conditional mean given all the other sites.

A Potts model is read one *channel* at a time: channel c is +1 where a site has colour c, and −1 elsewhere. A site's
*pull* is the sum of its neighbours' values, weighted by axis. `slots` is the number of neighbours, 4 or 6.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.fields.updates import Boosts, Neighbours, boosted
from mrfmc.engine.simd.elementary import exp
from mrfmc.engine.simd.lanes import load, splat
from mrfmc.engine.simd.reals import Reals, fill, fma, load_reals, store_reals, where
from mrfmc.jit import inline

SPINS_BY_POLYNOMIAL, SPINS, REALS, COLOURS = range(4)
# The rows of the working space, each with a vector for every site and then zeros for a missing neighbour.
VALUES, MEANS, PULLS, TOTALS = range(4)


class Conditionals(NamedTuple):
    """The full conditional distributions of a lattice model. `kind` is SPINS_BY_POLYNOMIAL, SPINS, REALS or COLOURS."""

    kind: int
    neighbours: np.ndarray  # (site, 4 or 6); a missing one is the number of sites
    axis_weights: tuple[float, float, float]
    # A row for each site. Spins: the mean as a polynomial in the pull, highest power first, or the local field's
    # slope and offset. Reals: the mean's slope and offset. Colours: the likelihoods, in one row if all are alike.
    numbers: np.ndarray
    boosts: Boosts  # colours: e^βJ, for each neighbour
    bit_shifts: np.ndarray  # a vector that takes bit k of a byte to the top of word k


@inline
def gathered(array: np.ndarray, base: int, neighbours: np.ndarray, site: int, slots: int) -> Neighbours:
    row = np.uint64(site)
    a, b = load_reals(array, base + neighbours[row, 0]), load_reals(array, base + neighbours[row, 1])
    c, d = load_reals(array, base + neighbours[row, 2]), load_reals(array, base + neighbours[row, 3])
    if slots == 4:
        return a, b, c, d, a, a
    return a, b, c, d, load_reals(array, base + neighbours[row, 4]), load_reals(array, base + neighbours[row, 5])


@inline
def weighted(around: Neighbours, weights: tuple[float, float, float], slots: int) -> Reals:
    total = fma(around[0] + around[1], weights[0], (around[2] + around[3]) * weights[1])
    return total if slots == 4 else fma(around[4] + around[5], weights[2], total)


@inline
def read_spins(model: Conditionals, spins: np.ndarray, frame: int, group: int, work: np.ndarray) -> None:
    """Unpack one group of `spins` (frame, site + 1, byte) into the row VALUES of `work`, as ±1."""
    shifts = load(model.bit_shifts, 0)
    for site in range(len(model.neighbours)):
        store_reals(
            work, site, where(splat(spins[np.uint64(frame), np.uint64(site), np.uint64(group)]) << shifts, -1.0, 1.0)
        )


@inline
def read_reals(model: Conditionals, frames: np.ndarray, base: int, channel: int, work: np.ndarray, slots: int) -> None:
    """Copy the frame at vector `base` into `work`, with the means too for colours. Channel 0 must be read first."""
    numbers, sites, stride = model.numbers, len(model.neighbours), work.shape[1]
    boosts = model.boosts
    for site in range(sites):
        value = load_reals(frames, base + site)
        if model.kind == COLOURS:
            around, row = gathered(frames, base, model.neighbours, site, slots), np.uint64(min(site, len(numbers) - 1))
            if channel == 0:
                total = fill(0.0)
                for colour in range(numbers.shape[1]):
                    total += boosted(fill(numbers[row, colour]), fill(colour), around, slots, boosts)
                store_reals(work, TOTALS * stride + site, 2.0 / total)
            own = boosted(fill(numbers[row, channel]), fill(channel), around, slots, boosts)
            store_reals(work, MEANS * stride + site, fma(own, load_reals(work, TOTALS * stride + site), -1.0))
            value = where(value == channel, 1.0, -1.0)
        store_reals(work, site, value)


@inline
def mean_at(model: Conditionals, work: np.ndarray, site: int, pull: Reals, slots: int) -> Reals:
    numbers, row = model.numbers, np.uint64(site)
    if model.kind == COLOURS:
        return load_reals(work, MEANS * work.shape[1] + site)
    mean = fma(pull, numbers[row, 0], numbers[row, 1])
    if model.kind == SPINS_BY_POLYNOMIAL:
        for power in range(2, slots + 1):
            mean = fma(mean, pull, numbers[row, power])
    elif model.kind == SPINS:
        mean = 1.0 - 2.0 / (exp(2.0 * mean) + 1.0)
    return mean
