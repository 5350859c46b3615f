"""Inverts a large positive definite matrix in place, in steps that are short enough to be interrupted."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from mrfmc.checkpoints.progress import Progress

_BLOCK = 384
_MOST_IN_DOUBLE_PRECISION = 1024
_MOST_INFLATION = 300  # of a variance by the other parameters; beyond it, single precision loses the third digit


def inverse_of(matrix_in: Callable[[type], np.ndarray], size: int, progress: Progress) -> np.ndarray:
    """`matrix_in` builds the matrix in a given precision. Single precision is twice as fast, and is tried first.

    Raises LinAlgError if the matrix is singular.
    """
    if size > _MOST_IN_DOUBLE_PRECISION:
        matrix = matrix_in(np.float32)
        diagonal = matrix.diagonal().copy()
        try:
            _invert(matrix, progress)
            if (diagonal * matrix.diagonal()).max() < _MOST_INFLATION:
                return matrix
        except np.linalg.LinAlgError:
            pass
        del matrix
    _invert(matrix := matrix_in(np.float64), progress)
    return matrix


def _invert(matrix: np.ndarray, progress: Progress) -> None:
    """Applies the sweep operator to one block of pivots after another, in the lower triangle alone."""
    blocks = [slice(first, min(first + _BLOCK, len(matrix))) for first in range(0, len(matrix), _BLOCK)]
    for pivots in blocks:
        factor = np.linalg.cholesky(matrix[pivots, pivots])
        root = solve_triangular(factor, np.eye(len(factor), dtype=matrix.dtype), lower=True, check_finite=False)
        scaled = np.concatenate([matrix[pivots, : pivots.start].T, matrix[pivots.start :, pivots]]) @ root.T
        for rows in blocks:
            if rows != pivots:
                matrix[rows, : rows.stop] -= scaled[rows] @ scaled[: rows.stop].T
            progress()
        swept = scaled @ root
        matrix[pivots, : pivots.start], matrix[pivots.stop :, pivots] = swept[: pivots.start].T, swept[pivots.stop :]
        matrix[pivots, pivots] = -root.T @ root
    for rows in blocks:
        matrix[: rows.start, rows] = matrix[rows, : rows.start].T
    matrix *= -1
