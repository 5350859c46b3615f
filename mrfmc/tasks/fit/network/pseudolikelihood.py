"""Maximises the joint pseudolikelihood, in which each coupling serves the conditionals of both its nodes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import cg

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.engine.networks.lasso import descend
from mrfmc.tasks.fit.network.terms import VALUES_AT_A_TIME, Network, Patterns, Terms

_MOST_STEPS, _MOST_INNER_STEPS = 100, 2000
_MOST_FOR_A_DIRECT_SOLVE = 600
SETTLED = 1e-7  # the largest change of any value
_LONG_STEP, _SAME_CURVATURE, _SHRINKING = 0.01, 0.2, 0.25
_LEAST_GAIN = 1e-7  # a long step that gains less than this in the log pseudolikelihood is on its way to infinity
_LEAST_CURVATURE = 1e-11  # of the mean on the diagonal, which keeps a singular matrix solvable
_PATTERNS_IN_A_PRODUCT = 2048


@storable("network pseudolikelihood")
class Maximum(NamedTuple):
    values: np.ndarray  # of all terms
    height: float  # the log pseudolikelihood, without any penalty
    runaways: np.ndarray  # the terms that did not settle, the worst first; none if the maximum was found


def height_and_slopes(
    network: Network, values: np.ndarray, data: Patterns, progress: Progress
) -> tuple[float, np.ndarray]:
    """Gives the log pseudolikelihood, and its derivatives by the values of all terms."""
    terms = network.terms
    matrix, height, slopes = terms.matrix(values), 0.0, np.zeros(len(terms))
    for spins, counts in data.pieces(VALUES_AT_A_TIME // terms.width // 8):
        odds_against = np.exp(np.minimum(-2 * spins * (matrix @ spins), 600))
        odds_against[-1] = 0
        totals = 1 + odds_against
        with np.errstate(over="ignore"):
            logs = np.log(totals.prod(axis=0))  # one logarithm for each pattern, unless the product overflows
        height -= float((logs if np.isfinite(logs).all() else np.log(totals).sum(axis=0)) @ counts)
        residuals = odds_against / totals * spins * (2 * counts)
        slopes += terms.sums(residuals[:, None], spins[:, None])[0]
        progress()
    return height, slopes


def conditional_variances(matrix: np.ndarray, spins: np.ndarray) -> np.ndarray:
    """Gives 1 − tanh² of the local fields, to seven digits however small it is."""
    odds = np.exp(-2 * np.minimum(abs(matrix @ spins), 30), dtype=np.float32)
    return 4 * odds / np.square(1 + odds)


def curvature(network: Network, values: np.ndarray, free: Terms, data: Patterns, progress: Progress) -> csr_array:
    """Gives minus the Hessian by the `free` terms. Two of them meet in it only if they share a node."""
    matrix, around = network.terms.matrix(values), [free.around(node) for node in range(free.nodes)]
    blocks = [np.zeros((len(terms), len(terms))) for terms, _ in around]
    for spins, counts in data.pieces(_PATTERNS_IN_A_PRODUCT):
        roots = np.sqrt(conditional_variances(matrix, spins) * counts)
        for block, root, (_, others) in zip(blocks, roots, around, strict=False):
            weighted = spins[others]
            weighted *= root
            block += weighted @ weighted.T
        progress()
    rows = np.concatenate([np.repeat(terms, len(terms)) for terms, _ in around])
    columns = np.concatenate([np.tile(terms, len(terms)) for terms, _ in around])
    entries = np.concatenate([block.ravel() for block in blocks])
    return csr_array((entries, (rows.astype(np.int32), columns.astype(np.int32))), shape=(len(free), len(free)))


def maximise(
    network: Network,
    data: Patterns,
    progress: Progress,
    penalties: np.ndarray | None = None,
    ridge: float = 0.0,
    settled: float = SETTLED,
) -> Maximum:
    """Takes Newton steps from the network's values. `penalties` weigh each |value|, and `ridge` each value² / 2."""
    values, free, terms = network.values.copy(), np.flatnonzero(network.is_free), network.free
    costs = np.zeros(len(free)) if penalties is None else penalties[free]

    def charge(values: np.ndarray) -> float:
        return float(costs @ abs(values[free]) + ridge / 2 * values[free] @ values[free])

    height, slopes = height_and_slopes(network, values, data, progress)
    step, bends, length = np.zeros(len(values)), None, 0.0
    for _ in range(_MOST_STEPS if len(free) else 0):
        if is_fresh := bends is None:
            bends = curvature(network, values, terms, data, progress)
            floor = ridge + _LEAST_CURVATURE * max(1.0, bends.diagonal().mean())
            bends = csr_array(bends + diags_array(np.full(len(free), floor)))
        step[free] = _newton_step(bends, slopes[free] - ridge * values[free], values[free], costs, progress)
        earlier, length = length, abs(step).max()
        gain = slopes @ step - charge(values + step) + charge(values)
        if length < settled or (gain < _LEAST_GAIN and length > _LONG_STEP):
            break
        share, level = min(1.0, 2 / length), height - charge(values) - 1e-12 * abs(height)
        while True:
            trial = values + share * step
            height, slopes = height_and_slopes(network, trial, data, progress)
            if height - charge(trial) >= level or share < 1e-9:
                break
            share /= 2
        # The curvature costs as much as dozens of slopes, so it is kept for as long as the steps shrink quickly.
        if share < 1 or length > (_SAME_CURVATURE if is_fresh else _SHRINKING * earlier):
            bends = None
        values = trial
    if length < 10 * settled:
        return Maximum(values + step, height, free[:0])
    order = np.argsort(-abs(step).round(4), kind="stable")
    return Maximum(values, height, order[abs(step[order]) > length / 10])


def maximise_afresh(network: Network, data: Patterns, progress: Progress) -> Maximum:
    """Starts from the mean-field estimate, if that is any better than zero. With weak couplings it saves most steps."""
    nodes, values = network.nodes, network.values
    if network.is_free.all() and network.terms.is_dense:
        moments = network.terms.matrix(data.means(network.terms)) + np.eye(nodes + 1)
        means, guess = moments[-1, :-1], np.zeros((nodes + 1, nodes + 1))
        guess[:-1, :-1] = -np.linalg.pinv(moments[:-1, :-1] - np.outer(means, means), hermitian=True)
        np.fill_diagonal(guess, 0)
        guess[:-1, -1] = np.arctanh(means) - guess[:-1, :-1] @ means
        starts = [values, guess[tuple(network.terms.pairs.T)]]
        values = max(starts, key=lambda start: height_and_slopes(network, start, data, progress)[0])
    return maximise(replace(network, values=values), data, progress)


def _newton_step(
    bends: csr_array, slopes: np.ndarray, values: np.ndarray, costs: np.ndarray, progress: Progress
) -> np.ndarray:
    if costs.any():
        rows = bends.indptr.astype(np.int64), bends.indices.astype(np.int64), bends.data, bends.diagonal()
        best, slopes, first = values.copy(), slopes.copy(), 0.0
        for _ in range(_MOST_INNER_STEPS):
            change = descend(*rows, costs, slopes, best)
            if change <= 1e-4 * (first := first or change):
                break
            progress()
        return best - values
    if len(slopes) <= _MOST_FOR_A_DIRECT_SOLVE:
        return cho_solve(cho_factor(bends.toarray(), check_finite=False), slopes)
    scaling = diags_array(1 / bends.diagonal())
    return cg(bends, slopes, rtol=1e-5, maxiter=_MOST_INNER_STEPS, M=scaling, callback=lambda _: progress())[0]
