"""Checkerboard sweeps of chains in the layout of rows.py.

With MOVE in its `mode`, a kernel updates the sites. With READ, it sums each site's conditional distribution into
*channels*: the probabilities of colours, or the two moments of a real value.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.fields import updates
from mrfmc.engine.planes.rows import LENGTH, START, Planes, prepare_row
from mrfmc.engine.random.generator import Streams, draw_bits, load_streams, store_streams
from mrfmc.engine.random.ziggurat import draw_normals_into
from mrfmc.engine.simd.elementary import draw_uniforms, fill_with_log_uniforms, fill_with_normals
from mrfmc.engine.simd.int16 import (
    SHORTS,
    below,
    equal_bits,
    gather_eight,
    load_at,
    load_eight,
    look_up,
    store_at,
    store_eight,
)
from mrfmc.engine.simd.lanes import WORDS, Vector, choose, first_word, load, splat
from mrfmc.engine.simd.reals import Reals, fill, floor, lane_numbers, load_reals, store_reals, where
from mrfmc.jit import inline, kernel

BATCH = 64  # vectors of noise, drawn in a loop whose steps the processor can overlap
SPINS = -1  # the `Rule.kind` for spins that are updated from `thresholds`
MOVE, READ = 1, 2


class PlaneTables(NamedTuple):
    """A model and its update rule. A spin's *class* is its entry in `kinds` plus twice its down neighbours."""

    planes: Planes
    rule: updates.Rule
    kinds: np.ndarray  # (cell,) int16: for spins, the class with no neighbour down; for images, the degree
    inputs: np.ndarray  # images: (lane or 1, cell), observed. Colours: (cell / 8 or 1, colour × 8), the likelihoods
    thetas: np.ndarray  # the antithetic parameters, which the sweeps take in turn
    boosts: updates.Boosts
    thresholds: np.ndarray  # spins: (own value, class), 2⁶⁴ × the chance to be down after the update
    leading: np.ndarray  # spins: the first 16 bits of `thresholds`
    chances: np.ndarray  # spins: (class,), the conditional probability of down
    by_ziggurat: bool = False  # images: how normal numbers are drawn; if not, by the Box–Muller method


class PlaneSweep(NamedTuple):
    frames: np.ndarray  # (lane × ring × cell)
    ring: int
    tables: PlaneTables
    generator: np.ndarray  # (lane, 4, 8)
    accepted: np.ndarray  # (lane, 8)
    classes: np.ndarray  # int16 working space for the classes of a part of a row
    work: np.ndarray  # (at least 2 × BATCH + 1 and the colours, 8)
    sums: np.ndarray  # (lane, cell / 8, channel, 8)


class RowPart(NamedTuple):
    """Consecutive cells of one row, from `cell` on."""

    cell: int
    length: int
    old: int  # the index in `frames` of the first old value
    new: int
    around: tuple[int, ...]  # the first cells of six neighbours, or with the diagonals of eight
    sums: int  # the first vector of this lane's sums


@inline
def _break_ties(sweep: PlaneSweep, ties: int, done: int, old: int, new: int, streams: Streams) -> Streams:
    """Where the first 16 random bits equal those of the chance, 48 more decide."""
    for place in range(SHORTS):
        if ties >> place & 1:
            bits, streams = draw_bits(streams)
            threshold = sweep.tables.thresholds[sweep.frames[old + place], sweep.classes[done + place]]
            sweep.frames[new + place] = first_word(bits) >> np.uint64(16) < threshold & np.uint64((1 << 48) - 1)
    return streams


@inline
def pass_spins(sweep: PlaneSweep, row: RowPart, mode: int, streams: Streams) -> Streams:
    frames, tables, (a, b, c, d, e, f) = sweep.frames, sweep.tables, row.around[:6]
    if_up, if_down = load(tables.leading, 0), load(tables.leading, 1)
    for done in range(0, row.length, SHORTS):
        down = load_at(frames, a + done) + load_at(frames, b + done)
        down = down + load_at(frames, c + done) + load_at(frames, d + done)
        if tables.planes.slots > 4:
            down = down + load_at(frames, e + done) + load_at(frames, f + done)
        if len(row.around) > 6:
            down = down + load_at(frames, row.around[-2] + done) + load_at(frames, row.around[-1] + done)
        classes = load_at(tables.kinds, row.cell + done) + down + down
        store_at(sweep.classes, done, classes)
        if mode & MOVE:
            leading = look_up(if_up, classes)
            if tables.rule.step:  # Metropolis; 2¹⁶ x − x fills the shorts of x that are 1
                own = load_at(frames, row.old + done)
                leading = choose((own << splat(16)) + (own ^ splat(-1)) + splat(1), look_up(if_down, classes), leading)
            bits, streams = draw_bits(streams)
            store_at(frames, row.new + done, below(bits, leading))
            ties = equal_bits(bits, leading)
            if ties:
                streams = _break_ties(sweep, ties, done, row.old + done, row.new + done, streams)
    for done in range(0, row.length if mode & READ else 0, WORDS):
        _add_to_channel(sweep, row, done, 0, gather_eight(tables.chances, sweep.classes, done))
    return streams


@inline
def _add_to_channel(sweep: PlaneSweep, row: RowPart, done: int, channel: int, value: Reals) -> None:
    index = row.sums + ((row.cell + done) >> 3) * sweep.sums.shape[2] + channel
    store_reals(sweep.sums, index, load_reals(sweep.sums, index) + value)


@inline
def _neighbours(frames: np.ndarray, around: tuple[int, ...], done: int, slots: int) -> updates.Neighbours:
    a, b = load_eight(frames, around[0] + done), load_eight(frames, around[1] + done)
    c, d = load_eight(frames, around[2] + done), load_eight(frames, around[3] + done)
    if slots == 4:
        return a, b, c, d, a, a
    return a, b, c, d, load_eight(frames, around[4] + done), load_eight(frames, around[5] + done)


@inline
def _count_accepted(sweep: PlaneSweep, lane: int, accepted: Vector, remaining: int) -> None:
    tally = load_reals(sweep.accepted, lane)
    store_reals(sweep.accepted, lane, where(accepted & (lane_numbers() < remaining), tally + 1.0, tally))


@inline
def pass_colours(sweep: PlaneSweep, lane: int, row: RowPart, mode: int, streams: Streams) -> Streams:
    frames, tables, work = sweep.frames, sweep.tables, sweep.work
    colours, slots, varies = tables.inputs.shape[1] // WORDS, tables.planes.slots, len(tables.inputs) > 1
    for done in range(0, row.length, WORDS):
        around, total = _neighbours(frames, row.around, done, slots), fill(0.0)
        first = ((row.cell + done) >> 3) * colours * varies
        for colour in range(colours):
            weight = updates.boosted(
                load_reals(tables.inputs, first + colour), fill(colour), around, slots, tables.boosts
            )
            if len(row.around) > 6:
                weight *= where(load_eight(frames, row.around[-2] + done) == colour, tables.boosts[0], 1.0)
                weight *= where(load_eight(frames, row.around[-1] + done) == colour, tables.boosts[0], 1.0)
            store_reals(work, colour, weight)
            total += weight
        if mode & READ:
            share = 1.0 / total
            for colour in range(colours - sweep.sums.shape[2], colours):
                _add_to_channel(
                    sweep, row, done, colour - colours + sweep.sums.shape[2], load_reals(work, colour) * share
                )
        if mode & MOVE:
            uniform, streams = draw_uniforms(streams)
            new = reached = fill(0.0)
            if tables.rule.kind == updates.POTTS_GIBBS:
                for colour in range(colours - 1):
                    reached += load_reals(work, colour)
                    new = where(reached < uniform * total, new + 1.0, new)
            else:
                pick, streams = draw_uniforms(streams)
                x, new, left = load_eight(frames, row.old + done), floor(pick * (colours - 1)), fill(0.0)
                new = where(new < x, new, new + 1.0)
                for colour in range(colours):
                    weight = load_reals(work, colour)
                    left, reached = where(x == colour, weight, left), where(new == colour, weight, reached)
                _count_accepted(sweep, lane, uniform * left < reached, row.length - done)
                new = where(uniform * left < reached, new, x)
            store_eight(frames, row.new + done, new)
    return streams


@inline
def pass_reals(sweep: PlaneSweep, lane: int, row: RowPart, theta: float, mode: int, streams: Streams) -> Streams:
    frames, tables, noise, rule = sweep.frames, sweep.tables, sweep.work, sweep.tables.rule
    count, data = (row.length + 7) >> 3, row.cell + lane * tables.planes.cells * (len(tables.inputs) > 1)
    if tables.by_ziggurat:
        store_streams(sweep.generator, streams, lane)
        draw_normals_into(noise, count, sweep.generator[lane], noise[BATCH:].view(np.uint64))
        streams = load_streams(sweep.generator, lane)
    else:
        streams = fill_with_normals(noise, count, streams)
    streams = fill_with_log_uniforms(noise, BATCH, count * (rule.kind != updates.GAUSSIAN_ANTITHETIC), streams)
    for step in range(count):
        done = WORDS * step
        a, b, c, d, e, f = _neighbours(frames, row.around, done, tables.planes.slots)
        total = (a + b) + (c + d) if tables.planes.slots == 4 else (a + b) + (c + d) + (e + f)
        if len(row.around) > 6:
            total += load_eight(frames, row.around[-2] + done) + load_eight(frames, row.around[-1] + done)
        x, y = load_eight(frames, row.old + done), load_eight(tables.inputs, data + done)
        degree, is_site = load_eight(tables.kinds, row.cell + done), lane_numbers() < row.length - done
        normal, log_uniform = load_reals(noise, step), load_reals(noise, BATCH + step)
        x, accepted = updates.image_update(rule, x, y, total, degree, theta, normal, log_uniform)
        store_eight(frames, row.new + done, where(is_site, x, 0.0))
        if rule.kind != updates.GAUSSIAN_ANTITHETIC:
            _count_accepted(sweep, lane, accepted, row.length - done)
        if mode & READ:
            first, second = updates.conditional_moments(rule, x, y, total, degree)
            _add_to_channel(sweep, row, done, 0, first)
            _add_to_channel(sweep, row, done, 1, second)
    return streams


@inline
def _advance(
    sweep: PlaneSweep, frame: int, count: int, mode: int, spins: bool | None, colours: bool | None, reals: bool | None
) -> None:
    """Write `count` frames after `frame` or, without MOVE, only read `count` frames from `frame` on.

    Two of `spins`, `colours` and `reals` are None, which keeps Numba from compiling their branches.
    """
    planes, thetas = sweep.tables.planes, sweep.tables.thetas
    blank = 0 if colours is None else -1
    for lane in range(len(sweep.generator)):
        streams, sums = load_streams(sweep.generator, lane), lane * sweep.sums.shape[1] * sweep.sums.shape[2]
        for time in range(frame, frame + count):
            old = (lane * sweep.ring + time % sweep.ring) * planes.cells
            new = (lane * sweep.ring + (time + (mode & MOVE)) % sweep.ring) * planes.cells
            for index in range(len(planes.rows)):
                a, b, c, d, e, f = prepare_row(
                    planes, sweep.frames, index, new if 2 * index >= len(planes.rows) else old, blank
                )
                for done in range(0, planes.rows[index, LENGTH], WORDS * BATCH):
                    cell, length = (
                        planes.rows[index, START] + done,
                        min(planes.rows[index, LENGTH] - done, WORDS * BATCH),
                    )
                    around = a + done, b + done, c + done, d + done, e + done, f + done
                    row = RowPart(cell, length, old + cell, new + cell, around, sums)
                    if spins is not None:
                        streams = pass_spins(sweep, row, mode, streams)
                    if colours is not None:
                        streams = pass_colours(sweep, lane, row, mode, streams)
                    if reals is not None:
                        streams = pass_reals(sweep, lane, row, thetas[time % len(thetas)], mode, streams)
        store_streams(sweep.generator, streams, lane)


@kernel
def advance_spins(sweep: PlaneSweep, frame: int, count: int, mode: int) -> None:
    """Move or read `count` frames of spins, held as int16. `PlaneSweep` gives the shapes."""
    _advance(sweep, frame, count, mode, True, None, None)


@kernel
def advance_colours(sweep: PlaneSweep, frame: int, count: int, mode: int) -> None:
    """Move or read `count` frames of colours, held as int16. `PlaneSweep` gives the shapes."""
    _advance(sweep, frame, count, mode, None, True, None)


@kernel
def advance_reals(sweep: PlaneSweep, frame: int, count: int, mode: int) -> None:
    """Move or read `count` frames of a noisy image, held as float64. `PlaneSweep` gives the shapes."""
    _advance(sweep, frame, count, mode, None, None, True)
