"""The exact Ising model without a field, on a triangular, honeycomb or kagome torus, by Kac and Ward's determinants.

With t = tanh(βJ) on each bond, Z is 2^sites × Π cosh(βJ) × the sum over even subgraphs of Π t. That sum is half of a
signed sum of four roots of det(I − T), one for each way to make the two axes periodic or antiperiodic. Here T steps
from one directed bond to the next. Each determinant is a product over waves, of determinants the size of a unit cell.

A *jet* is a function's value with its first two derivatives in β.
"""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrfmc.geometry.tiling import Tiling
from mrfmc.geometry.unit_cells import UnitCell

_MOST_CELLS = 1 << 14
# Beyond these, rounding would show in the variance.
_STRONGEST_BOND, _MOST_CANCELLATION = 2, 1e4


class TorusSums(NamedTuple):
    log_z: float
    mean: float  # of Σ J x_s x_t
    variance: float


@lru_cache(maxsize=8)  # energy and heat capacity need the same sums
def tiled_torus(tiling: Tiling, beta: float) -> TorusSums | None:
    """Returns None unless the tiling is a torus without crossing bonds, and the sums are cheap and accurate."""
    cell, cells = tiling.cell, tiling.cells
    couplings = np.array([tiling.couplings[bond.direction] for bond in cell.bonds])
    if not (cell.is_planar and all(cells.periodic)) or min(cells.shape) < 2 or cells.size > _MOST_CELLS:
        return None
    if abs(beta * couplings).max() > _STRONGEST_BOND:
        return None
    t, slopes = np.tanh(beta * couplings), couplings / np.cosh(beta * couplings) ** 2
    weights = np.array([t, slopes, -2 * couplings * t * slopes])
    roots = [_root(cell, cells.shape, halves, weights) for halves in itertools.product((0, 1), repeat=2)]
    logs, factors = np.array([log for log, _ in roots]), np.array([factor for _, factor in roots])
    largest = logs[logs[:, 0].argmax()].copy()
    with np.errstate(under="ignore"):
        scales = np.array([np.exp(a) * np.array([1, b, c + b**2]) for a, b, c in logs - largest])
    terms = np.array(list(map(_times, scales, factors))) * np.array([-0.5, 0.5, 0.5, 0.5])[:, None]
    total, first, second = terms.sum(axis=0)
    if not _MOST_CANCELLATION * total > abs(terms[:, 0]).sum():
        return None
    of_cosh = cells.size * np.array([np.log(np.cosh(beta * couplings)).sum(), couplings @ t, couplings @ slopes])
    of_sum = np.array([np.log(total), first / total, second / total - (first / total) ** 2])
    log_z, mean, variance = (of_cosh + largest + of_sum).tolist()
    return TorusSums(log_z + tiling.size * float(np.log(2)), mean, variance)


def _root(
    cell: UnitCell, shape: tuple[int, ...], halves: tuple[int, ...], weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Gives one root as two jets: of the log of a positive factor, and of a factor that may be negative or zero.

    `halves` marks the antiperiodic axes. A wave and its opposite have one determinant, so only one of them is taken.
    """
    sides = np.array(shape)
    numbers = 2 * np.indices(shape).reshape(2, -1).T + halves  # of half turns over the whole side
    own, opposite = (each @ (2 * sides[1], 1) for each in (numbers, -numbers % (2 * sides)))
    factor = np.array([1.0, 0, 0])
    for wave in numbers[own == opposite] // sides:
        factor = _times(factor, _real_root(cell, wave, weights))
    turns, offsets = _steps(cell)
    steps = turns * np.exp(1j * np.pi * (numbers[own < opposite] / sides) @ offsets.T)[:, None, :]
    t, first, second = np.tile(weights, 2)
    matrices = np.eye(len(turns)) - steps * t
    solved = np.linalg.solve(matrices, steps)
    diagonal, squares = np.einsum("kii->i", solved).real, np.einsum("kij,kji->ij", solved, solved).real
    log = np.linalg.slogdet(matrices)[1].sum()
    return np.array([log, -diagonal @ first, -diagonal @ second - first @ squares @ first]), factor


@lru_cache(maxsize=4)
def _steps(cell: UnitCell) -> tuple[np.ndarray, np.ndarray]:
    """Gives e^(i × half the turn) from each directed bond to each that can follow it, and their offsets in cells."""
    _, firsts, seconds, *apart = np.array(cell.bonds).T
    tails, heads = np.concatenate([firsts, seconds]), np.concatenate([seconds, firsts])
    offsets = np.vstack([np.transpose(apart), -np.transpose(apart)])
    points = np.array(cell.sites)
    arrows = (points[heads] - points[tails] + offsets @ np.array(cell.steps)) @ (1, 1j)
    follows = (heads[:, None] == tails) & ~np.roll(np.eye(len(tails), dtype=bool), len(firsts), axis=1)
    return follows * np.exp(0.5j * np.angle(arrows / arrows[:, None])), offsets


def _real_root(cell: UnitCell, wave: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For a wave that is its own opposite, the root is a signed sum over the even subgraphs of a torus of one cell."""
    bonds, total = np.array(cell.bonds), np.zeros(3)
    for chosen in map(np.array, itertools.product((False, True), repeat=len(bonds))):
        if not (np.bincount(bonds[chosen, 1:3].ravel()) % 2).any():
            windings = bonds[chosen, 3:].sum(axis=0) % 2
            term = np.array([(-1.0) ** (windings.any() + windings @ wave), 0, 0])
            for weight in weights.T[chosen]:
                term = _times(term, weight)
            total += term
    return total


def _times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + 2 * a[1] * b[1] + a[0] * b[2]])
