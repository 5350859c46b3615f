"""Lays out the tempered distributions of replica exchange side by side, as a single large field.

A *rung* is a tempered distribution, at some position along a path. Swaps depend on the path's *gain*, the log ratio of
the densities at its two ends (see forms/paths.py).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.counting.sums import Program
from mrfmc.engine.fields.chains import GraphFieldChains, in_groups
from mrfmc.engine.fields.graph import FieldGraph
from mrfmc.engine.spins.chains import GraphIsing
from mrfmc.engine.spins.graph import SpinGraph
from mrfmc.engine.spins.rounded_chains import RoundedIsing
from mrfmc.engine.spins.rounded_tables import RoundedGraph
from mrfmc.engine.tempering import find_gains_of_spins
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.paths import FieldPath
from mrfmc.geometry.scans import Scan
from mrfmc.layouts.graph_tables import colour_graph, spin_graph
from mrfmc.measure.programs import Bundle, sum_program


@dataclass(frozen=True, eq=False)
class Ladder:
    """The rungs lie on consecutive paths from independent sites to the model. Path k spans positions k to k + 1."""

    paths: tuple[FieldPath, ...]
    positions: np.ndarray  # increasing; a tuned ladder has a rung at each end of every path
    engine: int = 2  # its version, which picks the kernel

    @property
    def has_spins(self) -> bool:
        return self.paths[0].end.colours == 2

    @classmethod
    def leading_to(cls, path: FieldPath, engine: int) -> "Ladder":
        """Returns an untuned ladder for `path`, preceded by a path from infinite temperature if its start has bonds."""
        lead_in = [FieldPath.from_infinite_temperature(path.start)] if path.start.weights.any() else []
        return cls((*lead_in, path), np.arange(len(lead_in) + 2.0), engine)

    def __len__(self) -> int:
        return len(self.positions)

    def at(self, positions: np.ndarray) -> "Ladder":
        return Ladder(self.paths, positions, self.engine)

    @property
    def sites(self) -> int:
        return self.paths[0].end.geometry.size

    def row(self, rung: np.ndarray | int, path: np.ndarray | int) -> np.ndarray:
        """Returns the row of the array of gains that holds the gain of `path` on `rung`."""
        return np.asarray(path) * len(self) + rung

    def path_after(self, positions: np.ndarray) -> np.ndarray:
        """Returns the index of the path that leads on from each position, or of the last path at the ladder's end."""
        return np.minimum(positions.astype(int), len(self.paths) - 1)

    def open(self, lanes: int, seed: np.random.SeedSequence) -> Chains:
        """Opens the rungs. Gibbs updates refresh the hottest; colder spins take Metropolis flips, which mix faster."""
        updates = np.array([len(self) * self.sites])
        if self._rounded and self._rounded.pays_for(lanes):
            return RoundedIsing(self._rounded, self._order[None], lanes, 2, seed)
        if isinstance(self._graph, SpinGraph):
            return GraphIsing(self._graph, self._order[None], updates, self.sites, lanes, 2, seed)
        return GraphFieldChains(self._graph, self._order, (0.0,), in_groups(np.zeros((1, 1))), updates, lanes, 2, seed)

    def find_gains(self, rungs: Chains, lanes: int, gains: np.ndarray) -> None:
        """Fills `gains` (row, lane) from the latest frame, leaving out each gain's constant term."""
        if self.has_spins:
            find_gains_of_spins(rungs.state, *self._pairs, lanes, gains)
        else:
            gains[...] = 0
            rungs.add_sums(range(rungs.latest, rungs.latest + 1), self._program, gains[None])

    @property
    def constant(self) -> float:
        """Returns the constant term that `find_gains` leaves out of the last path's gain."""
        gain = self.paths[-1].gain
        if self.has_spins:  # the gain with all spins up
            return float(gain.log_density(np.zeros((1, self.sites), int))[0])
        return gain.polynomial[1]

    def _rungs_on(self, path: int) -> list[int]:
        return np.flatnonzero((self.positions >= path) & (self.positions <= path + 1)).tolist()

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the `rungs`, `pairs` and `weights` that `find_gains_of_spins` takes."""
        rungs, pairs, weights = np.full((len(self.paths) * len(self), 3), -1), np.zeros((0, 2), np.int32), np.zeros(0)
        for index, path in enumerate(self.paths):
            gain, first, sites = path.gain, len(pairs), np.flatnonzero(path.gain.spin_weights)
            pairs = np.concatenate([pairs, gain.bonds[0], np.column_stack([sites, sites])], dtype=np.int32)
            weights = np.concatenate([weights, -gain.bonds[1], -2 * gain.spin_weights[sites]])
            for rung in self._rungs_on(index):
                rungs[self.row(rung, index)] = rung * self.sites, first, len(pairs)
        return rungs, pairs, weights

    @cached_property
    def _program(self) -> Program:
        """Returns a counting program that sums each path's gain on each of its rungs."""
        sites, groups, weights, forms, tables, used = [], [], [], [], np.zeros(0), 0
        for index, path in enumerate(self.paths):
            parts = path.gain.polynomial[0].parts
            single = sum_program(tuple(Bundle(part, (0,) * part.sites.shape[1], None) for part in parts))
            for rung in self._rungs_on(index):
                own = single.groups.copy()
                own[:, 0], own[:, 2], own[:, 4] = own[:, 0] + used, 0, self.row(rung, index)
                sites.append(single.sites + np.int32(rung * self.sites))
                groups.append(own)
                weights.append(single.weights)
                forms.append(single.forms - len(tables) * bool(len(single.tables)))
                used += len(single.sites)
            tables = np.append(tables, single.tables)
        lags = np.zeros(2, np.int64)
        return Program(
            np.concatenate(sites), lags, np.concatenate(groups), np.concatenate(weights), np.concatenate(forms), tables
        )

    def _fields(self) -> list[Pairwise]:
        paths = self.path_after(self.positions).tolist()
        return [self.paths[k].at(position - k) for k, position in zip(paths, self.positions.tolist(), strict=True)]

    @cached_property
    def _graph(self) -> SpinGraph | FieldGraph:
        return spin_graph(self._fields()) if self.has_spins else colour_graph(self._fields())

    @cached_property
    def _rounded(self) -> RoundedGraph | None:
        graph = self._graph
        return RoundedGraph.of(graph, self.sites) if self.engine >= 3 and isinstance(graph, SpinGraph) else None

    @cached_property
    def _order(self) -> np.ndarray:
        # The ends of a path can differ in their boundaries, but any order of single updates is valid.
        passes = Scan("checkerboard", self.paths[-1].end.geometry).passes
        return (passes + self.sites * np.arange(len(self))[:, None]).ravel()
