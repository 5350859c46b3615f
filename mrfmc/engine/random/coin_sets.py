"""Bernoulli draws for a batch of sites and 512 lanes, at two or three probabilities, of which each lane will use one.

Since a lane uses only one, they can share their random bits. As in rows.py, the first few binary digits of each
probability take one random bit each, and the rest is made up by setting a Poisson number of cells at random.
"""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import Streams, draw_bits, load_streams, store_streams
from mrfmc.engine.simd.lanes import LANES, first_word, load, splat, store
from mrfmc.jit import inline

BATCH = 64  # sites
_CELLS, _PLACES_IN_A_DRAW = BATCH * LANES, LANES // 16
_MOST_DIGITS = 9
_COST_OF_A_HIT = 0.4  # against the cost of a digit


class CoinSets(NamedTuple):
    """Each *set* has a probability for every class."""

    digits: np.ndarray  # (set,): the leading digits that are drawn
    leading: np.ndarray  # (set, class): those digits, as a whole number
    survivals: np.ndarray  # (set, class, count): 2⁶⁴ × the chance that a batch gets more than so many hits
    is_inverted: np.ndarray  # (set, class): whether the complement is drawn, because that needs fewer hits

    @classmethod
    def of(cls, thresholds: np.ndarray) -> "CoinSets":
        """Takes 2⁶⁴ × the probabilities, with shape (set, class)."""
        digits, plans = [], []
        for own in thresholds.tolist():
            options = {count: [_cheaper_way(each, count) for each in own] for count in range(1, _MOST_DIGITS + 1)}
            digits.append(min(options, key=lambda k: k + _COST_OF_A_HIT * LANES * sum(way[0] for way in options[k])))
            plans.append(options[digits[-1]])
        most = _CELLS * max(rate for plan in plans for rate, _, _ in plan)
        length = int(most + 10 * math.sqrt(most)) + 40
        survivals = np.array([[_survival(_CELLS * rate, length) for rate, _, _ in plan] for plan in plans])
        leading, is_inverted = (np.array([[way[k] for way in plan] for plan in plans]) for k in (1, 2))
        return cls(np.array(digits), leading, survivals, is_inverted)

    @property
    def place_vectors(self) -> int:
        """Gives the size of the working space for the places of the hits."""
        return self.survivals.shape[2] // _PLACES_IN_A_DRAW + 1


def _cheaper_way(threshold: int, digits: int) -> tuple[float, int, bool]:
    """Returns the mean number of hits on a cell, the leading digits, and whether they are those of the complement."""
    ways = []
    for value, is_inverted in ((threshold, False), (2**64 - threshold, True)):
        if value < 2**64:
            leading, rest = divmod(value, 2 ** (64 - digits))
            ways.append((math.log1p(rest / (2**64 - value)), leading, is_inverted))
    return min(ways)


def _survival(mean: float, length: int) -> np.ndarray:
    """The Poisson probabilities are built outwards from the mode, so that none overflows."""
    rate, mode = np.longdouble(mean), int(mean)
    with np.errstate(under="ignore"):
        below, above = np.cumprod(np.arange(mode, 0, -1) / rate), np.cumprod(rate / np.arange(mode + 1, length + 1))
        tails = np.cumsum(np.concatenate([below[::-1], [1], above])[::-1])[::-1]
        shares = tails[1:] / tails[0]
    return np.where(shares < 1, np.ldexp(np.where(shares < 1, shares, 0), 64).astype(np.uint64), ~np.uint64(0))


@inline
def _add_digit(cells: np.ndarray, first: bool, second: bool, third: int, classes: int, streams: Streams) -> Streams:
    """Halve each probability so far, and add a half where the new digit is 1. The third class's digit is 0 or -1."""
    for site in range(BATCH):
        bits, streams = draw_bits(streams)
        a, b = load(cells, site), load(cells, BATCH + site)
        store(cells, site, a | bits if first else a & bits)
        store(cells, BATCH + site, b | bits if second else b & bits)
        if classes > 2:
            c = load(cells, 2 * BATCH + site)
            store(cells, 2 * BATCH + site, c & bits | (c | bits) & splat(third))
    return streams


@inline
def toss_batch(
    sets: CoinSets, which: int, classes: int, generator: np.ndarray, cells: np.ndarray, places: np.ndarray
) -> None:
    """Write `cells` (class + 1, BATCH) vectors, given as bytes. The last row gets fair bits.

    `generator` is (4, 8), and `places` is 16-bit working space.
    """
    streams, leading = load_streams(generator, 0), sets.leading[np.uint64(which)]
    a, b, c = leading[0], leading[1], leading[classes - 1]
    for site in range(BATCH):
        bits, streams = draw_bits(streams)
        store(cells, site, bits & splat(-(a & 1)))
        store(cells, BATCH + site, bits & splat(-(b & 1)))
        store(cells, (classes - 1) * BATCH + site, bits & splat(-(c & 1)))
        store(cells, classes * BATCH + site, bits)
    for place in range(1, sets.digits[np.uint64(which)]):
        # Each pair of digits has a loop of its own, in which a class costs one instruction.
        pair, third = (a >> place & 1) + 2 * (b >> place & 1), -(c >> place & 1)
        if pair == 0:
            streams = _add_digit(cells, False, False, third, classes, streams)
        elif pair == 1:
            streams = _add_digit(cells, True, False, third, classes, streams)
        elif pair == 2:
            streams = _add_digit(cells, False, True, third, classes, streams)
        else:
            streams = _add_digit(cells, True, True, third, classes, streams)
    for row in range(classes):
        bits, streams = draw_bits(streams)
        survival, own = sets.survivals[np.uint64(which), row], cells[row]
        hits, left = 0, len(survival)
        while left > 1:  # in this form the search has no branch to mispredict
            hits += (left >> 1) * (first_word(bits) < survival[np.uint64(hits + (left >> 1) - 1)])
            left -= left >> 1
        for index in range((hits + _PLACES_IN_A_DRAW - 1) // _PLACES_IN_A_DRAW):
            bits, streams = draw_bits(streams)
            store(places, index, bits)
        for index in range(hits):
            cell = np.int64(places[np.uint64(index)]) & _CELLS - 1
            own[np.uint64(cell >> 3)] |= np.uint8(1 << (cell & 7))
        for site in range(BATCH * sets.is_inverted[np.uint64(which), row]):
            store(own, site, load(own, site) ^ splat(-1))
    store_streams(generator, streams, 0)
