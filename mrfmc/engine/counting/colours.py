"""The sums of sums.py, for colours whose binary digits lie in separate planes of a frame."""

import numpy as np

from mrfmc.engine.counting.sums import (
    AGREEMENT,
    QUEUE,
    Program,
    Workspace,
    absorb,
    base_of,
    clear_counts,
    read_counts,
    times_of_slot,
)
from mrfmc.engine.simd.lanes import LANES, Vector, load, splat, store
from mrfmc.jit import inline, kernel


@inline
def _differ(frames: np.ndarray, one: int, other: int, planes: int, size: int) -> Vector:
    """Marks the lanes in which two sites differ. With up to four colours, the loop has nothing to do."""
    last = (planes - 1) * size
    differ = (load(frames, one) ^ load(frames, other)) | (load(frames, one + last) ^ load(frames, other + last))
    for plane in range(1, planes - 1):
        differ |= load(frames, one + plane * size) ^ load(frames, other + plane * size)
    return differ


@inline
def _add_group(
    frames: np.ndarray, planes: int, times: range, program: Program, group: int, work: Workspace, sums: np.ndarray
) -> None:
    """Counts the terms that fail: the pairs that differ, or the sites that are not of the group's colour."""
    start, terms, form = program.groups[group, 0], program.groups[group, 1], program.forms[group]
    sites, queue, size, total = program.sites, work.queue, frames.shape[1] // planes, terms * len(times)
    depth = clear_counts(work, total)
    for frame in times:
        one = base_of(frames, frame, program, group, 0)
        other = base_of(frames, frame, program, group, program.groups[group, 3] - 1)
        for done in range(0, terms, QUEUE):
            more = min(terms - done, QUEUE)
            if form == AGREEMENT:
                for term in range(more):
                    at = np.uint64(start + 2 * (done + term))
                    store(queue, term, _differ(frames, one + sites[at], other + sites[at + np.uint64(1)], planes, size))
            else:
                for plane in range(planes):
                    for term in range(more):
                        fails = load(frames, one + plane * size + sites[np.uint64(start + done + term)])
                        fails ^= splat(-(form >> plane & 1))
                        store(queue, term, fails | load(queue, term) if plane else fails)
            absorb(work, more, 0, depth)
    read_counts(work, depth)
    for lane in range(LANES):
        sums[lane] += program.weights[group] * (total - work.counts[lane])


@kernel
def add_colour_sums(
    frames: np.ndarray,
    planes: int,
    start: int,
    stop: int,
    step: int,
    program: Program,
    work: Workspace,
    sums: np.ndarray,
) -> None:
    """Does `add_sums` for `frames` of (ring, plane × site) vectors."""
    for slot in range(len(sums)):
        times = times_of_slot(start, stop, step, slot, len(sums))
        for group in range(len(program.groups)):
            _add_group(frames, planes, times, program, group, work, sums[slot, program.groups[group, 4]])
