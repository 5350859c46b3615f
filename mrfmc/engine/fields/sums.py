"""Sums over frames of reals or colours: the counterparts of counting.py, and two statistics of an image."""

import numpy as np

from mrfmc.engine.counting.sums import AGREEMENT, PRODUCT, TABLE, Program, times_of_slot
from mrfmc.engine.simd.reals import Reals, fill, fma, gather, load_reals, store_reals, where
from mrfmc.jit import inline, kernel


@inline
def _base(frames: np.ndarray, lanes: int, frame: int) -> int:
    """Where this group of lanes keeps that frame."""
    return (lanes * frames.shape[1] + frame % frames.shape[1]) * frames.shape[2]


@inline
def _add_to(sums: np.ndarray, slot: int, row: int, lanes: int, value: Reals) -> None:
    index = (slot * sums.shape[1] + row) * (sums.shape[2] // 8) + lanes
    store_reals(sums, index, load_reals(sums, index) + value)


@inline
def _simple(frames: np.ndarray, sites: np.ndarray, first: int, last: int, form: int, at: int) -> Reals:
    """A whole term, unless it is a product of several values: then its first factor."""
    value = load_reals(frames, first + sites[np.uint64(at)])
    if form == AGREEMENT:
        return where(value == load_reals(frames, last + sites[np.uint64(at + 1)]), 1.0, 0.0)
    return value if form == PRODUCT else where(value == form, 1.0, 0.0)


@inline
def _group_sum(frames: np.ndarray, lanes: int, frame: int, program: Program, group: int) -> Reals:
    sites, lags, form = program.sites, program.lags, program.forms[group]
    start, terms = program.groups[group, 0], program.groups[group, 1]
    first_lag, factors = program.groups[group, 2], program.groups[group, 3]
    first, last = (
        _base(frames, lanes, frame + lags[first_lag]),
        _base(frames, lanes, frame + lags[first_lag + factors - 1]),
    )
    if form <= TABLE:  # a single term
        one, other = load_reals(frames, first + sites[start]), load_reals(frames, last + sites[start + factors - 1])
        entries = fma(one, program.tables[TABLE - form], other + (TABLE - form + 1))
        return gather(program.tables, entries) * program.weights[group]
    total, done = fill(0.0), 0
    if factors == 1 or form == AGREEMENT:  # four at a time, so that no addition waits for the one before
        done = terms & -4
        for term in range(0, done, 4):
            at = start + factors * term
            some = _simple(frames, sites, first, last, form, at) + _simple(
                frames, sites, first, last, form, at + factors
            )
            at += 2 * factors
            total += some + (
                _simple(frames, sites, first, last, form, at) + _simple(frames, sites, first, last, form, at + factors)
            )
    for term in range(done, terms):
        at = start + factors * term
        value = _simple(frames, sites, first, last, form, at)
        if form == PRODUCT and factors > 1:
            value *= load_reals(frames, last + sites[np.uint64(at + factors - 1)])
            for factor in range(1, factors - 1):
                value *= load_reals(frames, _base(frames, lanes, frame + lags[first_lag + factor]) + sites[at + factor])
        total += value
    return total * program.weights[group]


@kernel
def add_field_sums(frames: np.ndarray, start: int, stop: int, step: int, program: Program, sums: np.ndarray) -> None:
    for lanes in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                for group in range(len(program.groups)):
                    _add_to(
                        sums, slot, program.groups[group, 4], lanes, _group_sum(frames, lanes, frame, program, group)
                    )


@kernel
def add_field_moments(frames: np.ndarray, start: int, stop: int, step: int, program: Program, sums: np.ndarray) -> None:
    for lanes in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                running = fill(0.0)
                for group in range(len(program.groups)):
                    running += _group_sum(frames, lanes, frame, program, group)
                    repeats = program.groups[group, 4]
                    _add_to(sums, slot, 0, lanes, repeats * where(running < 0.0, 0.0 - running, running))
                    _add_to(sums, slot, 1, lanes, repeats * running * running)


@kernel
def add_lag_correlation(
    frames: np.ndarray, start: int, stop: int, step: int, pairs: np.ndarray, sums: np.ndarray
) -> None:
    sites = frames.shape[2] - 1
    for lanes in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                base = _base(frames, lanes, frame)
                origin, mean, squares, products = load_reals(frames, base), fill(0.0), fill(0.0), fill(0.0)
                for site in range(sites):
                    mean += load_reals(frames, base + site) - origin
                mean = origin + mean / sites
                for site in range(sites):
                    deviation = load_reals(frames, base + site) - mean
                    squares += deviation * deviation
                for pair in range(len(pairs)):
                    left, right = pairs[np.uint64(pair), 0], pairs[np.uint64(pair), 1]
                    products += (load_reals(frames, base + left) - mean) * (load_reals(frames, base + right) - mean)
                _add_to(sums, slot, 0, lanes, products / squares * (sites / len(pairs)))


@kernel
def add_pseudo_likelihood(
    frames: np.ndarray, start: int, stop: int, step: int, neighbours: np.ndarray, sums: np.ndarray
) -> None:
    """`neighbours` has a row for each site, in which the site itself stands for a missing one."""
    for lanes in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                base, roughness = _base(frames, lanes, frame), fill(0.0)
                for site in range(len(neighbours)):
                    x, gaps, degree = load_reals(frames, base + site), fill(0.0), 0
                    for column in range(neighbours.shape[1]):
                        other = neighbours[np.uint64(site), np.uint64(column)]
                        gaps += x - load_reals(frames, base + other)
                        degree += other != site
                    roughness = fma(gaps * gaps, 1 / degree, roughness)
                _add_to(sums, slot, 0, lanes, len(neighbours) / 2 / roughness)
