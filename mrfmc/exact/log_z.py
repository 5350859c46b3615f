"""Picks the method that finds ln Z of a pairwise field exactly."""

from collections.abc import Callable

import numpy as np

from mrfmc.exact.elimination import Elimination
from mrfmc.exact.kac_ward import tiled_torus
from mrfmc.exact.kaufman import torus_log_z
from mrfmc.exact.transfer import TransferMatrix
from mrfmc.forms.pairwise import Pairwise

LogZ = Callable[[Callable[[], None]], float]  # it is given a function to call now and then, which may stop it

# In entries of the transfer matrix: a fraction of a second; and some seconds, for a strip up to 16 spins wide.
_CHEAP_WORK, _STRIP_WORK, _STRIP_ENTRIES = 1 << 27, 1 << 31, 1 << 18
_BYTES_PER_ENTRY = 32


def exact_method(field: Pairwise, memory: float | None, repeats: int = 1) -> LogZ | None:
    """Returns a method if one is cheap or, given the `memory` that it may take, if one is possible at all.

    `repeats` counts the fields like this one that will be computed, and that must be cheap together.
    """
    known = field.log_z_without_bonds() if not field.weights.any() else _on_a_torus(field)
    if known is not None:
        return lambda _: known
    if memory is None and field.geometry.size * repeats > _STRIP_WORK >> 14:
        return None
    if not field.geometry.lattice:
        cheap = min(_CHEAP_WORK >> 3, _CHEAP_WORK // repeats)
        method = Elimination.within(field, cheap if memory is None else memory / _BYTES_PER_ENTRY)
        return method and method.log_z
    matrix = TransferMatrix(field)
    if memory is None:
        is_strip = matrix.largest_array <= _STRIP_ENTRIES
        affordable = matrix.work * repeats <= _STRIP_WORK and (is_strip or matrix.work <= _CHEAP_WORK)
    else:
        affordable = matrix.largest_array * _BYTES_PER_ENTRY <= memory
    return matrix.log_z if affordable else None


def _on_a_torus(field: Pairwise) -> float | None:
    if (tiling := field.geometry.tiling) and field.colours == 2 and field.is_symmetric and tiling.strengths.any():
        strongest = abs(tiling.strengths).argmax()
        beta = float(field.weights[strongest] / tiling.strengths[strongest]) / 2
        found = tiled_torus(tiling, beta) if np.allclose(field.weights, 2 * beta * tiling.strengths, 1e-13, 0) else None
        return found and found.log_z + field.polynomial[1]
    lattice = field.geometry.lattice
    if not lattice or field.colours != 2 or not field.is_symmetric or np.ptp(field.weights, axis=0).any():
        return None
    axes, weights = lattice.long_axes, field.weights[0] / 2
    if len(axes) != 2 or not all(lattice.periodic[axis] for axis in axes):
        return None
    log_z = torus_log_z((lattice.shape[axes[0]], lattice.shape[axes[1]]), (weights[axes[0]], weights[axes[1]]))
    return None if log_z is None else log_z + field.polynomial[1]
