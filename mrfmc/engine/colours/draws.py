"""Exact random choices for 256 lanes at once: a uniform colour, and a comparison with thresholds that vary by lane.

A lane's thresholds depend on a few *features*, which are masks such as "three neighbours are alike". Each binary digit
of a threshold is the XOR of some of the features. So the kernel stores all the XOR combinations (*mixes*) of each small
*set* of features, and a table of *picks* says which mixes make up each digit.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mrfmc.engine.random.generator import Streams, draw_bits, load_half_streams
from mrfmc.engine.simd.lanes import HALF, HALF_WORDS, Vector, any_set, splat_half, store
from mrfmc.jit import inline, kernel

DIGITS, MOST_MIXES = 64, 48
# An earlier test for undecided lanes would cost mispredicted branches.
_DIGITS_BEFORE_A_TEST, _REDRAWS_BEFORE_A_TEST = 11, 4

Colour = tuple[Vector, Vector, Vector]  # its binary digits, the least significant first
_Race = tuple[Vector, Vector]  # the lanes that are known to be below a threshold, and those that are still tied with it
_Races = tuple[_Race, _Race, _Race]


def picks_of(terms: np.ndarray, sets: tuple[int, ...]) -> np.ndarray:
    """Takes the 64-bit words (..., threshold, feature) that the features XOR into the thresholds, and the sets' sizes.

    The picks have shape (..., digit, threshold, set), with the most significant digit first. Each is the word at which
    its mix starts, and the mixes of a set follow those of the set before.
    """
    shifts = np.arange(DIGITS, dtype=np.uint64)[::-1, None, None]
    digits = (terms[..., None, :, :] >> shifts & np.uint64(1)).astype(int)
    picks, first = [], 0
    for size, own in zip(sets, np.split(digits, np.cumsum(sets)[:-1], axis=-1), strict=True):
        picks.append(first + own @ (1 << np.arange(size)))
        first += 1 << size
    return (HALF_WORDS * np.stack(picks, axis=-1)).astype(np.uint8)


@intrinsic
def _half_at_word(_: Any, array: Any, word: Any) -> Any:
    """Loads the half that starts at this word, which saves a shift of the index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.load(builder.bitcast(builder.gep(data, [args[1]]), HALF.in_llvm.as_pointer()), align=8)

    return HALF(array, types.intp), emit


@inline
def store_mixes(mixes: np.ndarray, at: int, base: Vector, a: Vector, b: Vector, c: Vector) -> None:
    """Stores the eight mixes of three features. For a larger set, `base` is a mix of its further features."""
    store(mixes, at, base)
    store(mixes, at + 1, base ^ a)
    store(mixes, at + 2, base ^ b)
    store(mixes, at + 3, base ^ a ^ b)
    store(mixes, at + 4, base ^ c)
    store(mixes, at + 5, base ^ c ^ a)
    store(mixes, at + 6, base ^ c ^ b)
    store(mixes, at + 7, base ^ c ^ a ^ b)


@inline
def _compare_digit(mixes: np.ndarray, picks: np.ndarray, at: int, sets: int, bits: Vector, race: _Race) -> _Race:
    (below, tied), digit = race, _half_at_word(mixes, picks[np.uint64(at)])
    for number in range(1, sets):
        digit ^= _half_at_word(mixes, picks[np.uint64(at + number)])
    decided = (digit ^ bits) & tied
    return below | decided & digit, tied ^ decided


@inline
def _compare_digits(
    mixes: np.ndarray, picks: np.ndarray, row: int, thresholds: int, sets: int, races: _Races, streams: Streams
) -> tuple[_Races, Streams]:
    (first, second, third), at = races, row * thresholds * sets
    bits, streams = draw_bits(streams)
    first = _compare_digit(mixes, picks, at, sets, bits, first)
    if thresholds > 1:
        second = _compare_digit(mixes, picks, at + sets, sets, bits, second)
    if thresholds > 2:
        third = _compare_digit(mixes, picks, at + 2 * sets, sets, bits, third)
    return (first, second, third), streams


@inline
def compare(
    mixes: np.ndarray, picks: np.ndarray, kind: int, thresholds: int, sets: int, wanted: Vector, streams: Streams
) -> tuple[Vector, Vector, Vector, Streams]:
    """Draws a uniform 64-bit number in each wanted lane, and returns the lanes where it is below each threshold.

    There are up to three thresholds, and `picks` is flattened. Digits are drawn only until no lane is tied.
    """
    none, leading = splat_half(0), _DIGITS_BEFORE_A_TEST + 2 * (thresholds > 1)
    races = (none, wanted), (none, wanted if thresholds > 1 else none), (none, wanted if thresholds > 2 else none)
    for place in range(leading):
        races, streams = _compare_digits(mixes, picks, kind * DIGITS + place, thresholds, sets, races, streams)
    for place in range(leading, DIGITS):
        if not any_set(races[0][1] | races[1][1] | races[2][1]):
            break
        races, streams = _compare_digits(mixes, picks, kind * DIGITS + place, thresholds, sets, races, streams)
    return races[0][0], races[1][0], races[2][0], streams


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


@kernel
def fill_with_colours(state: np.ndarray, colours: int, generator: np.ndarray) -> None:
    """Fills `state`, (plane, site) vectors, with uniform colours. `generator` has shape (4, 4), and is used up."""
    streams, halves = load_half_streams(generator), 2 * state.shape[1]
    for half in range(halves):
        colour, streams = uniform_below(colours, splat_half(-1), streams)
        for plane in range(len(state)):
            store(state, plane * halves + half, colour[plane])
