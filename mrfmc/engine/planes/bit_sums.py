"""Sums over all sites or bonds, and of each site's conditional probability, in the layout of bit_rows.py.

Each kernel reads the frames range(start, stop, step).
"""

import numpy as np

from mrfmc.engine.planes.bit_rows import (
    HAS_ASIDE,
    HAS_BESIDE,
    SITES,
    across_boundary,
    aside,
    count_neighbours,
    entry,
    mask_of,
)
from mrfmc.engine.planes.bit_sweeps import LACKS_ONE, LACKS_TWO, SECOND_FIELD, BitSweep, bit_at
from mrfmc.engine.planes.rows import AROUND, LENGTH, OTHER, SHIFT, START
from mrfmc.engine.simd.lanes import HALF_WORDS, Vector, splat_half
from mrfmc.engine.simd.octets import EACH_BYTE, count_in_words, load_words, store_words, total_of_words
from mrfmc.jit import inline, kernel

MOST_FRAMES = 255  # that `add_conditionals` can count in a byte


@inline
def _differences(sweep: BitSweep, row: int, column: int, odd: int, done: int, own: Vector, sites: Vector) -> Vector:
    """Count the sites that differ from their neighbours in the two rows that `column` and the next column name."""
    layout = sweep.tables.layout
    blanks = entry(layout, len(layout.rows) - 1, START) + layout.pitch
    before, after = entry(layout, row, column), entry(layout, row, column + 1)
    first = (own ^ load_words(sweep.frames, odd + before + done)) & splat_half(-np.int64(before != blanks))
    second = (own ^ load_words(sweep.frames, odd + after + done)) & splat_half(-np.int64(after != blanks))
    return count_in_words(first & sites) + count_in_words(second & sites)


@kernel
def count_on_lattice(sweep: BitSweep, start: int, stop: int, step: int, lead: int, counts: np.ndarray) -> None:
    """Fill `counts` (time, lane, 5), reading the even sites `lead` frames after the odd.

    The counts are of the even and the odd sites that are down, and then of the unlike bonds along each of three axes.
    """
    layout, frames = sweep.tables.layout, sweep.frames
    for lane in range(len(sweep.generator)):
        for index, time in enumerate(range(start, stop, step)):
            even = (lane * sweep.ring + (time + lead) % sweep.ring) * layout.words
            odd = (lane * sweep.ring + time % sweep.ring) * layout.words
            evens = odds = deep = down = along = splat_half(0)
            for row in range(len(layout.rows) // 2):  # every bond has one even end
                shift, other = entry(layout, row, SHIFT), odd + entry(layout, row, OTHER)
                across = across_boundary(layout, frames, row, odd)
                for done in range(0, layout.pitch, HALF_WORDS):
                    sites, beside = mask_of(layout, shift, done, SITES), load_words(frames, other + done)
                    own = load_words(frames, even + entry(layout, row, START) + done)
                    evens = evens + count_in_words(own & sites)
                    odds = odds + count_in_words(beside & mask_of(layout, 1 - shift, done, SITES))
                    along = along + count_in_words((own ^ beside) & mask_of(layout, shift, done, HAS_BESIDE))
                    unlike = own ^ aside(layout, frames, other, shift, done, across)
                    along = along + count_in_words(unlike & mask_of(layout, shift, done, HAS_ASIDE))
                    down = down + _differences(sweep, row, AROUND, odd, done, own, sites)
                    if layout.slots > 4:
                        deep = deep + _differences(sweep, row, AROUND + 2, odd, done, own, sites)
            for column, total in enumerate((evens, odds, deep, down, along)):
                counts[index, lane, column] = total_of_words(total)


@inline
def _tally_counts(counts: np.ndarray, words: int, slots: int, tallies: np.ndarray) -> None:
    stride = counts.shape[1]
    for done in range(0, words, HALF_WORDS):
        ones, twos = load_words(counts, done), load_words(counts, stride + done)
        fours = load_words(counts, 2 * stride + done)
        for down in range(slots + 1):
            match = (ones ^ splat_half((down & 1) - 1)) & (twos ^ splat_half((down >> 1 & 1) - 1))
            match &= fours ^ splat_half((down >> 2) - 1)
            for bit in range(8):
                at = 64 * (done * (slots + 1) + HALF_WORDS * down) + 32 * bit
                store_words(tallies, at, load_words(tallies, at) + (match >> splat_half(bit) & splat_half(EACH_BYTE)))


@inline
def _add_row(sweep: BitSweep, row: int, first: int, tallies: np.ndarray, sums: np.ndarray) -> None:
    """Add to the `sums` of a row of the lattice, from the tallies that start at word `first` of the stretch."""
    layout, marks, chances = sweep.tables.layout, sweep.tables.marks, sweep.tables.chances
    shift, length = entry(layout, row, SHIFT), entry(layout, row, LENGTH)
    for word in range(layout.pitch):
        at, own = entry(layout, row, START) + word, first + word
        base = 64 * (own & -HALF_WORDS) * (layout.slots + 1) + 8 * (own & HALF_WORDS - 1)
        for place in range(min(64, length - 64 * word)):
            lacking = bit_at(marks, LACKS_ONE, at, place) + 2 * bit_at(marks, LACKS_TWO, at, place)
            kind = 8 * bit_at(marks, SECOND_FIELD, at, place) + 16 * lacking
            cell, total = base + 32 * (place & 7) + (place >> 3), 0.0
            for down in range(5):
                total += tallies[np.uint64(cell + 256 * down)] * chances[np.uint64(kind + down)]
            if layout.slots > 4:
                for down in range(5, 7):
                    total += tallies[np.uint64(cell + 256 * down)] * chances[np.uint64(kind + down)]
            sums[np.uint64(128 * word + 2 * place + shift)] += total


@kernel
def add_conditionals(sweep: BitSweep, start: int, stop: int, step: int, tallies: np.ndarray, sums: np.ndarray) -> None:
    """Add each site's conditional probability of down to `sums` (lane, row of the lattice, site of the row).

    A stretch goes through all the frames while it is in the cache. The bytes `tallies` (half × down × bit × byte) count
    how often each of its sites has each number of down neighbours.
    """
    layout = sweep.tables.layout
    lines = len(layout.rows) // 2
    for lane in range(len(sums)):
        for line in range(0, lines, sweep.stretch):
            count = min(sweep.stretch, lines - line)
            for first in (line, lines + line):
                for at in range(0, len(tallies), 32):
                    store_words(tallies, at, splat_half(0))
                for time in range(start, stop, step):
                    source = (lane * sweep.ring + time % sweep.ring) * layout.words
                    count_neighbours(layout, sweep.frames, range(first, first + count), source, sweep.counts)
                    _tally_counts(sweep.counts, count * layout.pitch, layout.slots, tallies)
                for row in range(count):
                    _add_row(sweep, first + row, row * layout.pitch, tallies, sums[lane, line + row])
