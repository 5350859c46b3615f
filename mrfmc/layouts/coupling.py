"""Upper and lower chains on the same random numbers, for the models that have them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.engine.scalar.chains import MixtureChains, ScalarChains, WalkChains
from mrfmc.engine.spins.coupled import GraphPair, IsingPair, SpinPair
from mrfmc.engine.spins.graph import SpinGraph
from mrfmc.engine.spins.tables import IsingTables, weighted_tables
from mrfmc.errors import Refusal
from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.graph import Graph
from mrfmc.geometry.scans import Scan
from mrfmc.layouts.graph_tables import coupled_spin_graph
from mrfmc.models import Discrete, Model, Scalar
from mrfmc.models.fields import field_of
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture, RandomWalk

Pair = SpinPair | ScalarChains

_ALLOWED = "Allowed: ising, potts and uai with two states, random_walk, mixture."


def require_monotone(model: Model, purpose: str) -> None:
    if isinstance(model, Potts | Network) and model.colours > 2:
        raise Refusal(f"{purpose} needs a monotone chain, and no order of three or more colours gives one. {_ALLOWED}")
    if not isinstance(model, Discrete | Scalar):
        raise Refusal(f"{purpose} needs a monotone chain with a least and a greatest state. {_ALLOWED}")
    if isinstance(model, RandomWalk):
        for state in np.flatnonzero(np.diff(model.chances) < 0)[:1]:
            raise Refusal(
                f"{purpose} needs a monotone chain, but p falls from state {state} to {state + 1}, "
                "so two walks could cross. Allowed: a p that never falls."
            )


def scalar_chains(model: Scalar, copies: int, lanes: int, ring: int, seed: np.random.SeedSequence) -> ScalarChains:
    if isinstance(model, Mixture):
        return MixtureChains(model.shares, model.prior, copies, lanes, ring, seed)
    return WalkChains(model.chances, copies, lanes, ring, seed)


@dataclass(frozen=True, eq=False)
class Coupling:
    model: Model | Pairwise
    scan: Scan

    def open(self, lanes: int, ring: int, seed: np.random.SeedSequence) -> Pair:
        """At the two extremes."""
        pair: Pair
        if isinstance(self.model, Scalar):
            pair = scalar_chains(self.model, 2, lanes, ring, seed)
        elif isinstance(self.model.geometry, Graph):
            pair = GraphPair(self._doubled, self.scan.passes, lanes, ring, seed)
        else:
            pair = IsingPair(*self._tables, self.scan.passes, lanes, ring, seed)
        pair.restart()
        return pair

    @cached_property
    def _doubled(self) -> SpinGraph:
        assert isinstance(self.model, Discrete | Pairwise)
        return coupled_spin_graph(field_of(self.model))

    @cached_property
    def _tables(self) -> tuple[IsingTables, np.ndarray]:
        assert isinstance(self.model, Discrete | Pairwise)
        field = field_of(self.model)
        neighbours, weights = field.slots
        tables = weighted_tables(neighbours, weights / 2, field.spin_weights, False)
        # The tables leave out the axes that have no bonds.
        opposed = (weights < 0)[:, weights.any(axis=(0, 2))].reshape(len(weights), -1)
        crossed = np.zeros(tables.neighbours.shape, bool)
        crossed[:, : opposed.shape[1]] = opposed
        return tables, crossed
