"""Exact random choices for 256 lanes at once: a uniform colour, and a comparison with thresholds that vary by lane.

A lane's thresholds depend on a few *features*, which are masks such as "three neighbours are alike". Each binary digit
of a threshold is the XOR of some of the features. So the kernel stores all sixteen XOR combinations (*mixes*) of every
four features, and a table of *picks* says which mixes make up each digit.
"""

import numpy as np

from mrfmc.engine.random.generator import Streams, draw_bits
from mrfmc.engine.simd.lanes import Vector, any_set, load_half, splat_half, store
from mrfmc.jit import inline

DIGITS, FEATURES_IN_A_SET, MIXES_IN_A_SET = 64, 4, 16
# An earlier test for undecided lanes would cost mispredicted branches.
_DIGITS_BEFORE_A_TEST, _REDRAWS_BEFORE_A_TEST = 11, 4

Colour = tuple[Vector, Vector, Vector]  # its binary digits, the least significant first


def picks_of(terms: np.ndarray) -> np.ndarray:
    """Takes the 64-bit words (..., threshold, feature) that the features XOR into the thresholds.

    The picks have shape (..., digit, threshold, set), with the most significant digit first.
    """
    sets = -(-terms.shape[-1] // FEATURES_IN_A_SET)
    picks = np.zeros((*terms.shape[:-2], DIGITS, terms.shape[-2], sets), np.uint8)
    picks += MIXES_IN_A_SET * np.arange(sets, dtype=np.uint8)
    shifts = np.arange(DIGITS, dtype=np.uint64)[::-1, None]
    for feature in range(terms.shape[-1]):
        digits = (terms[..., None, :, feature] >> shifts & np.uint64(1)).astype(np.uint8)
        picks[..., feature // FEATURES_IN_A_SET] += digits << feature % FEATURES_IN_A_SET
    return picks


@inline
def _store_four(mixes: np.ndarray, at: int, base: Vector, first: Vector, second: Vector) -> None:
    store(mixes, at, base)
    store(mixes, at + 1, base ^ first)
    store(mixes, at + 2, base ^ second)
    store(mixes, at + 3, base ^ first ^ second)


@inline
def store_mixes(mixes: np.ndarray, number: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    """Stores the mixes of one set of features."""
    at = MIXES_IN_A_SET * number
    _store_four(mixes, at, splat_half(0), a, b)
    _store_four(mixes, at + 4, c, a, b)
    _store_four(mixes, at + 8, d, a, b)
    _store_four(mixes, at + 12, c ^ d, a, b)


@inline
def _compare_digit(
    mixes: np.ndarray, picks: np.ndarray, at: int, sets: int, bits: Vector, below: Vector, tied: Vector
) -> tuple[Vector, Vector]:
    digit = load_half(mixes, picks[np.uint64(at)])
    for number in range(1, sets):
        digit ^= load_half(mixes, picks[np.uint64(at + number)])
    decided = (digit ^ bits) & tied
    return below | decided & digit, tied ^ decided


@inline
def compare(
    mixes: np.ndarray, picks: np.ndarray, kind: int, thresholds: int, sets: int, wanted: Vector, streams: Streams
) -> tuple[Vector, Vector, Vector, Streams]:
    """Draws a uniform 64-bit number in each wanted lane, and returns the lanes where it is below each threshold.

    There are up to three thresholds, and `picks` is flattened. Digits are drawn only until no lane is tied.
    """
    first = second = third = splat_half(0)
    one, two, three = wanted, wanted if thresholds > 1 else first, wanted if thresholds > 2 else first
    place, at = 0, kind * DIGITS * thresholds * sets
    while place < _DIGITS_BEFORE_A_TEST + (thresholds > 1) or (place < DIGITS and any_set(one | two | three)):
        bits, streams = draw_bits(streams)
        first, one = _compare_digit(mixes, picks, at, sets, bits, first, one)
        if thresholds > 1:
            second, two = _compare_digit(mixes, picks, at + sets, sets, bits, second, two)
        if thresholds > 2:
            third, three = _compare_digit(mixes, picks, at + 2 * sets, sets, bits, third, three)
        place, at = place + 1, at + thresholds * sets
    return first, second, third, streams


@inline
def uniform_below(count: int, wanted: Vector, streams: Streams) -> tuple[Colour, Streams]:
    """Draws a uniform number below `count`, which is at most 8, in each wanted lane. Too large a one is drawn again."""
    low = middle = high = splat_half(0)
    if count > 1:
        low, streams = draw_bits(streams)
    if count > 2:
        middle, streams = draw_bits(streams)
    if count > 4:
        high, streams = draw_bits(streams)
    if count & (count - 1) == 0:
        return (low, middle, high), streams
    redraws = 0
    if count % 3 == 0:  # of six numbers, the lowest digit is fair, and the other two count to three
        one, two = (low, middle) if count == 3 else (middle, high)
        wanted &= one & two
        while redraws < _REDRAWS_BEFORE_A_TEST or any_set(wanted):
            first, streams = draw_bits(streams)
            second, streams = draw_bits(streams)
            one, two = one ^ first & wanted, two ^ second & wanted
            wanted, redraws = wanted & one & two, redraws + 1
        return ((one, two, high) if count == 3 else (low, one, two)), streams
    is_five = splat_half(-(count >> 1 & 1 ^ 1))
    while True:
        wanted &= high & (middle & low | is_five & (middle | low))
        if not any_set(wanted):
            return (low, middle, high), streams
        first, streams = draw_bits(streams)
        second, streams = draw_bits(streams)
        third, streams = draw_bits(streams)
        low, middle, high = low ^ first & wanted, middle ^ second & wanted, high ^ third & wanted
