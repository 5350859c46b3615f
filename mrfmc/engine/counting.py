"""Sums of products of spins, counted for all lanes at once by XOR and carry-save adders.

A count is kept in *planes*: vector p holds binary digit p of every lane's count. It is spread
into ordinary numbers only once for each group of terms that share a weight.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.lanes import LANES, WORDS, Vector, aligned_zeros, append_bits, choose, load, splat, store
from mrfmc.jit import inline, kernel

_QUEUE = 256
_PLANES = 36


class Program(NamedTuple):
    """Groups of terms. A term is a product of spins, each read some frames after the present."""

    sites: np.ndarray  # the terms' sites, term after term
    lags: np.ndarray  # the groups' lags, one for each factor
    groups: np.ndarray  # (group, 5): start in `sites`, terms, start in `lags`, factors, target
    weights: np.ndarray  # (group,)


class Workspace(NamedTuple):
    queue: np.ndarray  # vectors that wait to be counted
    planes: np.ndarray
    digits: np.ndarray  # the planes again, sixteen lanes to an element
    counts: np.ndarray  # (lane,)
    running: np.ndarray  # (lane,)

    @classmethod
    def empty(cls) -> "Workspace":
        planes = aligned_zeros(_PLANES)
        counts = aligned_zeros(LANES // 16).view(np.int32).ravel()
        running = aligned_zeros(LANES // WORDS).view(np.float64).ravel()
        return cls(aligned_zeros(_QUEUE + 8), planes, planes.view(np.uint16), counts, running)


@inline
def _add_three(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector]:
    """The sum's low digit, and the carry."""
    return a ^ b ^ c, choose(a ^ b, c, a)


@inline
def _absorb(work: Workspace, waiting: int, depth: int) -> None:
    """Add the queue to the planes. Every eight vectors leave one carry, queued for three planes higher."""
    queue, planes = work.queue, work.planes
    for plane in range(0, depth, 3):
        for padding in range(waiting, (waiting + 7) & -8):
            store(queue, padding, splat(0))
        waiting = (waiting + 7) >> 3
        ones, twos, fours = load(planes, plane), load(planes, plane + 1), load(planes, plane + 2)
        for eight in range(waiting):
            first = 8 * eight
            ones, a = _add_three(ones, load(queue, first), load(queue, first + 1))
            ones, b = _add_three(ones, load(queue, first + 2), load(queue, first + 3))
            twos, c = _add_three(twos, a, b)
            ones, a = _add_three(ones, load(queue, first + 4), load(queue, first + 5))
            ones, b = _add_three(ones, load(queue, first + 6), load(queue, first + 7))
            twos, d = _add_three(twos, a, b)
            fours, carry = _add_three(fours, c, d)
            store(queue, eight, carry)
        store(planes, plane, ones)
        store(planes, plane + 1, twos)
        store(planes, plane + 2, fours)


@inline
def _enqueue(
    frames: np.ndarray, frame: int, program: Program, group: int, first: int, terms: int, queue: np.ndarray, at: int
) -> None:
    """Queue some of a group's products, a set bit meaning -1."""
    sites, lags = program.sites, program.lags
    ring, stride = frames.shape[0], frames.shape[1]
    first_lag, factors = program.groups[group, 2], program.groups[group, 3]
    start = program.groups[group, 0] + first * factors
    base = (frame + lags[first_lag]) % ring * stride
    if factors == 2:
        other = (frame + lags[first_lag + 1]) % ring * stride
        for term in range(terms):
            left, right = sites[np.uint64(start + 2 * term)], sites[np.uint64(start + 2 * term + 1)]
            store(queue, at + term, load(frames, base + left) ^ load(frames, other + right))
        return
    for term in range(terms):
        store(queue, at + term, load(frames, base + sites[np.uint64(start + factors * term)]))
    for factor in range(1, factors):
        base = (frame + lags[first_lag + factor]) % ring * stride
        for term in range(terms):
            spin = load(frames, base + sites[np.uint64(start + factors * term + factor)])
            store(queue, at + term, load(queue, at + term) ^ spin)


@inline
def _add_group(
    frames: np.ndarray, times: range, program: Program, group: int, work: Workspace, sums: np.ndarray
) -> None:
    """Add the group's weighted products, at all these times, to each lane's sum."""
    terms = program.groups[group, 1]
    total = terms * len(times)
    depth = 1
    while total >> depth:
        depth += 1
    for plane in range(depth + 2):
        store(work.planes, plane, splat(0))

    waiting = 0
    for frame in times:
        done = 0
        while done < terms:
            more = min(terms - done, _QUEUE - waiting)
            _enqueue(frames, frame, program, group, done, more, work.queue, waiting)
            done, waiting = done + more, waiting + more
            if waiting == _QUEUE or (done == terms and frame + times.step >= times.stop):
                _absorb(work, waiting, depth)
                waiting = 0

    for sixteen in range(LANES // 16):
        counts = splat(0)
        for plane in range(depth):
            counts = append_bits(counts, work.digits[np.uint64(depth - 1 - plane), np.uint64(sixteen)])
        store(work.counts, sixteen, counts)
    weight = program.weights[group]
    for lane in range(LANES):
        sums[lane] += weight * (total - 2.0 * work.counts[lane])


@kernel
def add_sums(
    frames: np.ndarray, start: int, stop: int, step: int, program: Program, work: Workspace, sums: np.ndarray
) -> None:
    """Add each group, over the frames range(start, stop, step), to sums[its target]."""
    for group in range(len(program.groups)):
        _add_group(frames, range(start, stop, step), program, group, work, sums[program.groups[group, 4]])


@kernel
def add_moments(
    frames: np.ndarray, start: int, stop: int, step: int, program: Program, work: Workspace, sums: np.ndarray
) -> None:
    """Add |v| to sums[0] and v² to sums[1], where v is the running total of the groups at one time.

    Here a group's target says how many times to count v once that group is in it.
    """
    running = work.running
    for frame in range(start, stop, step):
        for lane in range(LANES):
            running[lane] = 0
        for group in range(len(program.groups)):
            _add_group(frames, range(frame, frame + 1, 1), program, group, work, running)
            repeats = program.groups[group, 4]
            if repeats > 0:
                for lane in range(LANES):
                    sums[0, lane] += repeats * abs(running[lane])
                    sums[1, lane] += repeats * running[lane] ** 2
