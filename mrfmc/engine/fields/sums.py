"""Sums over frames of reals or colours: the counterparts of counting/sums.py, and two statistics of an image.

Each kernel reads the frames range(start, stop, step). `counting.sums.times_of_slot` defines the slots of the sums.
"""

import numpy as np

from mrfmc.engine.counting.sums import AGREEMENT, PRODUCT, TABLE, Program, times_of_slot
from mrfmc.engine.simd.reals import Reals, fill, fma, gather, load_reals, store_reals, where
from mrfmc.jit import inline, kernel


@inline
def _base(frames: np.ndarray, lane_group: int, frame: int) -> int:
    """Return the index of the vector at which this group of lanes starts the frame."""
    return (lane_group * frames.shape[1] + frame % frames.shape[1]) * frames.shape[2]


@inline
def _add_to(sums: np.ndarray, slot: int, row: int, lane_group: int, value: Reals) -> None:
    index = (slot * sums.shape[1] + row) * (sums.shape[2] // 8) + lane_group
    store_reals(sums, index, load_reals(sums, index) + value)


@inline
def _term_or_factor(frames: np.ndarray, sites: np.ndarray, first: int, last: int, form: int, at: int) -> Reals:
    """Return the value of a term or, for a product of several values, its first factor."""
    value = load_reals(frames, first + sites[np.uint64(at)])
    if form == AGREEMENT:
        return where(value == load_reals(frames, last + sites[np.uint64(at + 1)]), 1.0, 0.0)
    return value if form == PRODUCT else where(value == form, 1.0, 0.0)


@inline
def _group_sum(frames: np.ndarray, lane_group: int, frame: int, program: Program, group: int) -> Reals:
    sites, lags, form = program.sites, program.lags, program.forms[group]
    start, terms = program.groups[group, 0], program.groups[group, 1]
    first_lag, factors = program.groups[group, 2], program.groups[group, 3]
    first, last = (
        _base(frames, lane_group, frame + lags[first_lag]),
        _base(frames, lane_group, frame + lags[first_lag + factors - 1]),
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
            some = _term_or_factor(frames, sites, first, last, form, at) + _term_or_factor(
                frames, sites, first, last, form, at + factors
            )
            at += 2 * factors
            total += some + (
                _term_or_factor(frames, sites, first, last, form, at)
                + _term_or_factor(frames, sites, first, last, form, at + factors)
            )
    for term in range(done, terms):
        at = start + factors * term
        value = _term_or_factor(frames, sites, first, last, form, at)
        if form == PRODUCT and factors > 1:
            value *= load_reals(frames, last + sites[np.uint64(at + factors - 1)])
            for factor in range(1, factors - 1):
                value *= load_reals(
                    frames, _base(frames, lane_group, frame + lags[first_lag + factor]) + sites[at + factor]
                )
        total += value
    return total * program.weights[group]


@kernel
def add_field_sums(frames: np.ndarray, start: int, stop: int, step: int, program: Program, sums: np.ndarray) -> None:
    """Do `counting.sums.add_sums` for `frames` (group, ring, site + 1, lane) and `sums` (slot, row, group × lane)."""
    for lane_group in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                for group in range(len(program.groups)):
                    _add_to(
                        sums,
                        slot,
                        program.groups[group, 4],
                        lane_group,
                        _group_sum(frames, lane_group, frame, program, group),
                    )


@kernel
def add_field_moments(frames: np.ndarray, start: int, stop: int, step: int, program: Program, sums: np.ndarray) -> None:
    """Do `counting.sums.add_moments` for `frames` (group, ring, site + 1, lane) and `sums` as above."""
    for lane_group in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                running = fill(0.0)
                for group in range(len(program.groups)):
                    running += _group_sum(frames, lane_group, frame, program, group)
                    repeats = program.groups[group, 4]
                    _add_to(sums, slot, 0, lane_group, repeats * where(running < 0.0, 0.0 - running, running))
                    _add_to(sums, slot, 1, lane_group, repeats * running * running)
                    if sums.shape[1] > 2:
                        _add_to(sums, slot, 2, lane_group, repeats * running * running * running * running)


@kernel
def add_lag_correlation(
    frames: np.ndarray, start: int, stop: int, step: int, pairs: np.ndarray, sums: np.ndarray
) -> None:
    """Add each image's sample correlation over the `pairs` (pair, 2) of sites to `sums` (slot, 1, group × lane).

    `frames` has shape (group, ring, site + 1, lane).
    """
    sites = frames.shape[2] - 1
    for lane_group in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                base = _base(frames, lane_group, frame)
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
                _add_to(sums, slot, 0, lane_group, products / squares * (sites / len(pairs)))


@kernel
def add_pseudo_likelihood(
    frames: np.ndarray, start: int, stop: int, step: int, neighbours: np.ndarray, sums: np.ndarray
) -> None:
    """Add each image's maximum pseudo-likelihood estimate of β to `sums` (slot, 1, group × lane).

    `frames` is (group, ring, site + 1, lane). In `neighbours` (site, neighbour), a site itself stands for a missing
    one.
    """
    for lane_group in range(len(frames)):
        for slot in range(len(sums)):
            for frame in times_of_slot(start, stop, step, slot, len(sums)):
                base, roughness = _base(frames, lane_group, frame), fill(0.0)
                for site in range(len(neighbours)):
                    x, gaps, degree = load_reals(frames, base + site), fill(0.0), 0
                    for column in range(neighbours.shape[1]):
                        other = neighbours[np.uint64(site), np.uint64(column)]
                        gaps += x - load_reals(frames, base + other)
                        degree += other != site
                    roughness = fma(gaps * gaps, 1 / degree, roughness)
                _add_to(sums, slot, 0, lane_group, len(neighbours) / 2 / roughness)
