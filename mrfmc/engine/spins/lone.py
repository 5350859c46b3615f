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
    spins: np.ndarray  # (site + 1,): one lane of the column as bytes, which are read without a shift


@inline
def _update(
    sweep: LoneSweep, site: np.uint64, chance: np.uint64, width: int, stream: Stream
) -> tuple[np.uint64, Stream]:
    """`chance` has 32 random bits. Returns 1 if the spin flips."""
    (rows, classes, thresholds), spins = sweep.tables, sweep.spins
    row, pattern, was_down = site * np.uint64(width + 1), np.uint64(0), np.uint64(spins[site])
    for slot in range(width):
        pattern += pattern + np.uint64(spins[rows[row + np.uint64(slot)]])
    threshold = thresholds[rows[row + np.uint64(width)] + classes[pattern] + was_down]
    is_down = np.uint64(chance < threshold >> _HALF)
    if chance == threshold >> _HALF:
        more, stream = draw_word(stream)
        is_down = np.uint64(more >> _HALF < threshold & _LOW)
    spins[site] = is_down
    return is_down ^ was_down, stream


@inline
def _update_at_random(sweep: LoneSweep, updates: int, width: int, stream: Stream) -> tuple[np.uint64, Stream]:
    sites, flips = np.uint64(len(sweep.spins) - 1), np.uint64(0)
    rejected = (_ONE << _HALF) % sites  # without these few products every site is equally likely (Lemire 2019)
    while updates:
        bits, stream = draw_word(stream)
        product = (bits >> _HALF) * sites
        if product & _LOW >= rejected:
            flip, stream = _update(sweep, product >> _HALF, bits & _LOW, width, stream)
            flips, updates = flips + flip, updates - 1
    return flips, stream


@inline
def _update_in_order(sweep: LoneSweep, order: np.ndarray, width: int, stream: Stream) -> tuple[np.uint64, Stream]:
    flips = np.uint64(0)
    for place in range(len(order)):
        bits, stream = draw_word(stream)
        flip, stream = _update(sweep, np.uint64(order[np.uint64(place)]), bits & _LOW, width, stream)
        flips += flip
    return flips, stream


@inline
def _advance_lane(sweep: LoneSweep, lane: int, frame: int, width: int) -> None:
    column, spins, bit = sweep.column, sweep.spins, np.uint64(lane & 63)
    stream, updates = load_stream(sweep.generator, lane), sweep.updates[frame % len(sweep.updates)]
    for site in range(len(column)):
        spins[site] = column[site] >> bit & _ONE
    if len(sweep.passes):
        order = sweep.passes[frame % len(sweep.passes)]
        flips, stream = _update_in_order(sweep, order[len(column) - 1 - updates : len(column) - 1], width, stream)
    else:
        flips, stream = _update_at_random(sweep, updates, width, stream)
    for site in range(len(column)):
        column[site] = column[site] & ~(_ONE << bit) | np.uint64(spins[site]) << bit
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
