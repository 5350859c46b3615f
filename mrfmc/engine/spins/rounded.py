"""Spins with any couplings on any graph, updated in shorts, 256 lanes at a time.

A spin leaves its *reference* state if a uniform number falls below the chance of leaving. The reference is the spin's
own state for Metropolis, and the state that its field favours for Gibbs. The first 15 bits of the number are compared
with an estimate of the chance, from the tables of rounded_tables.py. The few lanes that come within the estimate's
margin are *in doubt*, and are settled in doubles with 53 more bits. So rounding changes no probability.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import (
    Streams,
    draw_bits,
    draw_uniform,
    load_half_streams,
    load_stream,
    store_stream,
    store_streams,
)
from mrfmc.engine.simd.lanes import Vector, load, load_half, splat_half, store
from mrfmc.engine.simd.narrow import (
    add_shorts,
    early_shorts,
    greatest_signed,
    late_shorts,
    least_unsigned,
    load_row,
    lowest_bit,
    multiply_fractions,
    multiply_shorts,
    push_bits,
    shift_shorts_right,
    shorts_at_most,
    shuffle_bytes,
    signs_in_bytes,
    splat_short,
    subtract_shorts,
    times_sign,
)
from mrfmc.engine.simd.nibbles import low_and_high, transposed
from mrfmc.engine.spins.graph import SpinGraph
from mrfmc.engine.spins.rounded_tables import TICKS, RoundedGraph
from mrfmc.jit import inline, kernel

# A half of lanes takes 16 halves of shorts: the early and the late shorts for each bit of a byte. `work` has these for
# the log odds of both halves of a site, and then for the draws and the gaps of one half.
_DRAWS, _GAPS, WORK_HALVES = 32, 48, 64


class RoundedSweep(NamedTuple):
    frames: np.ndarray  # (ring, site + 1) vectors
    masks: np.ndarray  # `frames` as a flat array of bytes
    graph: RoundedGraph
    order: np.ndarray  # (pass, site)
    halves: int  # 1 or 2, the number that hold lanes in use
    generator: np.ndarray  # (4, 4)
    work: np.ndarray  # (WORK_HALVES × 16,) int16


@inline
def _add_terms(work: np.ndarray, at: int, low: Vector, high: Vector, nibbles: Vector, is_first: bool) -> None:
    low, high = shuffle_bytes(low, nibbles), shuffle_bytes(high, nibbles)
    early, late = early_shorts(low, high), late_shorts(low, high)
    store(work, at, early if is_first else add_shorts(load_half(work, at), early))
    store(work, at + 1, late if is_first else add_shorts(load_half(work, at + 1), late))


@inline
def _add_four(sweep: RoundedSweep, base: int, four: int, is_first: bool) -> None:
    """Add the terms of four neighbours to the log odds in `work`."""
    frames, graph, work = sweep.frames, sweep.graph, sweep.work
    low, high, row = load_row(graph.terms, 2 * four), load_row(graph.terms, 2 * four + 1), np.uint64(four)
    a, b = 2 * (base + graph.neighbours[row, 0]), 2 * (base + graph.neighbours[row, 1])
    c, d = 2 * (base + graph.neighbours[row, 2]), 2 * (base + graph.neighbours[row, 3])
    for half in range(sweep.halves):
        first, second = load_half(frames, a + half), load_half(frames, b + half)
        nibbles = transposed(first, second, load_half(frames, c + half), load_half(frames, d + half))
        for bit in range(4):
            lower, upper = low_and_high(nibbles[bit])
            _add_terms(work, 16 * half + 2 * bit, low, high, lower, is_first)
            _add_terms(work, 16 * half + 2 * bit + 8, low, high, upper, is_first)


@inline
def _estimate(cubic: tuple[Vector, ...], cost: Vector) -> Vector:
    """Return the chance of leaving, for a cost whose top three bits name its piece."""
    places = multiply_shorts(shift_shorts_right(cost, splat_short(13)), splat_short(0x0202)) | splat_short(0x0100)
    variable = multiply_shorts(cost, splat_short(8)) ^ splat_short(0x8000)
    chance = add_shorts(multiply_fractions(shuffle_bytes(cubic[3], places), variable), shuffle_bytes(cubic[2], places))
    chance = add_shorts(multiply_fractions(chance, variable), shuffle_bytes(cubic[1], places))
    return add_shorts(multiply_fractions(chance, variable), shuffle_bytes(cubic[0], places))


@inline
def _find_costs(sweep: RoundedSweep, site: np.uint64, half: int, own: Vector) -> Vector:
    """Turn the log odds in `work` into the costs of leaving, and return the reference states."""
    work, sites = sweep.work, sweep.graph.sites
    largest, unit, zero = splat_short(sites[site, 0]), splat_short(sites[site, 1]), splat_half(0)
    reference, is_metropolis = own, sites[site, 3]
    for step in range(8):
        at = 16 * half + 14 - 2 * step
        early, late = load_half(work, at), load_half(work, at + 1)
        if is_metropolis:
            signs = (own ^ splat_half(-1)) << splat_half(step) | splat_short(0x0101)
            early = greatest_signed(times_sign(early, early_shorts(signs, signs)), zero)
            late = greatest_signed(times_sign(late, late_shorts(signs, signs)), zero)
        else:
            reference = push_bits(reference, signs_in_bytes(early, late))
            early, late = times_sign(early, early), times_sign(late, late)
        store(work, at, multiply_shorts(least_unsigned(early, largest), unit))
        store(work, at + 1, multiply_shorts(least_unsigned(late, largest), unit))
    return own if is_metropolis else reference ^ splat_half(-1)


@inline
def _gap(work: np.ndarray, half: int, at: int, cubic: tuple[Vector, ...], streams: Streams) -> tuple[Vector, Streams]:
    """Draw for 16 lanes, and return how far each draw lies above the least that its chance could be."""
    bits, streams = draw_bits(streams)
    gap = subtract_shorts(bits & splat_short(TICKS - 1), _estimate(cubic, load_half(work, 16 * half + at)))
    store(work, _DRAWS + at, bits)
    store(work, _GAPS + at, gap)
    return gap, streams


@inline
def _odds_of_down(graph: SpinGraph, masks: np.ndarray, first: int, bit: int, site: np.uint64) -> float:
    """Return the exact odds in one lane, which is this bit of byte `first` of `masks` at site 0."""
    odds, slots = graph.bases[site], range(graph.starts[site], graph.starts[site + np.uint64(1)])
    for slot in slots:
        down = masks[np.uint64(first + 64 * np.int64(graph.neighbours[np.uint64(slot)]))] >> bit & 1
        term = graph.factors[np.uint64(slot)] * down  # a branch on the spin would often be mispredicted
        odds = odds + term if graph.in_logs[site] else odds * (term + (1 - down))
    return np.exp(min(odds, 700.0)) if graph.in_logs[site] else odds


@inline
def _settle(sweep: RoundedSweep, base: int, site: np.uint64, half: int, doubt: Vector) -> None:
    """Decide the lanes in doubt, which are still in their reference states."""
    work, masks, doubts, stream = sweep.work, sweep.masks, 0, load_stream(sweep.generator, 0)
    for at in range(16):
        doubts |= (shorts_at_most(load_half(work, _GAPS + at), doubt) != 0) << at
    while doubts:
        at = lowest_bit(doubts)
        doubts &= doubts - 1
        lanes = shorts_at_most(load_half(work, _GAPS + at), doubt)
        while lanes:
            short = lowest_bit(lanes) >> 1
            lanes &= lanes - 1
            first, bit = 64 * base + 32 * half + (short & 7) + 2 * (short & 8) + 8 * (at & 1), at >> 1
            odds, own = _odds_of_down(sweep.graph.exact, masks, first, bit, site), first + 64 * np.int64(site)
            rest, stream = draw_uniform(stream)
            uniform = ((work[np.uint64(16 * (_DRAWS + at) + short)] & TICKS - 1) + rest) / TICKS
            down = masks[np.uint64(own)] >> bit & 1
            stay, leave = odds * down + (1 - down), odds * (1 - down) + down
            masks[np.uint64(own)] ^= (uniform * (stay if sweep.graph.sites[site, 3] else stay + leave) < leave) << bit
    store_stream(sweep.generator, 0, stream)


@kernel
def advance_rounded(sweep: RoundedSweep, frame: int, count: int) -> None:
    """Write `count` frames after `frame` by a fixed scan. `RoundedSweep` gives the shapes."""
    frames, work, sites, cubics = sweep.frames, sweep.work, sweep.graph.sites, sweep.graph.cubics
    ring, stride = frames.shape[0], frames.shape[1]
    for old in range(frame, frame + count):
        before, base = old % ring * stride, (old + 1) % ring * stride
        for copied in range(stride - 1):
            store(frames, base + copied, load(frames, before + copied))
        for visited in sweep.order[old % len(sweep.order)]:
            site = np.uint64(visited)
            _add_four(sweep, base, sweep.graph.starts[site], True)
            for four in range(sweep.graph.starts[site] + 1, sweep.graph.starts[site + np.uint64(1)]):
                _add_four(sweep, base, four, False)
            margin, rule = sites[site, 2], 4 * sites[site, 3]
            constant, doubt = subtract_shorts(load_row(cubics, rule), splat_short(margin)), splat_short(2 * margin - 1)
            cubic = constant, load_row(cubics, rule + 1), load_row(cubics, rule + 2), load_row(cubics, rule + 3)
            for half in range(sweep.halves):
                own = 2 * (base + visited) + half
                reference = _find_costs(sweep, site, half, load_half(frames, own))
                streams, leaves, least = load_half_streams(sweep.generator), splat_half(0), splat_half(-1)
                for at in range(14, -1, -2):
                    early, streams = _gap(work, half, at, cubic, streams)
                    late, streams = _gap(work, half, at + 1, cubic, streams)
                    leaves = push_bits(leaves, signs_in_bytes(early, late))
                    least = least_unsigned(least, least_unsigned(early, late))
                store_streams(sweep.generator, streams, 0)
                store(frames, own, reference ^ leaves)
                if shorts_at_most(least, doubt):
                    _settle(sweep, base, site, half, doubt)
