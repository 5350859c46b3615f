"""Checkerboard sweeps of spins in the layout of bit_rows.py, a *stretch* of rows at a time.

A spin's *class* has four bits: the number of its down neighbours, plus 8 if it has the second of the two fields. The
class picks the first byte of the spin's chance to be down, which meets a random byte. That decides all but one spin in
256. A spin that is the only one to tie among the eight of its byte meets the second byte in the same way. The few that
are left, and those that lack a neighbour, are settled one by one with 64 more random bits.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.planes.bit_rows import BitRows, count_neighbours, entry
from mrfmc.engine.planes.rows import START
from mrfmc.engine.random.generator import (
    Streams,
    draw_bits,
    draw_word,
    load_half_streams,
    load_stream,
    store_stream,
    store_streams,
)
from mrfmc.engine.simd.lanes import HALF_WORDS, Vector, any_set, choose, splat_half
from mrfmc.engine.simd.octets import (
    EACH_BYTE,
    bytes_below,
    bytes_equal,
    load_words,
    look_up_bytes,
    lowest_bit,
    store_words,
    without_lowest_bits,
)
from mrfmc.jit import inline, kernel

# The rows of `BitTables.marks`. The last two are the binary digits of the number of neighbours that a site lacks.
IS_SITE, SECOND_FIELD, LACKS_ONE, LACKS_TWO = range(4)
_UNSETTLED, _TIED_TWICE = 3, 4  # the rows of `BitSweep.counts` after the three digits


class BitTables(NamedTuple):
    layout: BitRows
    marks: np.ndarray  # (mark, word): frames that describe the sites
    thresholds: np.ndarray  # (own value × lacking neighbours × class), 2⁶⁴ × the chance to be down after the update
    leading: np.ndarray  # (2, own value, 32) int8: twice over, the first two bytes of `thresholds`, less 128
    chances: np.ndarray  # (lacking neighbours × class): the conditional probability of down
    is_metropolis: bool


class BitSweep(NamedTuple):
    frames: np.ndarray  # (lane × ring × word)
    ring: int
    tables: BitTables
    generator: np.ndarray  # (lane, 4, 4), for the bytes
    single: np.ndarray  # (4, lane): a generator for the spins that are settled one by one
    stretch: int  # the number of rows in a stretch
    counts: np.ndarray  # (5, word of a stretch)
    halves: np.ndarray  # the first words of the halves that have unsettled spins
    queue: np.ndarray  # a power of two of places, more than a stretch has words


@inline
def _interleave(low: Vector, high: Vector, width: int, mask: int) -> tuple[Vector, Vector]:
    """Pair up the even groups of `width` bits from both vectors, and then their odd groups."""
    swapped = (low >> splat_half(width) ^ high) & splat_half(mask * EACH_BYTE)
    return low ^ swapped << splat_half(width), high ^ swapped


@inline
def _has(bits: Vector, places: Vector) -> Vector:
    """Fill with ones each byte in which `bits` has all the `places`."""
    return bytes_equal(bits & places, places)


@inline
def _toss(
    tables: BitTables, byte: int, classes: Vector, own: Vector | None, places: Vector, streams: Streams
) -> tuple[Vector, Vector, Streams]:
    """Compare a random byte with a byte of the threshold, for one spin in each byte of the vector.

    Return those of the `places` that fall below, and those that tie. The classes are the low bits of `classes`.
    """
    classes &= splat_half(15 * EACH_BYTE)
    digits = look_up_bytes(load_words(tables.leading, 64 * byte), classes)
    if own is not None:
        digits = choose(_has(own, places), look_up_bytes(load_words(tables.leading, 64 * byte + 32), classes), digits)
    bits, streams = draw_bits(streams)
    return bytes_below(bits, digits) & places, bytes_equal(bits, digits) & places, streams


@inline
def _draw_half(
    sweep: BitSweep, done: int, at: int, own: Vector | None, streams: Streams
) -> tuple[Vector, Vector, Streams]:
    """Return the new spins of four words, and those that are not settled yet. Only Metropolis needs their `own`."""
    tables, counts, stride = sweep.tables, sweep.counts, sweep.counts.shape[1]
    ones, twos, fours = (
        load_words(counts, done),
        load_words(counts, stride + done),
        load_words(counts, 2 * stride + done),
    )
    fields = load_words(tables.marks, SECOND_FIELD * tables.layout.words + at)
    (even, odd), (high_even, high_odd) = _interleave(ones, twos, 1, 0x55), _interleave(fours, fields, 1, 0x55)
    (a, c), (b, d) = _interleave(even, high_even, 2, 0x33), _interleave(odd, high_odd, 2, 0x33)
    down = ties = splat_half(0)
    for bit in range(4):
        low, low_ties, streams = _toss(tables, 0, a, own, splat_half(EACH_BYTE << bit), streams)
        high, high_ties, streams = _toss(tables, 0, a >> splat_half(4), own, splat_half(EACH_BYTE << bit + 4), streams)
        down, ties, a, b, c = down | low | high, ties | low_ties | high_ties, b, c, d

    lone = ties & bytes_equal(without_lowest_bits(ties), splat_half(0))
    classes = _has(ones, lone) & splat_half(EACH_BYTE) | _has(twos, lone) & splat_half(2 * EACH_BYTE)
    classes |= _has(fours, lone) & splat_half(4 * EACH_BYTE) | _has(fields, lone) & splat_half(8 * EACH_BYTE)
    more, tied_twice, streams = _toss(tables, 1, classes, own, lone, streams)
    store_words(counts, _TIED_TWICE * stride + done, tied_twice)
    return down | more, ties ^ lone | tied_twice, streams


@inline
def _draw(sweep: BitSweep, lane: int, first: int, words: int, old: int, new: int, metropolis: bool | None) -> int:
    """Update the stretch from word `first` on. List the halves with unsettled spins, and return their number."""
    marks, frame, listed = sweep.tables.marks, sweep.tables.layout.words, 0
    streams = load_half_streams(sweep.generator[lane])
    for done in range(0, words, HALF_WORDS):
        at = first + done
        if metropolis is None:
            down, unsettled, streams = _draw_half(sweep, done, at, None, streams)
        else:
            down, unsettled, streams = _draw_half(sweep, done, at, load_words(sweep.frames, old + at), streams)
        sites = load_words(marks, IS_SITE * frame + at)
        unsettled |= load_words(marks, LACKS_ONE * frame + at) | load_words(marks, LACKS_TWO * frame + at)
        store_words(sweep.frames, new + at, down & sites)
        store_words(sweep.counts, _UNSETTLED * sweep.counts.shape[1] + done, unsettled & sites)
        sweep.halves[np.uint64(listed)] = done
        listed += any_set(unsettled & sites)
    store_streams(sweep.generator[lane], streams, 0)
    return listed


@inline
def bit_at(array: np.ndarray, row: int, word: int, place: int) -> int:
    return array[row, np.uint64(word)] >> place & 1


@inline
def _settle(sweep: BitSweep, lane: int, first: int, words: int, old: int, new: int, listed: int) -> None:
    """Words wait in a circular queue while they have an unsettled spin, so that no branch depends on chance."""
    frames, counts, marks, queue = sweep.frames, sweep.counts, sweep.tables.marks, sweep.queue
    stream, head, tail, last = load_stream(sweep.single, lane), 0, 0, len(queue) - 1
    for index in range(listed):
        for place in range(HALF_WORDS):
            queue[np.uint64(tail)] = word = sweep.halves[np.uint64(index)] + place
            tail += (counts[_UNSETTLED, np.uint64(word)] != 0) & (word < words)
    while head < tail:
        word = queue[np.uint64(head & last)]
        waiting, at = counts[_UNSETTLED, np.uint64(word)], first + word
        place, rest = lowest_bit(waiting), waiting & waiting - 1
        counts[_UNSETTLED, np.uint64(word)], queue[np.uint64(tail & last)] = rest, word
        head, tail = head + 1, tail + (rest != 0)
        down = bit_at(counts, 0, word, place) + 2 * bit_at(counts, 1, word, place) + 4 * bit_at(counts, 2, word, place)
        lacking = bit_at(marks, LACKS_ONE, at, place) + 2 * bit_at(marks, LACKS_TWO, at, place)
        kind = bit_at(marks, SECOND_FIELD, at, place) + 2 * lacking + 8 * (frames[np.uint64(old + at)] >> place & 1)
        used = (lacking == 0) * (8 + 8 * bit_at(counts, _TIED_TWICE, word, place))
        threshold = sweep.tables.thresholds[np.uint64(8 * kind + down)] << np.uint64(used)
        bits, stream = draw_word(stream)
        frames[np.uint64(new + at)] = frames[np.uint64(new + at)] & ~(1 << place) | np.int64(bits < threshold) << place
    store_stream(sweep.single, lane, stream)


@kernel
def advance_bits(sweep: BitSweep, frame: int, count: int, metropolis: bool | None) -> None:
    """Write `count` frames after `frame`. For Gibbs updates `metropolis` is None, so its branches are not compiled."""
    layout = sweep.tables.layout
    lines = len(layout.rows) // 2
    for lane in range(len(sweep.generator)):
        for time in range(frame, frame + count):
            old = (lane * sweep.ring + time % sweep.ring) * layout.words
            new = (lane * sweep.ring + (time + 1) % sweep.ring) * layout.words
            for plane in range(2):
                for row in range(plane * lines, (plane + 1) * lines, sweep.stretch):
                    end = min(row + sweep.stretch, (plane + 1) * lines)
                    count_neighbours(layout, sweep.frames, range(row, end), new if plane else old, sweep.counts)
                    first, words = entry(layout, row, START), (end - row) * layout.pitch
                    listed = _draw(sweep, lane, first, words, old, new, metropolis)
                    _settle(sweep, lane, first, words, old, new, listed)
