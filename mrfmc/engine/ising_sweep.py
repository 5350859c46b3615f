"""Bit-sliced Ising sweeps in a fixed order: 512 replicates in each vector, a set bit meaning spin down.

A lane's class is its number of down neighbours. Where the couplings differ between axes, it is
that number for each axis, read as a numeral in base three with the first axis last. Where they differ
from bond to bond, it is the pattern of down neighbours, read as a binary numeral.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.bernoulli import Coins, Runs, outcome, toss
from mrfmc.engine.generator import load_streams, store_streams
from mrfmc.engine.lanes import Vector, choose, load, splat, store
from mrfmc.jit import inline, kernel

Draw = tuple[Vector, Vector]  # the lanes that go down, and those whose local field points down


class Sweep(NamedTuple):
    """Everything that a kernel reads and writes."""

    frames: np.ndarray  # (ring, site + 1) vectors; the extra site stays up, and stands for no neighbour
    steps: np.ndarray  # (pass × site, 2 + neighbours): site, kind, neighbours' offsets from the old frame
    coins: Coins
    metropolis: bool
    generator: np.ndarray


@inline
def _neighbour(sweep: Sweep, base: int, step: np.uint64, slot: int) -> Vector:
    address = np.uint64(base + sweep.steps[step, 2 + slot])
    size = np.uint64(sweep.frames.shape[0] * sweep.frames.shape[1])
    return load(sweep.frames, np.int64(min(address, address - size)))  # wraps around the ring


@inline
def _pick(mask: Vector, where_set: Draw, where_clear: Draw) -> Draw:
    return choose(mask, where_set[0], where_clear[0]), choose(mask, where_set[1], where_clear[1])


@inline
def _by_count(a: Vector, b: Vector, none: Draw, one: Draw, both: Draw) -> Draw:
    return _pick(a ^ b, one, _pick(a, both, none))


@inline
def _by_pair(coins: Coins, runs: Runs, row: int, a: Vector, b: Vector) -> Draw:
    none, one, both = outcome(coins, runs, row), outcome(coins, runs, row + 1), outcome(coins, runs, row + 2)
    return _by_count(a, b, none, one, both)


@inline
def _by_two_pairs(coins: Coins, runs: Runs, row: int, a: Vector, b: Vector, c: Vector, d: Vector) -> Draw:
    none, one = _by_pair(coins, runs, row, a, b), _by_pair(coins, runs, row + 3, a, b)
    return _by_count(c, d, none, one, _by_pair(coins, runs, row + 6, a, b))


@inline
def _by_two_digits(coins: Coins, runs: Runs, row: int, ones: Vector, twos: Vector) -> Draw:
    low = _pick(ones, outcome(coins, runs, row + 1), outcome(coins, runs, row))
    return _pick(twos, _pick(ones, outcome(coins, runs, row + 3), outcome(coins, runs, row + 2)), low)


@inline
def _draw(sweep: Sweep, runs: Runs, row: int, base: int, step: np.uint64, classes: int) -> Draw:
    """Each lane's outcome for the class that its neighbours put it in."""
    coins = sweep.coins
    a, b = _neighbour(sweep, base, step, 0), _neighbour(sweep, base, step, 1)
    c, d = _neighbour(sweep, base, step, 2), _neighbour(sweep, base, step, 3)
    if classes == 9:
        return _by_two_pairs(coins, runs, row, a, b, c, d)
    odd, pair = a ^ b ^ c, choose(a ^ b, c, a)
    if classes == 5:
        below_four = _by_two_digits(coins, runs, row, odd ^ d, pair ^ (odd & d))
        return _pick(pair & odd & d, outcome(coins, runs, row + 4), below_four)
    e, f = _neighbour(sweep, base, step, 4), _neighbour(sweep, base, step, 5)
    if classes == 64:
        draw = splat(0), splat(0)
        for high in range(16):  # a loop, since straight-line code would take long to compile
            matches = (a ^ splat((high >> 3 & 1) - 1)) & (b ^ splat((high >> 2 & 1) - 1))
            matches &= (c ^ splat((high >> 1 & 1) - 1)) & (d ^ splat((high & 1) - 1))
            draw = _pick(matches, _by_two_digits(coins, runs, row + 4 * high, f, e), draw)
        return draw
    if classes == 27:
        none = _by_two_pairs(coins, runs, row, a, b, c, d)
        one = _by_two_pairs(coins, runs, row + 9, a, b, c, d)
        return _by_count(e, f, none, one, _by_two_pairs(coins, runs, row + 18, a, b, c, d))
    other_odd, other_pair = d ^ e ^ f, choose(d ^ e, f, d)
    ones, carry = odd ^ other_odd, odd & other_odd
    twos, fours = pair ^ other_pair ^ carry, choose(pair ^ other_pair, carry, pair)
    four_or_five = _pick(ones, outcome(coins, runs, row + 5), outcome(coins, runs, row + 4))
    from_four = _pick(twos, outcome(coins, runs, row + 6), four_or_five)
    return _pick(fours, from_four, _by_two_digits(coins, runs, row, ones, twos))


@inline
def _advance(sweep: Sweep, frame: int, passes: int, classes: int) -> None:
    """Write `passes` new frames after `frame`, each from the one before it."""
    frames, steps = sweep.frames, sweep.steps
    ring, stride = frames.shape[0], frames.shape[1]
    sites = stride - 1
    streams = load_streams(sweep.generator, 0)
    for old in range(frame, frame + passes):
        base, new_base = old % ring * stride, (old + 1) % ring * stride
        first_step = old * sites % len(steps)
        for position in range(first_step, first_step + sites):
            step = np.uint64(position)
            site = steps[step, 0]
            runs, row, streams = toss(sweep.coins, steps[step, 1], classes, streams)
            down, field_down = _draw(sweep, runs, row, base, step, classes)
            if sweep.metropolis:  # a spin against its field always flips
                down = choose(load(frames, base + site) ^ field_down, field_down, down)
            store(frames, new_base + site, down)
    store_streams(sweep.generator, streams, 0)


# One kernel for each number of classes, so that each compiles to straight-line code.


@kernel
def _advance_four_alike(sweep: Sweep, frame: int, passes: int) -> None:
    _advance(sweep, frame, passes, 5)


@kernel
def _advance_six_alike(sweep: Sweep, frame: int, passes: int) -> None:
    _advance(sweep, frame, passes, 7)


@kernel
def _advance_two_axes(sweep: Sweep, frame: int, passes: int) -> None:
    _advance(sweep, frame, passes, 9)


@kernel
def _advance_three_axes(sweep: Sweep, frame: int, passes: int) -> None:
    _advance(sweep, frame, passes, 27)


@kernel
def _advance_six_unlike(sweep: Sweep, frame: int, passes: int) -> None:
    _advance(sweep, frame, passes, 64)


ADVANCE_BY_CLASSES = {
    5: _advance_four_alike,
    7: _advance_six_alike,
    9: _advance_two_axes,
    27: _advance_three_axes,
    64: _advance_six_unlike,
}
