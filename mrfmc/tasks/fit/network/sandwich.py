"""The errors of the pseudolikelihood estimate. The observations are independent, so the sandwich formula holds."""

from functools import partial

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.tasks.fit.network.inverse import inverse_of
from mrfmc.tasks.fit.network.pseudolikelihood import conditional_variances, curvature
from mrfmc.tasks.fit.network.terms import Network, Patterns, residuals_of
from mrfmc.tasks.fit.rounds import Round, Rounds, done_by

_PRODUCTS_IN_A_STEP, _PRODUCTS_IN_A_JOB, _MOST_JOBS = 8e9, 3e10, 16
_MOST_SCORES = 1 << 21
_MOST_LEVERAGE = 0.9
_FLAT = 1e4  # a variance so large says that the data do not determine the parameter


def sandwich_errors(network: Network, data: Patterns) -> Rounds[np.ndarray | None]:
    """Gives the standard error of each free term, or None if the pseudolikelihood is flat in some direction."""
    if not network.is_free.any():
        return np.zeros(0)
    inverse = yield from done_by(partial(inverse_curvature, network, data, 0.0))
    if inverse is None or inverse.diagonal().max() > _FLAT:
        return None
    count = int(np.clip(inverse.size * len(data.counts) / _PRODUCTS_IN_A_JOB, 1, _MOST_JOBS))
    parts = map(Patterns, np.array_split(data.spins, count, axis=1), np.array_split(data.counts, count))
    return np.sqrt(sum((yield Round([partial(_squared_influence, network, part, inverse) for part in parts]))))


def inverse_curvature(network: Network, data: Patterns, ridge: float, progress: Progress) -> np.ndarray | None:
    bends = curvature(network, network.values, network.free, data, progress)

    def matrix_in(dtype: type) -> np.ndarray:
        matrix = bends.astype(dtype).toarray()
        matrix[np.diag_indices_from(matrix)] += ridge
        return matrix

    try:
        return inverse_of(matrix_in, bends.shape[0], progress)
    except np.linalg.LinAlgError:
        return None


def _squared_influence(network: Network, data: Patterns, inverse: np.ndarray, progress: Progress) -> np.ndarray:
    """Sums the squares of the changes that each observation makes to the estimate.

    A fit draws each residual towards zero, so it is divided by the root of one less its leverage.
    """
    free, total, dtype = network.free, np.zeros(len(inverse)), inverse.dtype.type
    matrix, (a, b) = network.terms.matrix(network.values.astype(dtype)), free.pairs.T
    blocks = [(inverse[np.ix_(terms, terms)], others) for terms, others in map(free.around, range(free.nodes))]
    size = int(min(_PRODUCTS_IN_A_STEP / inverse.size, _MOST_SCORES / max(len(inverse), free.nodes)))
    for spins, counts in progress.steps(data.pieces(size, dtype), total):
        residuals, variances = residuals_of(spins, matrix @ spins), conditional_variances(matrix, spins)
        for node, (block, others) in enumerate(blocks):
            leverages = variances[node] * np.einsum("ts,ts->s", block @ spins[others], spins[others])
            residuals[node] /= np.sqrt(1 - np.minimum(leverages, _MOST_LEVERAGE))
        changes = inverse @ (residuals[a] * spins[b] + residuals[b] * spins[a])
        total += np.square(changes, out=changes) @ counts
        progress()
    return total
