"""Selects the edges by an L1 penalty on the pseudolikelihood, and then fits them again without it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.tasks.fit.network.existence import rarest_counts
from mrfmc.tasks.fit.network.pseudolikelihood import Maximum, height_and_slopes, maximise
from mrfmc.tasks.fit.network.terms import Network, Patterns

_GAMMA = 0.25
_PATH_RATIO, _PATH_LENGTH = 0.9, 66  # down to a thousandth of the penalty that leaves no edge
_HOPELESS = 10  # the path ends once the criterion exceeds its best by the price of so many edges
_MOST_REFITS = 4


@storable("network selection")
class Selection(NamedTuple):
    penalty: float
    refit: Maximum  # a coupling that was not selected is zero
    is_held: np.ndarray  # the couplings that keep their penalty, because without it they have no finite estimate


def select(network: Network, data: Patterns, penalty: float | None, progress: Progress) -> Selection:
    """With no `penalty`, takes the one whose edges have the least extended BIC."""
    is_coupling = network.terms.is_coupling
    is_unbounded = is_coupling & (rarest_counts(network, data) == 0)
    values = _penalised(network, network.values, data, math.inf, progress)
    largest = abs(height_and_slopes(network, values, data, progress)[1][is_coupling]).max() / (2 * data.total)
    path = [float(f"{1.01 * largest * _PATH_RATIO**k:.3g}") for k in range(_PATH_LENGTH)]
    if penalty is not None:
        for each in [*(each for each in path[::5] if each > penalty), penalty]:  # each fit is the start of the next
            values = _penalised(network, values, data, each, progress)
        return _refitted(network, values, data, penalty, is_unbounded, progress)
    # This is the sum over the nodes of IsingFit's criterion, so an edge is paid for at both its ends.
    price = 2 * (math.log(data.total) + 2 * _GAMMA * math.log(network.nodes - 1))
    found: list[tuple[float, int, Selection]] = []
    for each in path:
        earlier, values = values, progress.part(lambda: _penalised(network, values, data, each, progress))  # noqa: B023
        if found and ((values != 0) == (earlier != 0)).all():
            continue
        selection = progress.part(lambda: _refitted(network, values, data, each, is_unbounded, progress))  # noqa: B023
        edges = int(np.count_nonzero(selection.refit.values[is_coupling]))
        found.append((price * edges - 2 * selection.refit.height, edges, selection))
        least, its_edges, best = min(found, key=lambda entry: entry[0])
        if found[-1][0] > least + _HOPELESS * price and edges > 1.25 * its_edges:
            break
    return best


def _penalised(network: Network, values: np.ndarray, data: Patterns, penalty: float, progress: Progress) -> np.ndarray:
    """Fits only the couplings that are in use, and adds others for as long as any has a slope above the penalty."""
    is_coupling, cost = network.terms.is_coupling, 2 * data.total * penalty
    is_used, is_first = ~is_coupling | (values != 0), True
    while True:
        joining = ~is_used & (abs(height_and_slopes(network, values, data, progress)[1]) > cost)
        if not (is_first or joining.any()):
            return values
        is_used, is_first = is_used | joining, False
        part = replace(network, values=values).only(is_used)
        values = np.zeros(len(values))
        values[is_used] = maximise(part, data, progress, np.where(part.terms.is_coupling, cost, 0)).values


def _refitted(
    network: Network, values: np.ndarray, data: Patterns, penalty: float, is_unbounded: np.ndarray, progress: Progress
) -> Selection:
    is_coupling = network.terms.is_coupling
    kept = np.flatnonzero(~is_coupling | (values != 0))
    part, is_held = replace(network, values=values).only(kept), np.zeros(len(values), bool)
    is_held[kept] = is_unbounded[kept]
    for attempt in range(_MOST_REFITS + 1):
        found = maximise(part, data, progress, 2 * data.total * penalty * is_held[kept])
        if not len(found.runaways):
            break
        is_held[kept[found.runaways] if attempt < _MOST_REFITS - 1 else kept] = True
        is_held &= is_coupling
    values = np.zeros(len(values))
    values[kept] = found.values
    return Selection(penalty, Maximum(values, found.height, kept[found.runaways]), is_held & (values != 0))
