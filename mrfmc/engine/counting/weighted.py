"""Sums of products of spins in which every term has a weight of its own, such as the energy of a spin glass.

Each term is counted over a few frames in four bit planes. A table turns each lane's count into byte 6 of a double whose
other bytes are zero, which then equals the count times 2⁻¹⁰²². So weighing four lanes takes a shuffle and an fma.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.counting.sums import PRODUCT, Program, times_of_slot
from mrfmc.engine.simd.lanes import LANES, Vector, aligned_zeros, load, load_half, splat, store
from mrfmc.engine.simd.narrow import join_halves, load_row, shuffle_bytes
from mrfmc.engine.simd.nibbles import low_and_high, transposed
from mrfmc.engine.simd.reals import Reals, as_reals, fma, load_reals, store_reals
from mrfmc.jit import inline, kernel

_MOST_FRAMES, _QUEUE = 15, 24
_MOST_SHARING, _FEWEST_TERMS = 4, 16  # of terms in a group, and in a row; beyond these, counting/sums.py is as fast
_BYTES_OF_COUNTS = (np.ldexp(np.arange(16.0), -1022).view(np.uint64) >> np.uint64(48)).astype(np.uint8)
_PICKS = np.full((8, 16), -1, np.int8)  # row k moves byte k of each word to byte 6
_PICKS[:, 6], _PICKS[:, 14] = np.arange(8), np.arange(8, 16)


class WeightedTerms(NamedTuple):
    """Terms of one or two spins, sorted by their rows. The extra site of a frame, which is up, stands for no spin."""

    rows: np.ndarray  # (row, 3): the target, and the start and stop of its terms
    factors: np.ndarray  # (term, 4): two sites, and their lags
    weights: np.ndarray  # (term,): what a term adds where its spins differ, divided by its row's scale and by 2⁻¹⁰²²
    scales: np.ndarray  # (row,)
    constants: np.ndarray  # (row,): the sum if all spins are up
    queue: np.ndarray  # (_QUEUE, bit) vectors: the bytes of counts that wait to be weighed
    totals: np.ndarray  # (half, byte of a word, bit, word), flat
    bases: np.ndarray  # (_MOST_FRAMES, lag): the index of each frame's first vector


def split_off_weighted(program: Program, sites: int) -> tuple[WeightedTerms | None, Program]:
    """Return the terms that this kernel sums faster, if there are any, and a program for the rest."""
    start, count, first_lag, factors, target = program.groups.T
    fits = (count <= _MOST_SHARING) & (factors >= 1) & (factors <= 2) & (program.forms >= PRODUCT)
    fits &= np.bincount(target, count * fits)[target] >= _FEWEST_TERMS
    if not fits.any() or program.lags.min() < 0:
        return None, program
    chosen = np.flatnonzero(fits)[np.argsort(target[fits], kind="stable")]
    group = np.repeat(chosen, count[chosen])
    within = np.arange(len(group)) - np.repeat(np.cumsum(count[chosen]) - count[chosen], count[chosen])
    at, last, lags = start[group] + within * factors[group], factors[group] - 1, first_lag[group]
    other = np.where(last, program.sites[at + last], sites)
    table = np.column_stack([program.sites[at], other, program.lags[lags], program.lags[lags + last]])
    weights, forms = program.weights[group], program.forms[group]
    slopes = weights * np.where(forms == PRODUCT, -2, np.where(forms == 1, 1, -1))
    targets, firsts, sizes = np.unique(target[group], return_index=True, return_counts=True)
    exponents = np.frexp(np.maximum.reduceat(abs(slopes), firsts))[1]
    terms = WeightedTerms(
        np.column_stack([targets, firsts, firsts + sizes]),
        table.astype(np.uint32),
        np.ldexp(slopes, 1022 - np.repeat(exponents, sizes)),
        np.ldexp(1.0, exponents),
        np.add.reduceat(weights * (forms != 1), firsts),
        aligned_zeros(8 * _QUEUE),
        aligned_zeros(LANES // 8).view(np.float64).ravel(),
        np.zeros((_MOST_FRAMES, table[:, 2:].max() + 1), np.int64),
    )
    rest = program._replace(groups=program.groups[~fits], weights=program.weights[~fits], forms=program.forms[~fits])
    return terms, rest


@inline
def _count(frames: np.ndarray, terms: WeightedTerms, term: np.uint64, times: int, at: int) -> None:
    """Count the frames in which the term's spins differ, into the four vectors of the queue from `at` on."""
    factors, bases = terms.factors, terms.bases
    ones = twos = fours = eights = splat(0)
    for time in range(times):
        carry = load(frames, bases[np.uint64(time), factors[term, 2]] + factors[term, 0])
        carry ^= load(frames, bases[np.uint64(time), factors[term, 3]] + factors[term, 1])
        ones, carry = ones ^ carry, ones & carry
        twos, carry = twos ^ carry, twos & carry
        fours, eights = fours ^ carry, eights | fours & carry
    for plane, digits in enumerate((ones, twos, fours, eights)):
        store(terms.queue, at + plane, digits)


@inline
def _to_bytes(queue: np.ndarray, at: int) -> None:
    """Replace the planes in halves `at`, `at` + 2 and so on by bytes of counts, a half for each bit of a byte."""
    table = load_row(_BYTES_OF_COUNTS, 0)
    ones, twos = load_half(queue, at), load_half(queue, at + 2)
    nibbles = transposed(ones, twos, load_half(queue, at + 4), load_half(queue, at + 6))
    for bit in range(4):
        lower, upper = low_and_high(nibbles[bit])
        store(queue, at + 2 * bit, shuffle_bytes(table, lower))
        store(queue, at + 2 * bit + 8, shuffle_bytes(table, upper))


@inline
def _counts(queue: np.ndarray, at: int, pick: Vector) -> Reals:
    first, second = shuffle_bytes(load_half(queue, at), pick), shuffle_bytes(load_half(queue, at + 2), pick)
    return as_reals(join_halves(first, second))


@inline
def _weigh(terms: WeightedTerms, first: int, count: int, halves: int) -> None:
    queue, totals = terms.queue, terms.totals
    for part in range(8 * halves):
        pick = load_row(_PICKS, part & 7)
        a, b = load_reals(totals, 4 * part), load_reals(totals, 4 * part + 1)
        c, d = load_reals(totals, 4 * part + 2), load_reals(totals, 4 * part + 3)
        term, at = first, part >> 3
        while at < 16 * count:
            weight = terms.weights[np.uint64(term)]
            a, b = fma(_counts(queue, at, pick), weight, a), fma(_counts(queue, at + 4, pick), weight, b)
            c, d = fma(_counts(queue, at + 8, pick), weight, c), fma(_counts(queue, at + 12, pick), weight, d)
            # The step is 16. If LLVM knew that, it would unroll the loop and run out of registers.
            term, at = term + 1, at + 2 * queue.shape[1]
        for index, total in enumerate((a, b, c, d)):
            store_reals(totals, 4 * part + index, total)


@kernel
def add_weighted_sums(
    frames: np.ndarray, start: int, stop: int, step: int, terms: WeightedTerms, halves: int, sums: np.ndarray
) -> None:
    """Do `counting.sums.add_sums` for these terms, in the lanes of the first one or two halves."""
    for slot in range(len(sums)):
        times = times_of_slot(start, stop, step, slot, len(sums))
        for done in range(0, len(times), _MOST_FRAMES):
            count = min(_MOST_FRAMES, len(times) - done)
            for lag in range(terms.bases.shape[1]):
                for time in range(count):
                    frame = times.start + (done + time) * step + lag
                    terms.bases[time, lag] = frame % frames.shape[0] * frames.shape[1]
            for row in range(len(terms.rows)):
                for index in range(LANES // 8):
                    store(terms.totals, index, splat(0))
                for first in range(terms.rows[row, 1], terms.rows[row, 2], _QUEUE):
                    waiting = min(_QUEUE, terms.rows[row, 2] - first)
                    for term in range(waiting):
                        _count(frames, terms, np.uint64(first + term), count, 8 * term)
                    for half in range(halves):
                        for term in range(waiting):
                            _to_bytes(terms.queue, 16 * term + half)
                    _weigh(terms, first, waiting, halves)
                for lane in range(256 * halves):
                    total = terms.totals[np.uint64((lane & 256) + 4 * (lane & 63) + (lane >> 6 & 3))]
                    sums[slot, terms.rows[row, 0], lane] += total * terms.scales[row] + count * terms.constants[row]
