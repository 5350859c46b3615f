"""Exact Bernoulli draws for 512 lanes at once, from about nine random bits a lane.

If a lane's random bits start with a *run* of exactly k ones, the outcome is binary digit k of the probability, counted
from 0. Digit k is picked with chance 2⁻ᵏ⁻¹, its place value, so the outcome is 1 with the right probability. Digit k is
the XOR of digits 0…k of the Gray code, which makes the lookup a chain of AND and XOR.

Eight random bits decide all but one lane in 256. The other lanes take their outcome from the *reserve*, a vector of
outcomes drawn in advance from the later digits. When a lane needs the reserve a second time, the whole reserve is drawn
again. That event never depends on the reserve's values, so no random bit serves two lanes or two draws.

The probabilities form a table. Sites of one *kind* have the same conditional distributions, and share a row.
Configurations of the neighbours in one *class* give the same probability, and share a column. A lane is in only one
class at a time, so the classes can share their random bits.

AVX-512 does an AND and an XOR in one instruction. On other processors it is quicker to compute, once for all classes,
the four XOR combinations (*mixes*) of each two runs. A class then picks one mix for every two digits.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import Streams, draw_bits
from mrfmc.engine.simd.int16 import load_at
from mrfmc.engine.simd.lanes import WORDS, Vector, aligned_zeros, any_set, has_feature, load, splat, store
from mrfmc.jit import inline

LEADING_DIGITS = 8
MAX_SLOTS = 1 << 14
_ROW = LEADING_DIGITS + 1
_MIXES = not has_feature("avx512f")

Runs = tuple[Vector, Vector, Vector, Vector, Vector, Vector, Vector, Vector]


class Coins(NamedTuple):
    """A table of probabilities, with the working space to draw from it.

    Kind k uses the part of the working space numbered k modulo MAX_SLOTS, which is called its *slot*.
    """

    gray: np.ndarray  # (kind × class): the Gray code of 2⁶⁴ × the probability
    tags: np.ndarray  # (kind × class): a flag that the caller wants beside each outcome
    owner: np.ndarray  # (slot): the kind that the slot was prepared for
    masks: np.ndarray  # (slot × class × 9): the leading digits and then the tag, as 0 or -1
    reserves: np.ndarray  # (slot × class) vectors
    used: np.ndarray  # (slot) vectors: the lanes that have used the reserve
    picks: np.ndarray  # (slot × class × 4): for each two leading digits, the word at which their mix starts
    mixes: np.ndarray  # (4 × 4) vectors, for the present site

    @classmethod
    def for_table(cls, thresholds: np.ndarray, tags: np.ndarray) -> "Coins":
        """Build coins from 2⁶⁴ × the probabilities and from their tags, both of shape (kind, class)."""
        kinds, classes = thresholds.shape
        slots, mixes = min(kinds, MAX_SLOTS), aligned_zeros(16)
        mixes[1] = ~np.uint64(0)
        return cls(
            (thresholds ^ (thresholds >> np.uint64(1))).ravel(),
            tags.ravel(),
            np.full(slots, -1, np.int64),
            np.zeros(slots * classes * _ROW, np.int64),
            aligned_zeros(slots * classes),
            aligned_zeros(slots),
            np.zeros(slots * classes * 4, np.uint8),
            mixes,
        )


@inline
def _at(array: np.ndarray, index: int) -> int:
    return array[np.uint64(index)]  # an unsigned index needs no test for counting from the end


@inline
def digit(word: int, place: int) -> int:
    """Return the binary digit at `place`, counted from the most significant, as a word of all zeros or all ones."""
    return np.int64(word) << place >> 63  # type: ignore[return-value]


@inline
def _extend_runs(run: Vector, streams: Streams) -> tuple[Vector, Vector, Vector, Vector, Streams]:
    """Return the lanes of `run` whose run of ones goes on for one, two, three and four more random bits."""
    first, streams = draw_bits(streams)
    second, streams = draw_bits(streams)
    third, streams = draw_bits(streams)
    fourth, streams = draw_bits(streams)
    first &= run
    second &= first
    third &= second
    return first, second, third, fourth & third, streams


@inline
def _draw_reserve(coins: Coins, kind: int, slot: int, classes: int, streams: Streams) -> Streams:
    run, place = splat(-1), LEADING_DIGITS
    # Twelve more digits nearly always suffice, and an earlier test would cost mispredicted branches.
    while place < 64 and (place < LEADING_DIGITS + 12 or any_set(run)):
        one, two, three, four, streams = _extend_runs(run, streams)
        earlier = splat(-1 if place > LEADING_DIGITS else 0)
        for k in range(classes):
            gray = _at(coins.gray, kind * classes + k)
            outcome = load(coins.reserves, slot * classes + k) & earlier
            outcome ^= run & splat(digit(gray, place))
            outcome ^= one & splat(digit(gray, place + 1))
            outcome ^= two & splat(digit(gray, place + 2))
            outcome ^= three & splat(digit(gray, place + 3))
            store(coins.reserves, slot * classes + k, outcome)
        run, place = four, place + 4
    return streams


@inline
def _store_mixes(mixes: np.ndarray, pair: int, first: Vector, second: Vector) -> None:
    store(mixes, 4 * pair + 1, first)
    store(mixes, 4 * pair + 2, second)
    store(mixes, 4 * pair + 3, first ^ second)


@inline
def toss(coins: Coins, kind: int, classes: int, streams: Streams) -> tuple[Runs, int, Streams]:
    """Draw the random bits for one site. Return the runs and the row of the site's class 0, both for `outcome`."""
    slot = kind & (MAX_SLOTS - 1)
    r1, r2, r3, r4, streams = _extend_runs(splat(-1), streams)
    if _MIXES:
        store(coins.mixes, 2, r1)
        store(coins.mixes, 3, r1 ^ splat(-1))
        _store_mixes(coins.mixes, 1, r2, r3)
    r5, r6, r7, unsettled, streams = _extend_runs(r4, streams)
    if _MIXES:
        _store_mixes(coins.mixes, 2, r4, r5)
        _store_mixes(coins.mixes, 3, r6, r7)
    used = load(coins.used, slot)
    new_owner = _at(coins.owner, slot) != kind
    if new_owner or any_set(used & unsettled):
        if new_owner:
            coins.owner[slot] = kind
            for k in range(classes):
                row, entry = (slot * classes + k) * _ROW, kind * classes + k
                for place in range(LEADING_DIGITS):
                    coins.masks[np.uint64(row + place)] = digit(_at(coins.gray, entry), place)
                for pair in range(4):
                    pick = _at(coins.masks, row + 2 * pair) & 1 | _at(coins.masks, row + 2 * pair + 1) & 2
                    coins.picks[np.uint64(4 * (slot * classes + k) + pair)] = WORDS * (4 * pair + pick)
                coins.masks[np.uint64(row + LEADING_DIGITS)] = -1 if _at(coins.tags, entry) else 0
        streams = _draw_reserve(coins, kind, slot, classes, streams)
        used = splat(0)
    store(coins.used, slot, used | unsettled)
    return (r1, r2, r3, r4, r5, r6, r7, unsettled), slot * classes, streams


@inline
def outcome(coins: Coins, runs: Runs, row: int) -> tuple[Vector, Vector]:
    """Return the outcome that every lane would get in the class of this row, and the class's tag."""
    masks, first = coins.masks, row * _ROW
    if _MIXES:
        mixes, picks = coins.mixes, coins.picks
        result = load_at(mixes, _at(picks, 4 * row)) ^ load_at(mixes, _at(picks, 4 * row + 1))
        result ^= load_at(mixes, _at(picks, 4 * row + 2)) ^ load_at(mixes, _at(picks, 4 * row + 3))
    else:
        result = splat(_at(masks, first))
        result ^= runs[0] & splat(_at(masks, first + 1))
        result ^= runs[1] & splat(_at(masks, first + 2))
        result ^= runs[2] & splat(_at(masks, first + 3))
        result ^= runs[3] & splat(_at(masks, first + 4))
        result ^= runs[4] & splat(_at(masks, first + 5))
        result ^= runs[5] & splat(_at(masks, first + 6))
        result ^= runs[6] & splat(_at(masks, first + 7))
    result ^= runs[7] & load(coins.reserves, row)
    return result, splat(_at(masks, first + LEADING_DIGITS))
