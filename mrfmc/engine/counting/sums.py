"""Sums of products of spins, counted for all lanes at once by XOR and carry-save adders.

Counts are kept in *bit planes*: vector p holds binary digit p of every lane's count. They are converted to ordinary
numbers only once for each group of terms that share a weight.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.simd.lanes import LANES, WORDS, Vector, aligned_zeros, append_bits, choose, load, splat, store
from mrfmc.engine.simd.reals import load_reals, store_reals, where_bits
from mrfmc.jit import inline, kernel

QUEUE = 256
_PLANES = 36

_FEW_TERMS = 4  # up to this many terms are quicker to add one by one
TABLE, PRODUCT, AGREEMENT = -3, -2, -1

Digits = tuple[Vector, Vector, Vector]


class Program(NamedTuple):
    """A list of sums for the kernels to compute, as *groups* of terms that share a weight, a form and lags.

    A term is a function of a few sites, its *factors*. A factor's *lag* is how many frames after the present it is
    read. The *form* makes a term a product, an indicator of agreement or of a colour, or an entry in a table.
    """

    sites: np.ndarray  # the terms' sites, term after term
    lags: np.ndarray  # the groups' lags, one for each factor
    groups: np.ndarray  # (group, 5): start in `sites`, terms, start in `lags`, factors, target
    weights: np.ndarray  # (group,)
    forms: np.ndarray  # (group,): PRODUCT, AGREEMENT, a colour to count, or TABLE minus its table's start
    tables: np.ndarray = np.zeros(0)  # each table has the stride of its first site, and then its entries

    @classmethod
    def of_flips(cls, sites: int) -> "Program":
        """Return a program for the number of spins that flip in a pass, minus half the number of sites.

        A spin times its value one pass later is -1 exactly if it flipped.
        """
        twice, group = np.repeat(np.arange(sites, dtype=np.int32), 2), np.array([[0, sites, 0, 2, 0]])
        return cls(twice, np.array([0, 1]), group, np.array([-0.5]), np.array([PRODUCT]))


class Workspace(NamedTuple):
    queue: np.ndarray  # vectors that wait to be counted
    planes: np.ndarray  # (plane,) vectors: the bit planes
    digits: np.ndarray  # a view of `planes`, with sixteen lanes to an element
    masks: np.ndarray  # a view of `queue`, with eight lanes to an element
    counts: np.ndarray  # (lane,)
    running: np.ndarray  # (lane,)
    eights: int  # the number of lanes in use, divided by eight and rounded up

    @classmethod
    def empty(cls, lanes: int = LANES) -> "Workspace":
        queue, planes = aligned_zeros(QUEUE + 8), aligned_zeros(_PLANES)
        counts = aligned_zeros(LANES // 16).view(np.int32).ravel()
        running = aligned_zeros(LANES // WORDS).view(np.float64).ravel()
        return cls(queue, planes, planes.view(np.uint16), queue.view(np.uint8), counts, running, -(-lanes // WORDS))


@inline
def _add_three(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector]:
    """Add three bits in each lane, and return the low digit and the carry."""
    return a ^ b ^ c, choose(a ^ b, c, a)


@inline
def _add_eight(digits: Digits, values: tuple[Vector, ...]) -> tuple[Digits, Vector]:
    """Add eight vectors to three bit planes, and return the new planes and the carry out of them."""
    ones, twos, fours = digits
    ones, a = _add_three(ones, values[0], values[1])
    ones, b = _add_three(ones, values[2], values[3])
    twos, c = _add_three(twos, a, b)
    ones, a = _add_three(ones, values[4], values[5])
    ones, b = _add_three(ones, values[6], values[7])
    twos, d = _add_three(twos, a, b)
    fours, carry = _add_three(fours, c, d)
    return (ones, twos, fours), carry


@inline
def _load_digits(planes: np.ndarray, plane: int) -> Digits:
    return load(planes, plane), load(planes, plane + 1), load(planes, plane + 2)


@inline
def _store_digits(planes: np.ndarray, plane: int, digits: Digits) -> None:
    store(planes, plane, digits[0])
    store(planes, plane + 1, digits[1])
    store(planes, plane + 2, digits[2])


@inline
def _load_four(queue: np.ndarray, at: int) -> tuple[Vector, ...]:
    return load(queue, at), load(queue, at + 1), load(queue, at + 2), load(queue, at + 3)


@inline
def absorb(work: Workspace, waiting: int, lowest: int, depth: int) -> None:
    """Add the queue to the planes from `lowest` up. Eight vectors leave one carry, queued for three planes higher."""
    queue, planes = work.queue, work.planes
    for plane in range(lowest, depth, 3):
        for padding in range(waiting, (waiting + 7) & -8):
            store(queue, padding, splat(0))
        waiting = (waiting + 7) >> 3
        digits = _load_digits(planes, plane)
        for eight in range(waiting):
            digits, carry = _add_eight(digits, _load_four(queue, 8 * eight) + _load_four(queue, 8 * eight + 4))
            store(queue, eight, carry)
        _store_digits(planes, plane, digits)


@inline
def _term(frames: np.ndarray, bases: tuple[int, int], sites: np.ndarray, term: int, factors: int) -> Vector:
    first = load(frames, bases[0] + sites[np.uint64(factors * term)])
    return first if factors == 1 else first ^ load(frames, bases[1] + sites[np.uint64(2 * term + 1)])


@inline
def _queue_carries(
    frames: np.ndarray, bases: tuple[int, int], sites: np.ndarray, factors: int, places: range, work: Workspace
) -> None:
    """Add eight terms for each place in the queue to the three lowest planes, and put their carry there."""
    digits = _load_digits(work.planes, 0)
    for eight in range(len(places)):
        at = 8 * eight
        a, b = _term(frames, bases, sites, at, factors), _term(frames, bases, sites, at + 1, factors)
        c, d = _term(frames, bases, sites, at + 2, factors), _term(frames, bases, sites, at + 3, factors)
        e, f = _term(frames, bases, sites, at + 4, factors), _term(frames, bases, sites, at + 5, factors)
        g, h = _term(frames, bases, sites, at + 6, factors), _term(frames, bases, sites, at + 7, factors)
        digits, carry = _add_eight(digits, (a, b, c, d, e, f, g, h))
        store(work.queue, places.start + eight, carry)
    _store_digits(work.planes, 0, digits)


@inline
def base_of(frames: np.ndarray, frame: int, program: Program, group: int, factor: int) -> int:
    """Return the index of the first vector of the frame from which this factor is read."""
    return (frame + program.lags[program.groups[group, 2] + factor]) % frames.shape[0] * frames.shape[1]


@inline
def _add_in_eights(frames: np.ndarray, times: range, program: Program, group: int, work: Workspace, depth: int) -> None:
    """Count single spins or products of two, eight terms at a time. This is fast, as only carries enter the queue."""
    start, eights, factors, waiting = (
        program.groups[group, 0],
        program.groups[group, 1] >> 3,
        program.groups[group, 3],
        0,
    )
    for frame in times:
        bases = base_of(frames, frame, program, group, 0), base_of(frames, frame, program, group, factors - 1)
        done = 0
        while done < eights:
            more = min(eights - done, QUEUE - waiting)
            sites, places = program.sites[start + 8 * factors * done :], range(waiting, waiting + more)
            if factors == 1:
                _queue_carries(frames, bases, sites, 1, places, work)
            else:
                _queue_carries(frames, bases, sites, 2, places, work)
            done, waiting = done + more, waiting + more
            if waiting == QUEUE or (done == eights and frame + times.step >= times.stop):
                absorb(work, waiting, 3, depth)
                waiting = 0


@inline
def _add_products(
    frames: np.ndarray, times: range, program: Program, group: int, first: int, work: Workspace, depth: int
) -> None:
    """Count the group's terms from `first` on, with any number of factors."""
    sites, queue, waiting = program.sites, work.queue, 0
    terms, factors = program.groups[group, 1], program.groups[group, 3]
    for frame in times:
        done = first
        while done < terms:
            more, start = min(terms - done, QUEUE - waiting), program.groups[group, 0] + done * factors
            for factor in range(factors):
                base = base_of(frames, frame, program, group, factor)
                for term in range(more):
                    spin = load(frames, base + sites[np.uint64(start + factors * term + factor)])
                    store(queue, waiting + term, spin ^ load(queue, waiting + term) if factor else spin)
            done, waiting = done + more, waiting + more
            if waiting == QUEUE or (done == terms and frame + times.step >= times.stop):
                absorb(work, waiting, 0, depth)
                waiting = 0


@inline
def _add_few(
    frames: np.ndarray,
    times: range,
    program: Program,
    group: int,
    work: Workspace,
    values: tuple[float, float],
    sums: np.ndarray,
) -> None:
    start, factors = program.groups[group, 0], program.groups[group, 3]
    for frame in times:
        for term in range(program.groups[group, 1]):
            product = splat(0)
            for factor in range(factors):
                site = program.sites[np.uint64(start + factors * term + factor)]
                product ^= load(frames, base_of(frames, frame, program, group, factor) + site)
            store(work.queue, 0, product)
            for eight in range(work.eights):
                store_reals(
                    sums, eight, load_reals(sums, eight) + where_bits(work.masks[0, eight], values[1], values[0])
                )


@inline
def clear_counts(work: Workspace, most: int) -> int:
    """Clear enough bit planes to count up to `most`, and return their number, the *depth*."""
    depth = 1
    while most >> depth:
        depth += 1
    for plane in range(depth + 2):
        store(work.planes, plane, splat(0))
    return depth


@inline
def read_counts(work: Workspace, depth: int) -> None:
    """Convert the bit planes to `work.counts`."""
    for sixteen in range(LANES // 16):
        counts = splat(0)
        for plane in range(depth):
            counts = append_bits(counts, work.digits[np.uint64(depth - 1 - plane), np.uint64(sixteen)])
        store(work.counts, sixteen, counts)


@inline
def _add_group(
    frames: np.ndarray, times: range, program: Program, group: int, work: Workspace, sums: np.ndarray
) -> None:
    """Add the group's weighted products, at all these times, to each lane's sum. A set bit means -1, or colour 1."""
    terms, weight, form = program.groups[group, 1], program.weights[group], program.forms[group]
    total = terms * len(times)
    if_clear, if_set = (weight, -weight) if form == PRODUCT else (0.0, weight) if form == 1 else (weight, 0.0)
    if total <= _FEW_TERMS:
        _add_few(frames, times, program, group, work, (if_clear, if_set), sums)
        return
    depth = clear_counts(work, total)
    in_eights = terms & -8 if 0 < program.groups[group, 3] <= 2 else 0
    if in_eights:
        _add_in_eights(frames, times, program, group, work, depth)
    _add_products(frames, times, program, group, in_eights, work, depth)
    read_counts(work, depth)
    per_term, per_count = (1.0, -2.0) if form == PRODUCT else (0.0, 1.0) if form == 1 else (1.0, -1.0)
    for lane in range(LANES):
        sums[lane] += weight * (total * per_term + per_count * work.counts[lane])


@inline
def times_of_slot(start: int, stop: int, step: int, slot: int, slots: int) -> range:
    """Return the frames that are summed into one *slot*, an index on the first axis of sums (slot, row, lane).

    A single slot takes all of range(start, stop, step). Several slots take one frame each, which gives a trace.
    """
    return range(start + slot * step, stop if slots == 1 else start + slot * step + 1, step)


@kernel
def add_sums(
    frames: np.ndarray, start: int, stop: int, step: int, program: Program, work: Workspace, sums: np.ndarray
) -> None:
    """Add each group of the `Program`, over the frames range(start, stop, step), to the row that is its target.

    `frames` is (ring, site + 1) vectors, and `sums` has shape (slot, row, lane); see `times_of_slot`.
    """
    for slot in range(len(sums)):
        times = times_of_slot(start, stop, step, slot, len(sums))
        for group in range(len(program.groups)):
            _add_group(frames, times, program, group, work, sums[slot, program.groups[group, 4]])


@kernel
def add_moments(
    frames: np.ndarray, start: int, stop: int, step: int, program: Program, work: Workspace, sums: np.ndarray
) -> None:
    """Add |v| to row 0 of `sums`, v² to row 1 and v⁴ to any row 2, where v is the groups' running total at a frame.

    Here a group's target is the number of times to count v after adding that group. The shapes are as in `add_sums`.
    """
    running = work.running
    for slot in range(len(sums)):
        for frame in times_of_slot(start, stop, step, slot, len(sums)):
            for lane in range(LANES):
                running[lane] = 0
            for group in range(len(program.groups)):
                _add_group(frames, range(frame, frame + 1, 1), program, group, work, running)
                repeats = program.groups[group, 4]
                if repeats > 0:
                    for lane in range(LANES):
                        sums[slot, 0, lane] += repeats * abs(running[lane])
                        sums[slot, 1, lane] += repeats * running[lane] ** 2
                    if sums.shape[1] > 2:
                        for lane in range(LANES):
                            sums[slot, 2, lane] += repeats * (running[lane] ** 2) ** 2
