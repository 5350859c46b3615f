"""Refuses data for which a simple count shows that some parameter has no finite estimate."""

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.readers.text.decoding import quoted
from mrfmc.tasks.fit.network.terms import Network, Patterns

_KEY = "observations"
PENALTY_ADVICE = "Give penalty: ebic, which keeps the couplings finite"


def rarest_counts(network: Network, data: Patterns) -> np.ndarray:
    """Counts, for each term, the observations of the rarest outcome on which its estimate rests."""
    means = data.means(network.terms)
    if not network.is_free[0]:  # without fields to estimate, only agreement counts
        return np.rint(data.total * (1 - abs(means)) / 2)
    cells = np.min([_cell(network, means, *signs) for signs in _SIGNS], axis=0)
    return np.rint(data.total * np.where(network.terms.is_coupling, cells, (1 - abs(means)) / 2))


_SIGNS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


def _cell(network: Network, means: np.ndarray, first: int, second: int) -> np.ndarray:
    """Gives the share of the observations in one cell of each pair's 2×2 table."""
    a, b = np.append(means[: network.nodes], 1)[network.terms.pairs.T]
    return (1 + first * a + second * b + first * second * means) / 4


def require_estimable(network: Network, data: Patterns, is_penalised: bool) -> None:
    total, is_coupling, means = data.total, network.terms.is_coupling, data.means(network.terms)
    most = int(np.bincount(network.free.pairs.ravel())[: network.nodes].max())
    if total < 2:
        raise Refusal("there is only one row. For a single observed field, use the key 'data'.", _KEY)
    if total <= most and not is_penalised:
        raise Refusal(
            f"{total:,} observations are too few, since a single node has {most:,} parameters. Each row must be an "
            f"observation, and each column a node. {PENALTY_ADVICE}, or give the model a 'graph'.",
            _KEY,
        )
    is_empty = network.is_free & (rarest_counts(network, data) == 0)
    if len(constant := np.flatnonzero(is_empty & ~is_coupling)):
        others = f" So it is with {len(constant) - 1:,} more." * (len(constant) > 1)
        raise Refusal(
            f"the column {quoted(network.names[constant[0]])} has the same value in every row, so its field has no "
            f"finite estimate.{others} Leave such columns out; the key 'columns' picks the others from a file.",
            _KEY,
        )
    if is_penalised or not len(empty := np.flatnonzero(is_empty)):
        return
    term = empty[abs(means[empty]).argmax()]
    a, b = (quoted(network.names[node]) for node in network.terms.pairs[term])
    if abs(means[term]) == 1:
        cause = f"the columns {a} and {b} are {'identical' if means[term] > 0 else 'opposite'}"
    else:
        first, second = min(_SIGNS, key=lambda signs: _cell(network, means, *signs)[term])
        words = {1: "1", -1: "0 (or -1)"}
        cause = f"no row has {a} at {words[first]} and {b} at {words[second]}"
    others = f" The 2×2 tables of {len(empty) - 1:,} more pairs have an empty cell." * (len(empty) > 1)
    raise Refusal(
        f"{cause}, so their coupling has no finite estimate.{others} {PENALTY_ADVICE}, or leave out one of the two.",
        _KEY,
    )
