"""A long row of Bernoulli draws for 256 lanes, made a *chunk* at a time.

Where all draws have one probability, its first few binary digits take one random bit each, and the rest is made up by
setting a Poisson number of cells at random. The hits on different cells are then exactly independent, and a draw costs
about as much as seven random bits. Where the probabilities differ, each lane reads random bits until one decides it.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from mrfmc.engine.random.bernoulli import digit
from mrfmc.engine.random.generator import Streams, draw_bits
from mrfmc.engine.simd.lanes import HALF_LANES, aligned_halves, any_set, first_word, load_half, splat_half, store
from mrfmc.jit import inline

CHUNK = (1 << 16) // HALF_LANES  # so that sixteen random bits name a cell
_MOST_DIGITS = 12
_COST_OF_A_HIT = 0.7  # against the cost of a digit
_DIGITS_BEFORE_A_TEST = 10  # an earlier test for undecided lanes would cost mispredicted branches
_ALL_ONES = np.uint64(2**64 - 1)


class CoinRow(NamedTuple):
    thresholds: np.ndarray  # (draw,): 2⁶⁴ × each probability; empty if they are all alike
    digits: np.ndarray  # the leading digits of the common probability, the least significant first
    survival: np.ndarray  # entry n is 2⁶⁴ × the chance that a chunk gets more than n hits
    inversion: int  # -1 if the kernel draws the complement, and otherwise 0

    @classmethod
    def of(cls, chances: np.ndarray, complements: np.ndarray) -> "CoinRow":
        """Takes each probability and one minus it, so that a value near 1 keeps its precision."""
        if not len(chances) or np.ptp(chances) or np.ptp(complements):
            thresholds = np.where(chances < 0.5, _fixed_point(chances), ~_fixed_point(complements))
            return cls(thresholds, np.zeros(0, bool), np.zeros(0, np.uint64), 0)
        options = []
        for chance, inversion in ((float(chances[0]), 0), (float(complements[0]), -1)):
            for count in range(_MOST_DIGITS + 1 if chance < 0.9 else 0):
                leading = math.floor(chance * 2**count)
                rate = -math.log1p(-(chance - leading / 2**count) / (1 - leading / 2**count))
                options.append((count + _COST_OF_A_HIT * HALF_LANES * rate, count, leading, rate, inversion))
        _, count, leading, rate, inversion = min(options)
        mean = rate * CHUNK * HALF_LANES
        survival = _fixed_point(scipy.special.pdtrc(np.arange(int(mean + 10 * math.sqrt(mean)) + 40), mean))
        digits = (leading >> np.arange(count) & 1).astype(bool)
        return cls(np.zeros(0, np.uint64), digits, survival, inversion)


class CoinWork(NamedTuple):
    outcomes: np.ndarray  # (CHUNK,) halves
    cells: np.ndarray  # `outcomes` as bytes
    places: np.ndarray  # (CHUNK × 16,): random cells

    @classmethod
    def empty(cls) -> "CoinWork":
        outcomes = aligned_halves(CHUNK)
        return cls(outcomes, outcomes.view(np.uint8).ravel(), aligned_halves(CHUNK).view(np.uint16).ravel())


def _fixed_point(chances: np.ndarray) -> np.ndarray:
    return np.where(chances < 1, np.ldexp(np.where(chances < 1, chances, 0), 64).astype(np.uint64), _ALL_ONES)


@inline
def _toss_unlike(thresholds: np.ndarray, first: int, count: int, work: CoinWork, streams: Streams) -> Streams:
    """A run of exactly k ones picks digit k of the probability, as in bernoulli.py."""
    for index in range(count):
        threshold = thresholds[np.uint64(first + index)]
        gray = threshold ^ (threshold >> np.uint64(1))
        run, outcome, place = splat_half(-1), splat_half(digit(gray, 0)), 1
        while place < 64 and (place <= _DIGITS_BEFORE_A_TEST or any_set(run)):
            bits, streams = draw_bits(streams)
            run &= bits
            outcome ^= run & splat_half(digit(gray, place))
            place += 1
        store(work.outcomes, index, outcome)
    return streams


@inline
def _draw_hits(survival: np.ndarray, streams: Streams) -> tuple[int, Streams]:
    bits, streams = draw_bits(streams)
    low, high = 0, len(survival)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if first_word(bits) < survival[np.uint64(middle)] else (low, middle)
    return low, streams


@inline
def _toss_alike(row: CoinRow, count: int, work: CoinWork, streams: Streams) -> Streams:
    outcomes = work.outcomes
    for index in range(count):
        store(outcomes, index, splat_half(0))
    for is_one in row.digits:  # each digit halves the probability so far, and a one then adds a half
        for index in range(count):
            bits, streams = draw_bits(streams)
            earlier = load_half(outcomes, index)
            store(outcomes, index, earlier | bits if is_one else earlier & bits)
    hits, streams = _draw_hits(row.survival, streams)
    for done in range(0, hits, len(work.places)):
        more = min(hits - done, len(work.places))
        for index in range((more + 15) >> 4):
            bits, streams = draw_bits(streams)
            store(work.places, index, bits)
        for index in range(more):
            place = np.uint64(work.places[np.uint64(index)])
            work.cells[place >> np.uint64(3)] |= np.uint8(1 << (np.int64(place) & 7))
    return streams


@inline
def toss_chunk(row: CoinRow, first: int, count: int, work: CoinWork, streams: Streams) -> Streams:
    """Puts up to CHUNK draws, from number `first` on, into `work.outcomes`. They still need `row.inversion`."""
    if len(row.thresholds):
        return _toss_unlike(row.thresholds, first, count, work, streams)
    return _toss_alike(row, count, work, streams)
