"""Control variates on a lattice: functions of the state whose mean under the model is zero.

The sites are split into two *sides*, like a checkerboard, and some may be on neither. Each control is a function g
minus its conditional mean when one side is redrawn, summed over both sides. No two sites of a side are neighbours, so
they are conditionally independent, and the mean of a product is the product of the means.

The functions g are the sum over bonds, powers of a side's total, the *stars* (the product of a site's first four
neighbours, summed over sites), and the levels, linear sums and terms of a `Basis`. conditionals.py defines pulls and
channels.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.controls.conditionals import (
    MEANS,
    PULLS,
    REALS,
    TOTALS,
    VALUES,
    Conditionals,
    gathered,
    mean_at,
    read_reals,
    read_spins,
    weighted,
)
from mrfmc.engine.simd.lanes import WORDS
from mrfmc.engine.simd.reals import Reals, fill, fma, load_reals, store_reals
from mrfmc.jit import inline, kernel

# The rows of the sums. The levels start at FIRST_LEVEL, and the rows for `linear` and `terms` follow them.
BONDS, SQUARE, CUBE, FOURTH_POWER, STARS, FIRST_LEVEL = range(6)
WORK_ROWS = TOTALS + 1
MOST_LEVELS = 4


class Basis(NamedTuple):
    """The choice of control variates. If `levels` is 0, only the linear controls and the terms are valid."""

    sides: np.ndarray  # (site,): 0, 1, or 2 for neither
    by_side: np.ndarray  # the sites of side 0, of side 1, and of neither
    side_starts: tuple[int, int, int, int]
    signs: np.ndarray  # (site,): a site's weight in its side's total
    links: np.ndarray  # (site, 4 or 6): the neighbours, if they and the site are on a side
    levels: int  # level k is the squared norm of the values after k rounds of summing over links
    diagonals: np.ndarray  # (site, MOST_LEVELS): the coefficient of the site's conditional variance in each level
    variances: np.ndarray  # (site,): the conditional variances of reals; a spin's follows from its mean
    linear: np.ndarray  # (control, site): weights on each value less its mean
    linear_targets: np.ndarray  # (control, 2): row, channel
    terms: np.ndarray  # the sites of each product, term after term
    term_weights: np.ndarray
    term_groups: np.ndarray  # (group, 6): row, channel or -1 for all, start in `terms`, in weights, count, factors


@inline
def add_to_row(sums: np.ndarray, row: int, group: int, value: Reals) -> None:
    index = row * (sums.shape[1] // WORDS) + group
    store_reals(sums, index, load_reals(sums, index) + value)


@inline
def _find_means(model: Conditionals, basis: Basis, work: np.ndarray, group: int, sums: np.ndarray, slots: int) -> None:
    """Put the conditional means and the pulls in `work`, and add every sum that needs no neighbour's mean."""
    stride, is_real, diagonals = work.shape[1], model.kind == REALS, basis.diagonals
    bonds = stars = first_level = noise_2 = noise_3 = noise_4 = fill(0.0)
    for side in range(3):
        total = first = second = third = fourth = fill(0.0)
        for index in range(basis.side_starts[side], basis.side_starts[side + 1]):
            site = basis.by_side[np.uint64(index)]
            row, value, around = (
                np.uint64(site),
                load_reals(work, site),
                gathered(work, 0, model.neighbours, site, slots),
            )
            pull = weighted(around, model.axis_weights, slots)
            mean = mean_at(model, work, site, pull, slots)
            store_reals(work, PULLS * stride + site, pull)
            store_reals(work, MEANS * stride + site, mean)
            variance, signed = (
                fill(basis.variances[row]) if is_real else fma(mean, 0.0 - mean, 1.0),
                mean * basis.signs[row],
            )
            bonds, stars = fma(value - mean, pull, bonds), fma(around[0] * around[1], around[2] * around[3], stars)
            total, first, second = fma(value, basis.signs[row], total), first + signed, second + variance
            third, fourth = fma(signed, variance, third), fma(variance, variance, fourth)
            first_level = fma(pull, pull, first_level)
            if basis.levels > 1:
                noise_2, noise_3 = fma(variance, diagonals[row, 1], noise_2), fma(variance, diagonals[row, 2], noise_3)
                noise_4 = fma(variance, diagonals[row, 3], noise_4)
            first_level -= variance * diagonals[row, 0]
        if side < 2:
            skew, excess = (fill(0.0), fill(0.0)) if is_real else (-2.0 * third, 4.0 * second - 6.0 * fourth)
            add_powers(total, (first, second, skew, excess), group, sums)
    add_to_row(sums, BONDS, group, bonds)
    add_to_row(sums, STARS, group, stars)
    add_to_row(sums, FIRST_LEVEL, group, first_level)
    add_to_row(sums, FIRST_LEVEL + 1, group, 0.0 - noise_2)
    add_to_row(sums, FIRST_LEVEL + 2, group, 0.0 - noise_3)
    add_to_row(sums, FIRST_LEVEL + 3, group, 0.0 - noise_4)


@inline
def add_powers(total: Reals, cumulants: tuple[Reals, Reals, Reals, Reals], group: int, sums: np.ndarray) -> None:
    """Add powers 2 to 4 of one side's total, minus their conditional means, which follow from the cumulants."""
    first, second, third, fourth = cumulants
    square, mean_square = total * total, first * first
    add_to_row(sums, SQUARE, group, square - (mean_square + second))
    add_to_row(sums, CUBE, group, square * total - (first * (mean_square + 3.0 * second) + third))
    moment = mean_square * (mean_square + 6.0 * second) + 3.0 * second * second + 4.0 * first * third + fourth
    add_to_row(sums, FOURTH_POWER, group, square * square - moment)


@inline
def _sum_over_links(
    model: Conditionals, links: np.ndarray, work: np.ndarray, source: int, target: int, slots: int
) -> Reals:
    """Sum row `source` of `work` over the links, store it in row `target` unless -1, and return its squared norm."""
    stride, norm, is_alike = work.shape[1], fill(0.0), model.axis_weights == (1.0, 1.0, 1.0)
    for site in range(len(links)):
        around = gathered(work, source * stride, links, site, slots)
        if slots == 4 and is_alike:
            value = (around[0] + around[1]) + (around[2] + around[3])
        else:
            value = weighted(around, model.axis_weights, slots)
        norm = fma(value, value, norm)
        if target >= 0:
            store_reals(work, target * stride + site, value)
    return norm


@inline
def _add_levels(model: Conditionals, basis: Basis, work: np.ndarray, group: int, sums: np.ndarray, slots: int) -> None:
    """Complete the levels and the stars. This overwrites the values and the means, to stay in the fastest cache."""
    if basis.side_starts[2] < basis.side_starts[3]:  # the pulls were over more than the links
        for site in range(len(basis.links)):
            pull = load_reals(work, PULLS * work.shape[1] + site)
            add_to_row(sums, FIRST_LEVEL, group, 0.0 - pull * pull)
        add_to_row(sums, FIRST_LEVEL, group, _sum_over_links(model, basis.links, work, VALUES, PULLS, slots))
    norm, stars, last = fill(0.0), fill(0.0), basis.levels - 1
    for site in range(len(basis.links)):
        around = gathered(work, MEANS * work.shape[1], basis.links, site, slots)
        value = weighted(around, model.axis_weights, slots)
        norm, stars = fma(value, value, norm), fma(around[0] * around[1], around[2] * around[3], stars)
        store_reals(work, site, value)
    add_to_row(sums, FIRST_LEVEL, group, 0.0 - norm)
    add_to_row(sums, STARS, group, 0.0 - stars)
    for sign in (-1.0, 1.0):
        source, spare = (VALUES, MEANS) if sign < 0 else (PULLS, VALUES)
        for level in range(1, basis.levels):
            norm = _sum_over_links(model, basis.links, work, source, spare if level < last else -1, slots)
            add_to_row(sums, FIRST_LEVEL + level, group, sign * norm)
            source, spare = spare, source


@inline
def _add_linear(basis: Basis, channel: int, work: np.ndarray, group: int, sums: np.ndarray) -> None:
    stride = work.shape[1]
    for control in range(len(basis.linear)):
        if basis.linear_targets[control, 1] == channel:
            total = fill(0.0)
            for site in range(len(basis.sides)):
                gap = load_reals(work, site) - load_reals(work, MEANS * stride + site)
                total += gap * basis.linear[np.uint64(control), np.uint64(site)]
            add_to_row(sums, basis.linear_targets[control, 0], group, total)


@inline
def _add_terms(basis: Basis, channel: int, work: np.ndarray, group: int, sums: np.ndarray) -> None:
    """Add each sum of products, minus the average of its conditional means for the two sides."""
    stride, groups = work.shape[1], basis.term_groups
    for index in range(len(groups)):
        if groups[index, 1] == channel or groups[index, 1] < 0:
            total, factors = fill(0.0), groups[index, 5]
            for term in range(groups[index, 4]):
                plain = first = second = fill(1.0)
                for factor in range(factors):
                    site = basis.terms[np.uint64(groups[index, 2] + term * factors + factor)]
                    side = basis.sides[np.uint64(site)]
                    plain *= load_reals(work, site)
                    first *= load_reals(work, site + MEANS * stride * (side == 0))
                    second *= load_reals(work, site + MEANS * stride * (side == 1))
                total += fma(first + second, -0.5, plain) * basis.term_weights[np.uint64(groups[index, 3] + term)]
            add_to_row(sums, groups[index, 0], group, total)


class Frames(NamedTuple):
    """A ring of frames in one of two layouts. The other array is empty."""

    spins: np.ndarray  # (frame, site + 1, byte)
    reals: np.ndarray  # (group, frame, site + 1, lane)


@inline
def _add_controls(
    frames: Frames, times: range, model: Conditionals, basis: Basis, work: np.ndarray, sums: np.ndarray, slots: int
) -> None:
    spins, reals = frames
    for time in times:
        for group in range(sums.shape[1] // WORDS):
            for channel in range(model.numbers.shape[1] if model.kind > REALS else 1):
                if len(spins):
                    read_spins(model, spins, time % len(spins), group, work)
                else:
                    base = (group * reals.shape[1] + time % reals.shape[1]) * reals.shape[2]
                    read_reals(model, reals, base, channel, work, slots)
                _find_means(model, basis, work, group, sums, slots)
                _add_linear(basis, channel, work, group, sums)
                _add_terms(basis, channel, work, group, sums)
                if basis.levels:
                    _add_levels(model, basis, work, group, sums, slots)


@kernel
def add_controls_2d(
    frames: Frames,
    start: int,
    stop: int,
    step: int,
    model: Conditionals,
    basis: Basis,
    work: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the controls at the frames range(start, stop, step) to `sums` (row, group × lane), for four neighbours.

    `work` is (WORK_ROWS, at least site + 1) vectors. `Frames`, `Conditionals` and `Basis` give the other shapes.
    """
    _add_controls(frames, range(start, stop, step), model, basis, work, sums, 4)


@kernel
def add_controls_3d(
    frames: Frames,
    start: int,
    stop: int,
    step: int,
    model: Conditionals,
    basis: Basis,
    work: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the controls as `add_controls_2d` does, with the same shapes, for six neighbours."""
    _add_controls(frames, range(start, stop, step), model, basis, work, sums, 6)
