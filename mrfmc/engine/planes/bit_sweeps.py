"""Checkerboard sweeps of spins in the layout of bit_rows.py, a *stretch* of rows at a time.

A spin's *class* has four bits: the number of its down neighbours, plus 8 if it has the second of the two fields. The
class picks the first byte of the spin's chance to be down, which meets a random byte. That decides all but one spin in
256. Those that tie, and those that lack a neighbour, are then settled one by one with 64 more random bits.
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
from mrfmc.engine.simd.lanes import HALF_WORDS, Vector, choose, splat_half
from mrfmc.engine.simd.octets import (
    EACH_BYTE,
    bytes_below,
    bytes_equal,
    load_words,
    look_up_bytes,
    lowest_bit,
    store_words,
)
from mrfmc.jit import inline, kernel

# The rows of `BitTables.marks`. The last two are the binary digits of the number of neighbours that a site lacks.
IS_SITE, SECOND_FIELD, LACKS_ONE, LACKS_TWO = range(4)
_UNSETTLED = 3  # the row of `BitSweep.counts` after the three digits


class BitTables(NamedTuple):
    layout: BitRows
    marks: np.ndarray  # (mark, word): frames that describe the sites
    thresholds: np.ndarray  # (own value × lacking neighbours × class), 2⁶⁴ × the chance to be down after the update
    leading: np.ndarray  # (own value, 32) int8: twice over, the first byte of each threshold less 128, if none lacks
    chances: np.ndarray  # (lacking neighbours × class): the conditional probability of down
    is_metropolis: bool


class BitSweep(NamedTuple):
    frames: np.ndarray  # (lane × ring × word)
    ring: int
    tables: BitTables
    generator: np.ndarray  # (lane, 4, 4), for the bytes
    single: np.ndarray  # (4, lane): a generator for the spins that are settled one by one
    stretch: int  # the number of rows in a stretch
    counts: np.ndarray  # (4, word of a stretch)
    queue: np.ndarray  # a power of two of places, more than a stretch has words


@inline
def _interleave(low: Vector, high: Vector, width: int, mask: int) -> tuple[Vector, Vector]:
    """Pair up the even groups of `width` bits from both vectors, and then their odd groups."""
    swapped = (low >> splat_half(width) ^ high) & splat_half(mask * EACH_BYTE)
    return low ^ swapped << splat_half(width), high ^ swapped


@inline
def _toss(
    tables: BitTables, classes: Vector, own: Vector, bit: int, down: Vector, ties: Vector, streams: Streams
) -> tuple[Vector, Vector, Streams]:
    """Draw the spins at one bit of every byte. Their classes are the low four bits of the bytes of `classes`."""
    classes &= splat_half(15 * EACH_BYTE)
    leading, place = look_up_bytes(load_words(tables.leading, 0), classes), splat_half(EACH_BYTE << bit)
    if tables.is_metropolis:
        leading = choose(
            bytes_equal(own & place, place), look_up_bytes(load_words(tables.leading, 32), classes), leading
        )
    bits, streams = draw_bits(streams)
    return down | bytes_below(bits, leading) & place, ties | bytes_equal(bits, leading) & place, streams


@inline
def _draw(sweep: BitSweep, lane: int, first: int, words: int, old: int, new: int) -> None:
    """Update the stretch that starts at word `first` of a frame, and mark the spins that this leaves unsettled."""
    tables, counts, marks = sweep.tables, sweep.counts, sweep.tables.marks
    stride, frame, streams = counts.shape[1], marks.shape[1], load_half_streams(sweep.generator[lane])
    for done in range(0, words, HALF_WORDS):
        at = first + done
        even, odd = _interleave(load_words(counts, done), load_words(counts, stride + done), 1, 0x55)
        fours, fields = load_words(counts, 2 * stride + done), load_words(marks, SECOND_FIELD * frame + at)
        high_even, high_odd = _interleave(fours, fields, 1, 0x55)
        (a, c), (b, d) = _interleave(even, high_even, 2, 0x33), _interleave(odd, high_odd, 2, 0x33)
        own, down = load_words(sweep.frames, old + at), splat_half(0)
        ties = load_words(marks, LACKS_ONE * frame + at) | load_words(marks, LACKS_TWO * frame + at)
        for bit in range(4):
            down, ties, streams = _toss(tables, a, own, bit, down, ties, streams)
            down, ties, streams = _toss(tables, a >> splat_half(4), own, bit + 4, down, ties, streams)
            a, b, c = b, c, d
        sites = load_words(marks, IS_SITE * frame + at)
        store_words(sweep.frames, new + at, down & sites)
        store_words(counts, _UNSETTLED * stride + done, ties & sites)
    store_streams(sweep.generator[lane], streams, 0)


@inline
def bit_at(array: np.ndarray, row: int, word: int, place: int) -> int:
    return array[row, np.uint64(word)] >> place & 1


@inline
def _settle(sweep: BitSweep, lane: int, first: int, words: int, old: int, new: int) -> None:
    """Words wait in a circular queue while they have an unsettled spin, so that no branch depends on chance."""
    frames, counts, marks, queue = sweep.frames, sweep.counts, sweep.tables.marks, sweep.queue
    stream, head, tail, last = load_stream(sweep.single, lane), 0, 0, len(queue) - 1
    for word in range(words):
        queue[np.uint64(tail)] = word
        tail += counts[_UNSETTLED, np.uint64(word)] != 0
    while head < tail:
        word = queue[np.uint64(head & last)]
        waiting, at = counts[_UNSETTLED, np.uint64(word)], first + word
        place, rest = lowest_bit(waiting), waiting & waiting - 1
        counts[_UNSETTLED, np.uint64(word)], queue[np.uint64(tail & last)] = rest, word
        head, tail = head + 1, tail + (rest != 0)
        down = bit_at(counts, 0, word, place) + 2 * bit_at(counts, 1, word, place) + 4 * bit_at(counts, 2, word, place)
        lacking = bit_at(marks, LACKS_ONE, at, place) + 2 * bit_at(marks, LACKS_TWO, at, place)
        kind = bit_at(marks, SECOND_FIELD, at, place) + 2 * lacking + 8 * (frames[np.uint64(old + at)] >> place & 1)
        threshold = sweep.tables.thresholds[np.uint64(8 * kind + down)] << np.uint64(8 * (lacking == 0))
        bits, stream = draw_word(stream)
        frames[np.uint64(new + at)] = frames[np.uint64(new + at)] & ~(1 << place) | np.int64(bits < threshold) << place
    store_stream(sweep.single, lane, stream)


@kernel
def advance_bits(sweep: BitSweep, frame: int, count: int) -> None:
    """Write `count` frames after `frame`."""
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
                    _draw(sweep, lane, first, words, old, new)
                    _settle(sweep, lane, first, words, old, new)
