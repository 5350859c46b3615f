"""Variable elimination gives ln Z and all marginals of a discrete field, by summing out one site at a time."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mrfmc.exact.frontier import sweep_positions
from mrfmc.forms.graph_fields import TableField
from mrfmc.forms.pairwise import Pairwise

_MOST_SITES, _MOST_BONDS = 1 << 12, 1 << 14
_ENTRIES_PER_SITE = 1 << 12  # NumPy's overhead for one site, counted in table entries

Scope = tuple[int, ...]  # sites, in the order of their elimination


class Elimination(NamedTuple):
    field: Pairwise
    cliques: list[Scope]  # in order: each site, followed by its neighbours when it is eliminated

    @classmethod
    def within(cls, field: Pairwise, entries: float) -> "Elimination | None":
        """Choose the cheaper of two elimination orders. Return None if its tables total more than `entries` entries."""
        if field.geometry.size > _MOST_SITES or len(field.bonds[0]) > _MOST_BONDS:
            return None
        found = [_cliques(field, order, entries) for order in (_by_least_fill, _by_sweep)]
        best = min(filter(None, found), default=None, key=lambda each: each[0])
        return best and cls(field, best[1])

    def log_z(self, poll: Callable[[], None] = lambda: None) -> float:
        return self.field.constant + sum(share for share, _ in self._conditionals(poll))

    def marginals(self, poll: Callable[[], None] = lambda: None) -> np.ndarray:
        """Return the marginal probabilities, with shape (site, colour)."""
        tables = [table for _, table in self._conditionals(poll)]
        turns = {clique[0]: turn for turn, clique in enumerate(self.cliques)}
        marginals = np.zeros((self.field.geometry.size, self.field.colours))
        for (site, *rest), table in zip(self.cliques[::-1], tables[::-1], strict=True):
            poll()
            if rest:  # the clique of rest[0] contains all of `rest`, and its table is already a joint distribution
                parent = turns[rest[0]]
                others = tuple(axis for axis, member in enumerate(self.cliques[parent]) if member not in rest)
                with np.errstate(under="ignore"):
                    table *= tables[parent].sum(axis=others)
            marginals[site, : len(table)] = table.reshape(len(table), -1).sum(axis=1)
        return marginals

    def _conditionals(self, poll: Callable[[], None]) -> Iterator[tuple[float, np.ndarray]]:
        """Yield each clique's term of ln Z, and the distribution of its first site given its other sites."""
        field, sizes = self.field, self.field.cardinalities.tolist()
        turns = {clique[0]: turn for turn, clique in enumerate(self.cliques)}
        buckets: list[list[tuple[Scope, np.ndarray]]] = [
            [((site,), field.site_potentials[site, :size])] for site, size in enumerate(sizes)
        ]
        scope: Scope
        for bond, (first, second) in enumerate(field.bonds[0].tolist()):
            if isinstance(field, TableField):
                table = field.weights[field.tables.starts[bond] :][: sizes[first] * sizes[second]]
            else:
                table = field.bonds[1][bond] * np.eye(field.colours)
            table = table.reshape(sizes[first], sizes[second])
            scope, table = ((first, second), table) if turns[first] < turns[second] else ((second, first), table.T)
            buckets[scope[0]].append((scope, table))
        for clique in self.cliques:
            poll()
            logs = np.zeros([sizes[member] for member in clique])
            while buckets[clique[0]]:
                scope, table = buckets[clique[0]].pop()
                logs += table.reshape([sizes[member] if member in scope else 1 for member in clique])
            largest = logs.max(axis=0)
            with np.errstate(under="ignore"):
                weights = np.exp(logs - largest)
                total = weights.sum(axis=0)
                weights /= total
            if clique[1:]:
                buckets[clique[1]].append((clique[1:], largest + np.log(total)))
            yield 0.0 if clique[1:] else float(largest + np.log(total)), weights


Joined = list[set[int]]


def _cliques(
    field: Pairwise, order: Callable[[Pairwise, Joined], Iterator[int]], most: float
) -> tuple[float, list[Scope]] | None:
    """Return the cost and the cliques of an elimination order, or None if the cost exceeds `most`."""
    joined: Joined = [set() for _ in range(field.geometry.size)]
    for first, second in field.bonds[0].tolist():
        joined[first].add(second)
        joined[second].add(first)
    sizes, work = field.cardinalities.astype(float), 0.0
    turns: dict[int, int] = {}
    for site in order(field, joined):
        work += _ENTRIES_PER_SITE + (sizes[[site, *joined[site]]].prod() if len(joined[site]) < 60 else np.inf)
        if work > most:
            return None
        turns[site] = len(turns)
        for other in joined[site]:
            joined[other] |= joined[site]
            joined[other] -= {site, other}
    return work, [(site, *sorted(joined[site], key=turns.__getitem__)) for site in turns]


def _by_sweep(field: Pairwise, joined: Joined) -> Iterator[int]:
    return iter(np.argsort(sweep_positions(field.geometry)).tolist())


def _by_least_fill(field: Pairwise, joined: Joined) -> Iterator[int]:
    """Yield next the site whose neighbours lack the fewest bonds. The caller adds those bonds to `joined` each time."""

    def cost(site: int) -> int:
        if len(joined[site]) > 32:
            return len(joined[site]) ** 2
        return sum(second not in joined[first] for first, second in itertools.combinations(joined[site], 2))

    costs = {site: cost(site) for site in range(len(joined))}
    queue = sorted((fill, site) for site, fill in costs.items())
    while queue:
        fill, site = heapq.heappop(queue)
        if costs.get(site) == fill:
            del costs[site]
            yield site
            for other in joined[site]:
                costs[other] = cost(other)
                heapq.heappush(queue, (costs[other], other))
