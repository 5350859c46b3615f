"""The Fisher information of a network is the covariance of its terms, which is counted here on packed draws."""

import numpy as np

from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.engine.networks.moments import count_differences, spread_counts
from mrfmc.tasks.fit.network.inverse import inverse_of
from mrfmc.tasks.fit.network.terms import Terms

_FRAMES_AT_A_TIME = 32
_ROWS_AT_A_TIME = 256


def inverse_information(terms: Terms, frames: np.ndarray, progress: Progress) -> np.ndarray:
    """Inverts the covariance of the terms in these frames, with one uniform draw added so that it is never singular."""
    draws = 64 * frames[:, 0].size
    singles, counts = _counts(terms, frames, progress)
    means = 1 - 2 * singles / draws

    def matrix_in(dtype: type) -> np.ndarray:
        matrix: np.ndarray = np.empty(counts.shape, dtype)
        for first in range(0, len(matrix), _ROWS_AT_A_TIME):
            rows = slice(first, first + _ROWS_AT_A_TIME)
            matrix[rows] = 1 - 2 / draws * counts[rows] - np.outer(means[rows], means)
        matrix[np.diag_indices_from(matrix)] += 1 / draws
        return matrix

    inverse = inverse_of(matrix_in, len(terms), progress)
    inverse *= 1 - len(terms) / draws  # the inverse of a sample covariance is too large by this much
    return inverse


def _counts(terms: Terms, frames: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Counts the draws in which each term is −1, and those in which the product of two terms is.

    Four nodes form two pairs in three ways. In a graph that is nearly complete, only one of those is counted.
    """
    is_complete = 3 * len(terms) > terms.nodes**2
    pairs = np.column_stack(np.triu_indices(terms.nodes + 1, 1)) if is_complete else terms.pairs
    firsts = np.searchsorted(pairs[:, 0], pairs[:, 1], "right") if is_complete else np.arange(1, len(pairs) + 1)
    singles, counts = np.zeros(len(pairs), np.int64), np.zeros((len(pairs), len(pairs)), np.int32)
    for _, piece in progress.steps(pieces([0, len(frames)], _FRAMES_AT_A_TIME), singles, counts):
        nodes = np.pad(np.hstack(list(frames[piece.start : piece.stop])), ((0, 1), (0, 0)))
        bits = nodes[pairs[:, 0]] ^ nodes[pairs[:, 1]]
        singles += np.bitwise_count(bits).sum(axis=1, dtype=np.int64)
        for _, rows in pieces([0, len(pairs)], _ROWS_AT_A_TIME):
            count_differences(bits, firsts, rows.start, rows.stop, counts)
            progress()
    if not is_complete:
        return singles, counts + counts.T
    places, spread = np.zeros((terms.nodes + 1,) * 2, np.int64), np.empty((len(terms), len(terms)), np.int32)
    places[tuple(pairs.T)] = range(len(pairs))
    spread_counts(counts, singles, places, np.ascontiguousarray(terms.pairs), spread)
    return singles[places[tuple(terms.pairs.T)]], spread
