"""Selects each lane's new spin by the class of its neighbours, with bitwise operations alone.

With equal couplings, a lane's *class* is its number of down neighbours (5 or 7 classes). Where the couplings differ
between axes, each axis's number is a digit in base three, the first axis lowest (9 or 27 classes). Where they differ
from bond to bond, each neighbour is a binary digit (64 classes).
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from mrfmc.engine.random.bernoulli import Runs, outcome
from mrfmc.engine.simd.lanes import Vector, choose, load, splat
from mrfmc.jit import inline

Draw = tuple[Vector, Vector]  # the lanes that go down, and those whose local field points down
Neighbours = tuple[Vector, Vector, Vector, Vector, Vector, Vector]


@inline
def _neighbour(frames: np.ndarray, base: int, offset: int) -> Vector:
    address, size = np.uint64(base + offset), np.uint64(frames.shape[0] * frames.shape[1])
    return load(frames, np.int64(min(address, address - size)))  # wraps around the ring


@inline
def neighbours_at(
    frames: np.ndarray, steps: np.ndarray, base: int, step: np.uint64, first: int, classes: int
) -> Neighbours:
    """Load a site's neighbours, whose offsets from the vector `base` are in `steps[step, first:]`."""
    a, b = _neighbour(frames, base, steps[step, first]), _neighbour(frames, base, steps[step, first + 1])
    c, d = _neighbour(frames, base, steps[step, first + 2]), _neighbour(frames, base, steps[step, first + 3])
    if classes == 5 or classes == 9:
        return a, b, c, d, a, a
    return (
        a,
        b,
        c,
        d,
        _neighbour(frames, base, steps[step, first + 4]),
        _neighbour(frames, base, steps[step, first + 5]),
    )


def _outcome(coins: Any, runs: Runs | None, row: int) -> Draw:
    """Return `bernoulli.outcome` or, if `runs` is None, vector `row` of `coins`, an array of ready outcomes."""
    raise TypeError("this exists only in compiled code")


@overload(_outcome, jit_options={"forceinline": True, "_nrt": False}, strict=False)
def _outcome_by_types(coins: Any, runs: Any, row: Any) -> Any:
    if isinstance(runs, types.NoneType):
        return lambda coins, runs, row: (load(coins, row), splat(0))
    return lambda coins, runs, row: outcome(coins, runs, row)


@inline
def pick(mask: Vector, where_set: Draw, where_clear: Draw) -> Draw:
    return choose(mask, where_set[0], where_clear[0]), choose(mask, where_set[1], where_clear[1])


@inline
def _by_count(a: Vector, b: Vector, none: Draw, one: Draw, both: Draw) -> Draw:
    return pick(a ^ b, one, pick(a, both, none))


@inline
def _by_pair(coins: Any, runs: Runs | None, row: int, a: Vector, b: Vector) -> Draw:
    none, one, both = _outcome(coins, runs, row), _outcome(coins, runs, row + 1), _outcome(coins, runs, row + 2)
    return _by_count(a, b, none, one, both)


@inline
def _by_two_pairs(coins: Any, runs: Runs | None, row: int, a: Vector, b: Vector, c: Vector, d: Vector) -> Draw:
    none, one = _by_pair(coins, runs, row, a, b), _by_pair(coins, runs, row + 3, a, b)
    return _by_count(c, d, none, one, _by_pair(coins, runs, row + 6, a, b))


@inline
def by_two_digits(coins: Any, runs: Runs | None, row: int, ones: Vector, twos: Vector) -> Draw:
    low = pick(ones, _outcome(coins, runs, row + 1), _outcome(coins, runs, row))
    return pick(twos, pick(ones, _outcome(coins, runs, row + 3), _outcome(coins, runs, row + 2)), low)


@inline
def by_class(coins: Any, runs: Runs | None, row: int, around: Neighbours, classes: int) -> Draw:
    """Return each lane's outcome for the class that its neighbours put it in. `row` is the row of class 0."""
    a, b, c, d, e, f = around
    if classes == 9:
        return _by_two_pairs(coins, runs, row, a, b, c, d)
    odd, pair = a ^ b ^ c, choose(a ^ b, c, a)
    if classes == 5:
        below_four = by_two_digits(coins, runs, row, odd ^ d, pair ^ (odd & d))
        return pick(pair & odd & d, _outcome(coins, runs, row + 4), below_four)
    if classes == 64:
        draw = splat(0), splat(0)
        for high in range(16):  # a loop, since straight-line code would take long to compile
            matches = (a ^ splat((high >> 3 & 1) - 1)) & (b ^ splat((high >> 2 & 1) - 1))
            matches &= (c ^ splat((high >> 1 & 1) - 1)) & (d ^ splat((high & 1) - 1))
            draw = pick(matches, by_two_digits(coins, runs, row + 4 * high, f, e), draw)
        return draw
    if classes == 27:
        none = _by_two_pairs(coins, runs, row, a, b, c, d)
        one = _by_two_pairs(coins, runs, row + 9, a, b, c, d)
        return _by_count(e, f, none, one, _by_two_pairs(coins, runs, row + 18, a, b, c, d))
    other_odd, other_pair = d ^ e ^ f, choose(d ^ e, f, d)
    ones, carry = odd ^ other_odd, odd & other_odd
    twos, fours = pair ^ other_pair ^ carry, choose(pair ^ other_pair, carry, pair)
    four_or_five = pick(ones, _outcome(coins, runs, row + 5), _outcome(coins, runs, row + 4))
    from_four = pick(twos, _outcome(coins, runs, row + 6), four_or_five)
    return pick(fours, from_four, by_two_digits(coins, runs, row, ones, twos))
