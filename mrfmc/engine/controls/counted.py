"""Control variates that need only counts of sites by their number of down neighbours, and so work on packed spins.

A site's *mark* k, from 0 to 3, is set where more than k neighbours are down. lattice.py defines the sides.
"""

import numpy as np

from mrfmc.engine.controls.lattice import BONDS, STARS, add_powers, add_to_row
from mrfmc.engine.simd.lanes import WORDS, choose, load, store
from mrfmc.engine.simd.reals import fill, fma, load_reals
from mrfmc.jit import kernel

MARKS = 4
TOTAL = STARS  # these controls have no stars, and use that row for the total spin


@kernel
def mark_classes(frames: np.ndarray, start: int, step: int, neighbours: np.ndarray, marks: np.ndarray) -> None:
    """Fill `marks`, (frame, site × mark) vectors, from every `step`-th frame from `start` on.

    `frames` is (ring, site + 1) vectors, and `neighbours` has shape (site, 4).
    """
    sites = len(neighbours)
    for index in range(len(marks)):
        base, target = (start + index * step) % len(frames) * frames.shape[1], index * marks.shape[1]
        for site in range(sites):
            row = np.uint64(site)
            a, b = load(frames, base + neighbours[row, 0]), load(frames, base + neighbours[row, 1])
            c, d = load(frames, base + neighbours[row, 2]), load(frames, base + neighbours[row, 3])
            one, two, three = a | b | c, choose(a ^ b, c, a), a & b & c
            store(marks, target + MARKS * site, one | d)
            store(marks, target + MARKS * site + 1, two | one & d)
            store(marks, target + MARKS * site + 2, three | two & d)
            store(marks, target + MARKS * site + 3, three & d)


@kernel
def add_counted_controls(
    counts: np.ndarray, spins: np.ndarray, constants: np.ndarray, factors: np.ndarray, sums: np.ndarray
) -> None:
    """Add the controls to `sums` (row, lane), given the `counts` (frame, side × mark, lane) of marked sites.

    `spins` (frame, 3, lane) has each side's total spin, and the sum over bonds. The four conditional cumulants of a
    side's total, and its sum of mean × pull, are `constants` (side, 5) + `factors` (side, mark, 5) × counts.
    """
    marks, groups = factors.shape[1], counts.shape[2] // WORDS
    for frame in range(len(counts)):
        for group in range(groups):
            for side in range(2):
                own = constants[side]
                first, second, third, fourth, bonds = (
                    fill(own[0]),
                    fill(own[1]),
                    fill(own[2]),
                    fill(own[3]),
                    fill(own[4]),
                )
                for mark in range(marks):
                    count, own = (
                        load_reals(counts, ((2 * frame + side) * marks + mark) * groups + group),
                        factors[side, mark],
                    )
                    first, second, third = (
                        fma(count, own[0], first),
                        fma(count, own[1], second),
                        fma(count, own[2], third),
                    )
                    fourth, bonds = fma(count, own[3], fourth), fma(count, own[4], bonds)
                total = load_reals(spins, (3 * frame + side) * groups + group)
                add_powers(total, (first, second, third, fourth), group, sums)
                add_to_row(sums, TOTAL, group, total - first)
                add_to_row(sums, BONDS, group, load_reals(spins, (3 * frame + 2) * groups + group) - bonds)
