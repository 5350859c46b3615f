"""Sweeps of spins that have no field, and whose couplings differ only in sign, with up to four or six neighbours.

Turning all spins over then changes nothing, so an update either follows the majority of the neighbours or goes against
it. The chance of that depends only on the majority's *lead*, which is the class here: 2, 4 or 6, or a tie. A site with
an odd number of neighbours has leads of 1, 3 or 5, and coins of its own. Any two missing neighbours are made to cancel.
With so few classes, the coins of all of them are drawn ahead, in a loop of their own.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.coin_sets import BATCH, CoinSets, toss_batch
from mrfmc.engine.simd.lanes import Vector, aligned_zeros, choose, load, splat, store
from mrfmc.engine.spins.tables import thresholds_of
from mrfmc.jit import inline, kernel

MOST_NEIGHBOURS = 6
_SET_BITS, _IS_ODD, _SIGNS = 1, 2, 2  # in a kind: a mask, a flag, and the first bit of the signs


class SymmetricTables(NamedTuple):
    """A site's *kind* packs its set of coins, whether its degree is odd, and the neighbours that are read inverted."""

    neighbours: np.ndarray  # (site, 4 or 6); a missing one is the number of sites
    kinds: np.ndarray  # (site,)
    coins: CoinSets  # the chances to go against the majority, with a set for even degrees and one for odd
    metropolis: bool

    @classmethod
    def of(cls, neighbours: np.ndarray, opposed: np.ndarray, coupling: float, metropolis: bool) -> "SymmetricTables":
        """`neighbours` (site, slot) has -1 for a missing one, and `opposed` marks the negative couplings."""
        sites, order = len(neighbours), np.argsort(neighbours < 0, axis=1, kind="stable")
        degrees = (neighbours >= 0).sum(axis=1)
        slots = np.arange(4 if degrees.max() <= 4 else MOST_NEIGHBOURS)
        order, is_missing = order[:, np.minimum(slots, order.shape[1] - 1)], slots >= degrees[:, None]
        inverted = np.where(is_missing, (slots - degrees[:, None]) % 2, np.take_along_axis(opposed, order, 1))
        # If any coupling is negative, a spare bit marks every site as signed, which makes the runs long.
        signs = inverted @ (1 << slots) + opposed.any() * (1 << MOST_NEIGHBOURS)
        parities, sets = np.unique(degrees % 2, return_inverse=True)
        leads = 2 * np.arange(1, len(slots) // 2 + 1) - parities[:, None]
        coins = CoinSets.of(thresholds_of(leads * np.longdouble(coupling), metropolis))
        padded = np.where(is_missing, sites, np.take_along_axis(neighbours, order, 1)).astype(np.int32)
        return cls(padded, (sets + _IS_ODD * (degrees % 2) + (signs << _SIGNS)).astype(np.int32), coins, metropolis)


class SymmetricSweep(NamedTuple):
    frames: np.ndarray  # (ring, site + 1) vectors; the extra site stays up
    steps: np.ndarray  # (pass × site, 2 + neighbours): site, kind, neighbours' offsets from the old frame
    wrapped_steps: np.ndarray  # the same, for an old frame that is the last of the ring
    runs: np.ndarray  # (pass × site,): how many steps from this one on are alike, but for their signs
    coins: CoinSets
    metropolis: bool
    generator: np.ndarray  # (4, 8)
    tossed: np.ndarray  # (set, class + 1, BATCH) vectors, as bytes; the last class is the tie
    used: np.ndarray  # (set,): the sites that have taken their coins from the batch
    places: np.ndarray  # working space

    @classmethod
    def of(
        cls, frames: np.ndarray, steps: np.ndarray, tables: SymmetricTables, generator: np.ndarray
    ) -> "SymmetricSweep":
        sets, classes = tables.coins.is_inverted.shape
        tossed = aligned_zeros(sets, classes + 1, BATCH).view(np.uint8).reshape(sets, classes + 1, -1)
        places = aligned_zeros(tables.coins.place_vectors).view(np.uint16).ravel()
        (ring, stride, _), wrapped = frames.shape, steps.copy()
        wrapped[:, 2:] -= ring * stride * (steps[:, 2:] >= stride)
        alike = np.minimum(steps[:, 1] >> _SIGNS, 1) << _SIGNS | steps[:, 1] & (1 << _SIGNS) - 1
        ends = np.append(np.flatnonzero(np.diff(alike)) + 1, len(steps))
        runs = np.minimum(np.repeat(ends, np.diff(ends, prepend=0)) - np.arange(len(steps)), BATCH).astype(np.uint8)
        used = np.full(sets, BATCH)
        return cls(frames, steps, wrapped, runs, tables.coins, tables.metropolis, generator, tossed, used, places)


@inline
def _signed(spins: Vector, kind: int, slot: int) -> Vector:
    return spins ^ splat(-(kind >> _SIGNS + slot & 1))


@inline
def _poll_four(sweep: SymmetricSweep, base: int, step: np.ndarray, kind: int, coin: int) -> tuple[Vector, ...]:
    """Return the majority, the tied lanes, and the coin of each other lane's class."""
    frames = sweep.frames
    a, b = load(frames, base + step[2]), load(frames, base + step[3])
    c, d = load(frames, base + step[4]), load(frames, base + step[5])
    if kind >> _SIGNS:
        a, b, c, d = _signed(a, kind, 0), _signed(b, kind, 1), _signed(c, kind, 2), _signed(d, kind, 3)
    odd, majority = a ^ b ^ c, choose(a ^ b, c, a)
    if kind & _IS_ODD:
        d = majority
    close = odd ^ d
    against = choose(close, load(sweep.tossed, coin), load(sweep.tossed, coin + BATCH))
    return majority, (majority ^ d) & (close ^ splat(-1)), against


@inline
def _poll_six(sweep: SymmetricSweep, base: int, step: np.ndarray, kind: int, coin: int) -> tuple[Vector, ...]:
    frames = sweep.frames
    a, b, c = load(frames, base + step[2]), load(frames, base + step[3]), load(frames, base + step[4])
    d, e, f = load(frames, base + step[5]), load(frames, base + step[6]), load(frames, base + step[7])
    if kind >> _SIGNS:
        a, b, c = _signed(a, kind, 0), _signed(b, kind, 1), _signed(c, kind, 2)
        d, e, f = _signed(d, kind, 3), _signed(e, kind, 4), _signed(f, kind, 5)
    odd, pair = a ^ b ^ c, choose(a ^ b, c, a)
    odd, other_pair = d ^ e ^ odd, choose(d ^ e, odd, d)
    one_pair = pair ^ other_pair
    majority = choose(one_pair, odd, pair)
    if kind & _IS_ODD:
        f = majority
    ones, carry = odd ^ f, odd & f
    twos, fours = one_pair ^ carry, choose(one_pair, carry, pair)
    of_even_counts = choose(twos ^ fours, load(sweep.tossed, coin), load(sweep.tossed, coin + 2 * BATCH))
    return majority, ones & twos, choose(ones, load(sweep.tossed, coin + BATCH), of_even_counts)


@inline
def _update_run(
    sweep: SymmetricSweep, steps: np.ndarray, bases: tuple[int, int], coin: int, is_plain: bool, six: bool | None
) -> None:
    """If the sites are known to have an even degree and no signs, the loop compiles to much less."""
    for index in range(len(steps)):
        step = steps[np.uint64(index)]
        site, kind = step[0], 0 if is_plain else step[1]
        if six is None:
            majority, tied, against = _poll_four(sweep, bases[0], step, kind, coin + index)
        else:
            majority, tied, against = _poll_six(sweep, bases[0], step, kind, coin + index)
        if sweep.metropolis:  # a spin that is tied or in the minority always flips
            own = load(sweep.frames, bases[0] + site)
            new = own ^ (against | tied | own ^ majority)
        else:
            new = majority ^ choose(tied, load(sweep.tossed, coin + index + (2 if six is None else 3) * BATCH), against)
        store(sweep.frames, bases[1] + site, new)


@inline
def _advance(sweep: SymmetricSweep, frame: int, passes: int, six: bool | None) -> None:
    """Write `passes` new frames after `frame`. With None for `six`, sites have up to four neighbours."""
    ring, stride, classes = sweep.frames.shape[0], sweep.frames.shape[1], 2 if six is None else 3
    for old in range(frame, frame + passes):
        bases = old % ring * stride, (old + 1) % ring * stride
        steps = sweep.steps if bases[1] else sweep.wrapped_steps
        position = old * (stride - 1) % len(steps)
        end = position + stride - 1
        while position < end:
            kind = steps[position, 1]
            which = kind & _SET_BITS
            if sweep.used[which] == BATCH:
                toss_batch(sweep.coins, which, classes, sweep.generator, sweep.tossed[which], sweep.places)
                sweep.used[which] = 0
            count = min(sweep.runs[position], BATCH - sweep.used[which], end - position)
            run, coin = steps[position : position + count], which * (classes + 1) * BATCH + sweep.used[which]
            if kind > _SET_BITS:
                _update_run(sweep, run, bases, coin, False, six)
            else:
                _update_run(sweep, run, bases, coin, True, six)
            sweep.used[which] += count
            position += count


@kernel
def advance_four(sweep: SymmetricSweep, frame: int, passes: int) -> None:
    _advance(sweep, frame, passes, None)


@kernel
def advance_six(sweep: SymmetricSweep, frame: int, passes: int) -> None:
    _advance(sweep, frame, passes, True)
