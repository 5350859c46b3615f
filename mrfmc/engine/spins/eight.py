"""The sweeps of sweep.py for sites with up to eight neighbours. They stand apart so that others need not compile them.

With one coupling, a lane's class is its number of down neighbours (9 classes). With a coupling for each four, the two
numbers are digits in base five, the first lowest (25 classes).
"""

import numpy as np

from mrfmc.engine.random.bernoulli import Coins, Runs, outcome, toss
from mrfmc.engine.random.generator import load_streams, store_streams
from mrfmc.engine.simd.lanes import Vector, choose, load, splat, store
from mrfmc.engine.spins.neighbourhoods import Draw, by_two_digits, neighbours_at, pick
from mrfmc.engine.spins.sweep import Sweep
from mrfmc.jit import inline, kernel

Count = tuple[Vector, Vector, Vector]  # the binary digits of a number from 0 to 4, the lowest first


@inline
def _count_four(sweep: Sweep, base: int, step: np.uint64, first: int) -> Count:
    a, b, c, d, _, _ = neighbours_at(sweep.frames, sweep.steps, base, step, first, 5)
    odd, pair = a ^ b ^ c, choose(a ^ b, c, a)
    return odd ^ d, pair ^ (odd & d), pair & odd & d


@inline
def _by_sum(coins: Coins, runs: Runs, row: int, one: Count, other: Count) -> Draw:
    ones, carry = one[0] ^ other[0], one[0] & other[0]
    twos, fours = one[1] ^ other[1] ^ carry, choose(one[1] ^ other[1], carry, one[1]) | (one[2] ^ other[2])
    low, high = by_two_digits(coins, runs, row, ones, twos), by_two_digits(coins, runs, row + 4, ones, twos)
    return pick(one[2] & other[2], outcome(coins, runs, row + 8), pick(fours, high, low))


@inline
def _by_both(coins: Coins, runs: Runs, row: int, low: Count, high: Count) -> Draw:
    draw = splat(0), splat(0)
    for count in range(5):
        matches = (high[0] ^ splat((count & 1) - 1)) & (high[1] ^ splat((count >> 1 & 1) - 1))
        below_four = by_two_digits(coins, runs, row + 5 * count, low[0], low[1])
        own = pick(low[2], outcome(coins, runs, row + 5 * count + 4), below_four)
        draw = pick(matches & (high[2] ^ splat((count >> 2) - 1)), own, draw)
    return draw


@inline
def _advance(sweep: Sweep, frame: int, passes: int, classes: int) -> None:
    frames, steps, coins = sweep.frames, sweep.steps, sweep.coins
    ring, stride = frames.shape[0], frames.shape[1]
    sites = stride - 1
    streams = load_streams(sweep.generator, 0)
    for old in range(frame, frame + passes):
        base, new_base = old % ring * stride, (old + 1) % ring * stride
        first_step = old * sites % len(steps)
        for position in range(first_step, first_step + sites):
            step = np.uint64(position)
            site = steps[step, 0]
            runs, row, streams = toss(coins, steps[step, 1], classes, streams)
            one, other = _count_four(sweep, base, step, 2), _count_four(sweep, base, step, 6)
            if classes == 9:
                down, field_down = _by_sum(coins, runs, row, one, other)
            else:
                down, field_down = _by_both(coins, runs, row, one, other)
            if sweep.metropolis:  # a spin against its field always flips
                down = choose(load(frames, base + site) ^ field_down, field_down, down)
            store(frames, new_base + site, down)
    store_streams(sweep.generator, streams, 0)


@kernel
def _advance_eight_alike(sweep: Sweep, frame: int, passes: int) -> None:
    """Advance a `Sweep` whose sites have up to eight neighbours, all with one coupling."""
    _advance(sweep, frame, passes, 9)


@kernel
def _advance_two_fours(sweep: Sweep, frame: int, passes: int) -> None:
    """Advance a `Sweep` whose sites have a coupling for each of two groups of four neighbours."""
    _advance(sweep, frame, passes, 25)


ADVANCE_EIGHT_BY_CLASSES = {9: _advance_eight_alike, 25: _advance_two_fours}
