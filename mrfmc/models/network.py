"""A Markov network with a table of potentials on each site and bond, as a UAI file gives it.

An entry of zero counts as a finite *penalty*, so large that all states which pay it weigh under e⁻⁸⁰⁰ of the rest.
A chain can then find its way out of such states, and tempering can soften the constraints like any other bond.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.forms.graph_fields import GraphField, TableField
from mrfmc.forms.moments import Polynomial, Products
from mrfmc.forms.statistics import Rivals, site_mean
from mrfmc.geometry.graph import Graph
from mrfmc.models.ising import Ising

_NEGLIGIBLE = 800
_MOST_POTENTIALS = 1 << 27
_NO_PARTNERS = np.zeros((0, 0), int)

Factor = tuple[tuple[int, ...], np.ndarray]
_BondTables = dict[tuple[int, int], np.ndarray]


@dataclass(frozen=True, eq=False)
class Network:
    tabled: TableField
    allowed: np.ndarray  # (site, colour): the states that no evidence or zero rules out by itself
    zeros: np.ndarray  # for each entry of the bonds' tables, whether it is a penalty
    least_log_z: float  # below it, every state pays a penalty

    @classmethod
    def of(cls, cardinalities: np.ndarray, factors: Iterable[Factor], evidence: Mapping[int, int]) -> "Network":
        sites, colours = len(cardinalities), max(2, int(cardinalities.max()))
        if sites * colours > _MOST_POTENTIALS:
            raise Refusal(f"the variables times the largest cardinality may be at most {_MOST_POTENTIALS:,}.")
        unary = np.where(np.arange(colours) < cardinalities[:, None], 0.0, -np.inf)
        for site, state in evidence.items():
            unary[site, np.arange(colours) != state] = -np.inf
        tables, constant = _gathered(factors, unary)
        _prune(tables, unary)
        if constant == -math.inf or not (allowed := np.isfinite(unary)).any(axis=1).all():
            cause = "the zeros and the evidence" if evidence else "the zeros in the tables"
            raise Refusal(f"{cause} rule out every state, so Z = 0 and there is no distribution.")

        bonds = np.array(sorted(tables), np.int32).reshape(-1, 2)
        logs = [tables[first, second] for first, second in bonds.tolist()]
        tops = [table.max() for table in logs]
        entries = np.concatenate([np.zeros(0), *((table - top).ravel() for table, top in zip(logs, tops, strict=True))])
        spans = [top - table[np.isfinite(table)].min() for table, top in zip(logs, tops, strict=True)]
        least = np.where(allowed, unary, np.inf).min(axis=1)
        penalty = math.fsum(spans) + (unary.max(axis=1) - least + np.log(cardinalities)).sum() + _NEGLIGIBLE
        field = TableField(
            Graph(list(map(str, range(sites))), bonds, np.ones(len(bonds))),
            _NO_PARTNERS,
            np.maximum(entries, -penalty),
            np.where(allowed, unary, least[:, None] - 2 * penalty),
            constant + math.fsum(tops),
            allowed=allowed,
            states=cardinalities,
        )
        return cls(field, allowed, np.isinf(entries), field.constant + least.sum() - math.fsum(spans) - _NEGLIGIBLE / 2)

    @property
    def geometry(self) -> Graph:
        assert isinstance(self.tabled.geometry, Graph)
        return self.tabled.geometry

    @property
    def colours(self) -> int:
        return self.tabled.colours

    is_symmetric = False

    @cached_property
    def pairwise(self) -> GraphField:
        """With two colours, a table is a weight on agreement and a potential at either end."""
        field, bonds = self.tabled, self.geometry.all_bonds
        if self.colours > 2:
            return field
        both_up, first_up, second_up, both_down = field.weights.reshape(-1, 4).T
        potentials = field.potentials.copy()
        for end, tilt in enumerate((first_up - second_up, second_up - first_up)):
            np.add.at(potentials, bonds[:, end], np.outer(both_up - both_down + tilt, [0.25, -0.25]))
        weights, rest = (both_up + both_down - first_up - second_up) / 2, float((first_up + second_up).sum()) / 2
        return GraphField(
            self.geometry, _NO_PARTNERS, weights, potentials, field.constant + rest, field.potentials, self.allowed
        )

    def as_ising(self) -> Ising:
        """The same distribution, if there are two colours."""
        graph = Graph(self.geometry.labels, self.geometry.all_bonds, self.pairwise.weights / 2)
        return Ising(graph, 1.0, (1.0,), self.pairwise.spin_weights)

    def identity(self) -> list[object]:
        return ["uai", *self.geometry.identity, self.tabled.weights, self.tabled.potentials]

    def breaches(self, colours: np.ndarray) -> np.ndarray:
        """For states of shape (state, site), whether each has probability zero."""
        pairs, zeros = self.geometry.all_bonds, self.tabled.tables.holding(self.zeros)
        on_bonds = zeros.at(colours[:, pairs[:, 0]], colours[:, pairs[:, 1]]).any(axis=1)
        return on_bonds | ~self.allowed[np.arange(self.geometry.size), colours].all(axis=1)

    def scattered(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Shape (count, site): each site in any state that it is allowed."""
        picks = generator.integers(self.allowed.sum(axis=1), size=(count, self.geometry.size))
        return np.argsort(~self.allowed, axis=1, kind="stable").astype(np.int16)[np.arange(self.geometry.size), picks]

    def extreme_state(self, last: bool) -> np.ndarray:
        return self.colours - 1 - self.allowed[:, ::-1].argmax(axis=1) if last else self.allowed.argmax(axis=1)

    @cached_property
    def energy(self) -> Polynomial:
        """Minus the log of the product of all factors, per site."""
        field, size = self.pairwise, self.geometry.size
        sites, scale = np.arange(size, dtype=np.int32)[:, None], -1 / size
        potentials = field.potentials + field.constant / size
        if self.colours == 2:
            parts = [Products(field.bonds[0], scale * field.weights, "agreement")] * bool(len(field.weights))
            parts += [Products(sites, scale * potentials[:, k] * self.allowed[:, k], k) for k in (0, 1)]
        else:
            whole = replace(field, potentials=potentials).polynomial[0]
            parts = [Products(part.sites, scale * part.weights, part.form) for part in whole.parts]
        return Polynomial(tuple(parts), invariant=False)

    @property
    def order_parameter(self) -> Polynomial:
        return site_mean(self.geometry, 0)

    def order_parameter_bounds(self) -> tuple[float, float]:
        return -1, 1

    def rival_starts(self) -> list[Rivals]:
        return [Rivals(self.extreme_state(False), self.extreme_state(True), self.order_parameter)]


def _gathered(factors: Iterable[Factor], unary: np.ndarray) -> tuple[_BondTables, float]:
    """The logs of the factors: those of one site go into `unary`, and those of one pair are added."""
    tables: _BondTables = {}
    constant = 0.0
    for scope, table in factors:
        with np.errstate(divide="ignore"):
            logs = np.log(table)
        if not scope:
            constant += float(logs.sum())
        elif len(scope) == 1:
            unary[scope[0], : len(logs)] += logs
        else:
            pair = min(scope), max(scope)
            tables[pair] = tables.get(pair, 0.0) + (logs if scope == pair else logs.T)
    return tables, constant


def _prune(tables: _BondTables, unary: np.ndarray) -> None:
    """Rule out the states that some bond cannot go with, and fold away the bonds of sites with one state left."""
    around: dict[int, list[tuple[int, int]]] = {}
    for pair in tables:
        for site in pair:
            around.setdefault(site, []).append(pair)
    is_fixed = np.isfinite(unary).sum(axis=1) == 1
    waiting = {pair for pair, table in tables.items() if is_fixed[list(pair)].any() or table.min() == -np.inf}
    while waiting:
        if (table := tables.get(pair := waiting.pop())) is None:
            continue
        for (site, other), logs in ((pair, table), (pair[::-1], table.T)):
            own, possible = unary[site, : len(logs)], np.isfinite(unary[other, : logs.shape[1]])
            before = np.isfinite(own).sum()
            if possible.sum() == 1:
                own += logs[:, possible.argmax()]
                del tables[pair]
            else:
                own[np.isinf(logs[:, possible]).all(axis=1)] = -np.inf
            if np.isfinite(own).sum() < before:
                waiting.update(around[site])
            if pair not in tables:
                break
