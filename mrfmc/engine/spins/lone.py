"""Ising updates of one replicate at a time, for a random scan, or for too few replicates to fill a vector.

Replicates that shared one sequence of random sites would not be independent, so each draws its own. One draw serves an
update: half of it picks the site, and the other half decides the spin, unless it ties with the chance's first 32 bits.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import Stream, draw_word, load_stream, store_stream
from mrfmc.engine.spins.tables import IsingTables
from mrfmc.jit import inline, kernel

_ONE, _HALF, _LOW = np.uint64(1), np.uint64(32), np.uint64(2**32 - 1)


class LoneTables(NamedTuple):
    """A site's *row* has its neighbours, and then the first entry of its kind in `thresholds`."""

    rows: np.ndarray  # (site × (4 or 6, + 1))
    classes: np.ndarray  # (pattern,): twice the class of each pattern of down neighbours
    thresholds: np.ndarray  # (kind × class × own spin): 2⁶⁴ × the chance to be down after the update

    @classmethod
    def of(cls, tables: IsingTables) -> "LoneTables":
        thresholds = np.stack([tables.thresholds] * 2, axis=-1)
        if tables.metropolis:  # a spin against its field always flips
            thresholds[tables.field_down, 0], thresholds[~tables.field_down, 1] = ~np.uint64(0), 0
        rows = np.column_stack([tables.neighbours, tables.kinds * np.int64(thresholds[0].size)])
        return cls(rows.astype(np.uint32).ravel(), 2 * tables.classes, thresholds.ravel())


class LoneSweep(NamedTuple):
    frames: np.ndarray  # (ring, site + 1) vectors
    tables: LoneTables
    passes: np.ndarray  # (pass, site), with no passes for a random scan
    updates: np.ndarray  # the number of updates for each frame of a sweep
    generator: np.ndarray  # (4, lane)
    flips: np.ndarray  # (lanes in use,)
    column: np.ndarray  # (site + 1,): one word of every site, so that 64 lanes are updated within the cache


@inline
def _update(
    sweep: LoneSweep, site: np.uint64, bit: np.uint64, chance: np.uint64, width: int, stream: Stream
) -> tuple[np.uint64, Stream]:
    """`chance` has 32 random bits. Returns 1 if the spin flips."""
    (rows, classes, thresholds), column = sweep.tables, sweep.column
    row, pattern, word = site * np.uint64(width + 1), np.uint64(0), column[site]
    for slot in range(width):
        pattern += pattern + (column[rows[row + np.uint64(slot)]] >> bit & _ONE)
    was_down = word >> bit & _ONE
    threshold = thresholds[rows[row + np.uint64(width)] + classes[pattern] + was_down]
    flip = np.uint64(chance < threshold >> _HALF) ^ was_down
    if chance == threshold >> _HALF:
        more, stream = draw_word(stream)
        flip = np.uint64(more >> _HALF < threshold & _LOW) ^ was_down
    column[site] = word ^ flip << bit
    return flip, stream


@inline
def _advance_lane(sweep: LoneSweep, lane: int, frame: int, width: int) -> None:
    sites, bit = np.uint64(len(sweep.column) - 1), np.uint64(lane & 63)
    stream, flips, rejected = load_stream(sweep.generator, lane), np.uint64(0), (_ONE << _HALF) % sites
    left = sweep.updates[frame % len(sweep.updates)]
    order, is_random = sweep.passes[frame % max(1, len(sweep.passes))], len(sweep.passes) == 0
    while left:
        bits, stream = draw_word(stream)
        if is_random:
            # Without these few products every site is equally likely (Lemire 2019).
            product = (bits >> _HALF) * sites
            if product & _LOW < rejected:
                continue
            site = product >> _HALF
        else:
            site = np.uint64(order[sites - np.uint64(left)])
        flip, stream = _update(sweep, site, bit, bits & _LOW, width, stream)
        flips, left = flips + flip, left - 1
    sweep.flips[lane] += flips
    store_stream(sweep.generator, lane, stream)


@inline
def _advance(sweep: LoneSweep, frame: int, count: int, width: int) -> None:
    frames, column, lanes = sweep.frames, sweep.column, len(sweep.flips)
    for word in range((lanes + 63) >> 6):
        for site in range(len(column)):
            column[site] = frames[frame % len(frames), site, word]
        for old in range(frame, frame + count):
            for lane in range(64 * word, min(64 * word + 64, lanes)):
                _advance_lane(sweep, lane, old, width)
            after = frames[(old + 1) % len(frames)]
            for site in range(len(column)):
                after[site, np.uint64(word)] = column[site]


@kernel
def advance_four(sweep: LoneSweep, frame: int, count: int) -> None:
    _advance(sweep, frame, count, 4)


@kernel
def advance_six(sweep: LoneSweep, frame: int, count: int) -> None:
    _advance(sweep, frame, count, 6)
