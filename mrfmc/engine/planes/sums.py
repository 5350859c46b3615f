"""Sums over chains in the layout of rows.py. Terms in consecutive cells form a *run*, which is summed by vectors.

Each kernel reads the frames range(start, stop, step). `counting.sums.times_of_slot` defines the slots of the sums.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.counting.sums import PRODUCT, Program, times_of_slot
from mrfmc.engine.planes.rows import LENGTH, START, Planes, prepare_row
from mrfmc.engine.simd.int16 import ONE_EACH, SHORTS, count_bits, equal_bits, load_at, load_eight
from mrfmc.engine.simd.lanes import WORDS, splat
from mrfmc.engine.simd.reals import fill, fma, lane_numbers, total_of, where
from mrfmc.jit import inline, kernel

_FEWEST_TO_JOIN = 16


class Runs(NamedTuple):
    """A `Program` whose terms are joined into runs."""

    program: Program  # with the first cells of runs in place of the sites of terms
    lengths: np.ndarray  # each run's length, at the index of its first factor in `program.sites`

    @classmethod
    def of(cls, program: Program, positions: np.ndarray) -> "Runs":
        groups, cells, lengths, used = program.groups.copy(), [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], 0
        joins = (groups[:, 1] >= _FEWEST_TO_JOIN) & (groups[:, 3] <= 2)
        if not joins.all():
            cells, lengths, used = [positions[program.sites]], [np.ones_like(program.sites)], len(program.sites)
        found: dict[tuple[int, int, int], tuple[int, int]] = {}
        for group in np.flatnonzero(joins):
            start, terms, _, factors, _ = groups[group].tolist()
            if (start, terms, factors) not in found:
                firsts, sizes = _joined(positions.take(program.sites[start : start + terms * factors]), factors)
                found[start, terms, factors], used = (used, len(sizes)), used + firsts.size
                cells.append(firsts.ravel())
                lengths.append(np.repeat(sizes, factors))
            groups[group, :2] = found[start, terms, factors]
        joined = program._replace(sites=np.concatenate(cells, dtype=np.int32), groups=groups)
        return cls(joined, np.concatenate(lengths, dtype=np.int32))


def _joined(cells: np.ndarray, factors: int) -> tuple[np.ndarray, np.ndarray]:
    """Join terms into runs. Return the first cells, with shape (run, factor), and the lengths."""
    keys = cells[::factors].astype(np.int64)
    if factors == 2:
        keys += (cells[1::2] - keys) << 32
    keys.sort()
    starts = np.append(0, np.flatnonzero(np.diff(keys) != 1) + 1)
    firsts = keys[starts] & 0xFFFFFFFF
    runs = np.column_stack([firsts, firsts + (keys[starts] >> 32)][:factors])
    order = np.argsort(firsts, kind="stable")  # so that a kernel goes through memory once
    return runs[order], np.diff(starts, append=len(keys))[order]


@inline
def _base(frames: np.ndarray, lane: int, frame: int) -> int:
    return (lane * frames.shape[1] + frame % frames.shape[1]) * frames.shape[2]


@inline
def _total_of_colours(frames: np.ndarray, lane: int, frame: int, runs: Runs, group: int) -> float:
    cells, lags, form = runs.program.sites, runs.program.lags, runs.program.forms[group]
    start, count, first_lag, factors, _ = runs.program.groups[group]
    first, last = (
        _base(frames, lane, frame + lags[first_lag]),
        _base(frames, lane, frame + lags[first_lag + factors - 1]),
    )
    terms, matches, colour = 0, 0, splat(max(form, 0) * ONE_EACH)
    for run in range(start, start + count * factors, factors):
        one, other, length = first + cells[run], last + cells[run + factors - 1], runs.lengths[run]
        terms += length
        for done in range(0, length, SHORTS):
            left = load_at(frames, one + done)
            for factor in range(1, factors - 1):
                left ^= load_at(frames, _base(frames, lane, frame + lags[first_lag + factor]) + cells[run + factor])
            equal = equal_bits(left, colour if factors == 1 else load_at(frames, other + done))
            matches += count_bits(equal if length - done >= SHORTS else equal & (1 << length - done) - 1)
    return 2.0 * matches - terms if form == PRODUCT else 1.0 * matches


@inline
def _bits_from(frames: np.ndarray, lane: int, slot: int, cell: int) -> int:
    low, high = frames[lane, slot, cell >> 6], frames[lane, slot, (cell >> 6) + 1]
    return np.int64(np.uint64(low) >> np.uint64(cell & 63)) | high << 1 << 63 - (cell & 63)


@inline
def _total_of_bits(frames: np.ndarray, lane: int, frame: int, runs: Runs, group: int) -> float:
    cells, lags, form, ring = runs.program.sites, runs.program.lags, runs.program.forms[group], frames.shape[1]
    start, count, first_lag, factors, _ = runs.program.groups[group]
    first, last = (frame + lags[first_lag]) % ring, (frame + lags[first_lag + factors - 1]) % ring
    terms, odd = 0, 0
    for run in range(start, start + count * factors, factors):
        one, other, length = cells[run], cells[run + factors - 1], runs.lengths[run]
        terms += length
        for done in range(0, length, 64):
            bits = _bits_from(frames, lane, first, one + done)
            if factors > 1:
                bits ^= _bits_from(frames, lane, last, other + done)
            for factor in range(1, factors - 1):
                bits ^= _bits_from(frames, lane, (frame + lags[first_lag + factor]) % ring, cells[run + factor])
            odd += count_bits(bits << max(0, 64 - length + done))
    return terms - 2.0 * odd if form == PRODUCT else 1.0 * (odd if form == 1 else terms - odd)


@inline
def _total_of_reals(frames: np.ndarray, lane: int, frame: int, runs: Runs, group: int, origin: float) -> float:
    cells, lags, total = runs.program.sites, runs.program.lags, fill(0.0)
    start, count, first_lag, factors, _ = runs.program.groups[group]
    first, last = (
        _base(frames, lane, frame + lags[first_lag]),
        _base(frames, lane, frame + lags[first_lag + factors - 1]),
    )
    for run in range(start, start + count * factors, factors):
        one, other, length, own = first + cells[run], last + cells[run + factors - 1], runs.lengths[run], fill(0.0)
        for done in range(0, length, WORDS):
            value = load_eight(frames, one + done) - origin
            if factors > 1:
                value *= load_eight(frames, other + done) - origin
            for factor in range(1, factors - 1):
                value *= load_eight(frames, _base(frames, lane, frame + lags[first_lag + factor]) + cells[run + factor])
            own += value if length - done >= WORDS else where(lane_numbers() < length - done, value, 0.0)
        total += own
    return total_of(total)


@inline
def _add(
    frames: np.ndarray,
    times: range,
    runs: Runs,
    moments: bool,
    sums: np.ndarray,
    bits: bool | None,
    colours: bool | None,
    reals: bool | None,
) -> None:
    """Do `counting.sums.add_moments` if `moments` is set, and `counting.sums.add_sums` otherwise.

    Two of `bits`, `colours` and `reals` are None, which keeps Numba from compiling their branches.
    """
    groups, weights = runs.program.groups, runs.program.weights
    for lane in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(times.start, times.stop, times.step, slot, len(sums)):
                running = 0.0
                for group in range(len(groups)):
                    if bits is not None:
                        value = weights[group] * _total_of_bits(frames, lane, frame, runs, group)
                    if reals is not None:
                        value = weights[group] * _total_of_reals(frames, lane, frame, runs, group, 0.0)
                    if colours is not None:
                        value = weights[group] * _total_of_colours(frames, lane, frame, runs, group)
                    running += value
                    if moments:
                        sums[slot, 0, lane] += groups[group, 4] * abs(running)
                        sums[slot, 1, lane] += groups[group, 4] * running**2
                        if sums.shape[1] > 2:
                            sums[slot, 2, lane] += groups[group, 4] * running**4
                    else:
                        sums[slot, groups[group, 4], lane] += value


@kernel
def add_of_bits(
    frames: np.ndarray, start: int, stop: int, step: int, runs: Runs, moments: bool, sums: np.ndarray
) -> None:
    """Add the sums or moments of `Runs` over `frames` (lane, ring, word), whose cells are bits, to `sums`."""
    _add(frames, range(start, stop, step), runs, moments, sums, True, None, None)


@kernel
def add_of_colours(
    frames: np.ndarray, start: int, stop: int, step: int, runs: Runs, moments: bool, sums: np.ndarray
) -> None:
    """Add the sums or moments of `Runs` over int16 `frames` (lane, ring, cell) to `sums` (slot, row, lane)."""
    _add(frames, range(start, stop, step), runs, moments, sums, None, True, None)


@kernel
def add_of_reals(
    frames: np.ndarray, start: int, stop: int, step: int, runs: Runs, moments: bool, sums: np.ndarray
) -> None:
    """Add the sums or moments of `Runs` over float64 `frames` (lane, ring, cell) to `sums` (slot, row, lane)."""
    _add(frames, range(start, stop, step), runs, moments, sums, None, None, True)


@kernel
def add_lag_correlation(frames: np.ndarray, start: int, stop: int, step: int, runs: Runs, sums: np.ndarray) -> None:
    """Add the sample correlation over pairs of sites in `frames` (lane, ring, cell) to `sums` (slot, 1, lane).

    The three groups of `runs` average the values, their squares, and the products of the pairs.
    """
    weights = runs.program.weights
    for lane in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                origin = frames[lane, frame % frames.shape[1], runs.program.sites[0]]
                mean = origin + weights[0] * _total_of_reals(frames, lane, frame, runs, 0, origin)
                variance = weights[1] * _total_of_reals(frames, lane, frame, runs, 1, mean)
                sums[slot, 0, lane] += weights[2] * _total_of_reals(frames, lane, frame, runs, 2, mean) / variance


@kernel
def add_pseudo_likelihood(
    frames: np.ndarray,
    flat: np.ndarray,
    start: int,
    stop: int,
    step: int,
    planes: Planes,
    degrees: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each image's maximum pseudo-likelihood estimate of β to `sums` (slot, 1, lane).

    `frames` is (lane, ring, cell), `flat` is a flat view of it, and `degrees` (cell,) counts the neighbours.
    """
    for lane in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                base, roughness, sites = _base(frames, lane, frame), fill(0.0), 0
                for row in range(len(planes.rows)):
                    around = prepare_row(planes, flat, row, base, 0)
                    cell, length = planes.rows[row, START], planes.rows[row, LENGTH]
                    sites += length
                    for done in range(0, length, WORDS):
                        degree = load_eight(degrees, cell + done)
                        gaps = degree * load_eight(flat, base + cell + done)
                        for side in range(planes.slots):
                            gaps -= load_eight(flat, around[side] + done)
                        roughness = where(
                            lane_numbers() < length - done, fma(gaps, gaps / degree, roughness), roughness
                        )
                sums[slot, 0, lane] += sites / 2 / total_of(roughness)
