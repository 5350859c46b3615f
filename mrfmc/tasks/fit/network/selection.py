"""Selects the edges by an L1 penalty on the pseudolikelihood, and then fits them again without it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.tasks.fit.network.existence import rarest_counts
from mrfmc.tasks.fit.network.pseudolikelihood import SETTLED, Maximum, height_and_slopes, maximise
from mrfmc.tasks.fit.network.terms import Network, Patterns

_GAMMA = 0.25
_PATH_RATIO, _PATH_LENGTH = 0.9, 66  # down to a thousandth of the penalty that leaves no edge
_HOPELESS = 10  # the path ends once the criterion exceeds its best by the price of so many edges
_MOST_REFITS = 4
_ROUGHLY = 3e-4  # on the path, values need to settle no further


@storable("network lasso")
class _Point(NamedTuple):
    values: np.ndarray
    slopes: np.ndarray  # of the log pseudolikelihood, by all terms


@storable("network selection")
class Selection(NamedTuple):
    penalty: float
    refit: Maximum  # a coupling that was not selected is zero
    is_held: np.ndarray  # the couplings that keep their penalty, because without it they have no finite estimate


def select(network: Network, data: Patterns, penalty: float | None, progress: Progress) -> Selection:
    """With no `penalty`, takes the one whose edges have the least extended BIC."""
    lasso, is_coupling = _Lasso(network, data, progress), network.terms.is_coupling
    point = lasso.penalised(_Point(network.values, np.zeros(len(is_coupling))), math.inf, _ROUGHLY)
    largest = abs(point.slopes[is_coupling]).max() / (2 * data.total)
    path = [float(f"{1.01 * largest * _PATH_RATIO**k:.3g}") for k in range(_PATH_LENGTH)] if largest > 1e-6 else [1.0]
    if penalty is not None:
        for each in (each for each in path[::5] if each > penalty):  # each fit is the start of the next
            point = progress.part(partial(lasso.penalised, point, each, _ROUGHLY))
        return lasso.refitted(lasso.penalised(point, penalty, SETTLED).values, penalty, SETTLED)
    # This is the sum over the nodes of IsingFit's criterion, so an edge is paid for at both its ends.
    price = 2 * (math.log(data.total) + 2 * _GAMMA * math.log(network.nodes - 1))
    least, best = math.inf, None
    for each in path:
        earlier, point = point, progress.part(partial(lasso.penalised, point, each, _ROUGHLY))
        if best and ((point.values != 0) == (earlier.values != 0))[is_coupling].all():
            continue
        selection = progress.part(partial(lasso.refitted, point.values, each, _ROUGHLY))
        edges = np.count_nonzero(selection.refit.values[is_coupling])
        if (criterion := price * edges - 2 * selection.refit.height) < least:
            least, its_edges, best = criterion, edges, selection
        elif criterion > least + _HOPELESS * price and edges > 1.25 * its_edges:
            break
    assert best
    return lasso.refitted(best.refit.values, best.penalty, SETTLED)


@dataclass(frozen=True, eq=False)
class _Lasso:
    network: Network
    data: Patterns
    progress: Progress

    @cached_property
    def _is_unbounded(self) -> np.ndarray:
        return self.network.terms.is_coupling & (rarest_counts(self.network, self.data) == 0)

    def penalised(self, start: _Point, penalty: float, settled: float) -> _Point:
        """Fits only the couplings that are in use, and adds others for as long as any has a slope above the penalty."""
        is_coupling, cost = self.network.terms.is_coupling, 2 * self.data.total * penalty
        values, is_used = start.values, ~is_coupling | (start.values != 0) | (abs(start.slopes) > cost)
        while True:
            part, values = replace(self.network, values=values).only(is_used), np.zeros(len(values))
            costs = np.where(part.terms.is_coupling, cost, 0)
            values[is_used] = maximise(part, self.data, self.progress, costs, settled=settled).values
            slopes = height_and_slopes(self.network, values, self.data, self.progress)[1]
            if not (joining := ~is_used & (abs(slopes) > cost)).any():
                return _Point(values, slopes)
            is_used |= joining

    def refitted(self, values: np.ndarray, penalty: float, settled: float) -> Selection:
        """Lifts the penalty from the couplings that are not zero, but puts it back on any that then run away."""
        is_coupling, is_held = self.network.terms.is_coupling, self._is_unbounded.copy()
        kept = np.flatnonzero(~is_coupling | (values != 0))
        part = replace(self.network, values=values).only(kept)
        for attempt in range(_MOST_REFITS + 1):
            costs = 2 * self.data.total * penalty * is_held[kept]
            found = maximise(part, self.data, self.progress, costs, settled=settled)
            if not len(found.runaways):
                break
            is_held[kept[found.runaways] if attempt < _MOST_REFITS - 1 else kept] = True
            is_held &= is_coupling
        values = np.zeros(len(values))
        values[kept] = found.values
        return Selection(penalty, Maximum(values, found.height, kept[found.runaways]), is_held & (values != 0))
