"""Two-state models keep one bit for each replicate, 512 to a vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.simd.lanes import LANES
from mrfmc.engine.spins.chains import (
    FixedScanIsing,
    GraphIsing,
    IsingChains,
    LoneIsing,
    RandomScanIsing,
    SymmetricIsing,
    fixed_scan_steps,
)
from mrfmc.engine.spins.groups import Groups
from mrfmc.engine.spins.lone import LoneTables
from mrfmc.engine.spins.rounded_chains import RoundedIsing
from mrfmc.engine.spins.rounded_tables import RoundedGraph
from mrfmc.engine.spins.symmetric import SymmetricTables
from mrfmc.engine.spins.tables import IsingTables
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.spins import SpinField
from mrfmc.forms.updates import GIBBS
from mrfmc.layouts.graph_tables import spin_groups, symmetric_tables
from mrfmc.layouts.layout import Layout

_SYMMETRIC_WORK, _LONE_WORK = 32, 7  # for one site: of 512 replicates, and of one
_MOST_LONE_LANES = 3
_SITES_IN_A_STRETCH = 512


class TwoStateModel(Protocol):
    """What the kernels for spins need from a model. Each table is built only if its kernel runs."""

    @property
    def values_are_spins(self) -> bool: ...
    @property
    def spins(self) -> SpinField: ...
    @property
    def site_graph(self) -> Any: ...
    @property
    def pairwise(self) -> Pairwise: ...
    def spin_tables(self, metropolis: bool) -> IsingTables: ...


@dataclass(frozen=True, eq=False)
class SpinLayout(Layout):
    model: TwoStateModel

    has_spins = True
    is_packed = True

    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        scan, sites = self.scan, self.scan.geometry.size
        if not self.update:
            chains = IsingChains(sites, ring, lanes)
        elif self._runs_alone(lanes):
            chains = LoneIsing(self._lone_tables, scan.passes, updates, lanes, ring, seed)
        elif self._symmetric:
            chains = SymmetricIsing(self._symmetric, self._steps, ring, seed)
        elif self._rounded and self._rounded.pays_for(lanes):
            chains = RoundedIsing(self._rounded, scan.passes, lanes, ring, seed)
        elif not self._has_tables:
            gibbs_sites = 0 if self.update.is_metropolis else sites
            chains = GraphIsing(self.model.site_graph, scan.passes, updates, gibbs_sites, lanes, ring, seed)
        elif scan.is_random:
            chains = RandomScanIsing(self._tables, updates, lanes, ring, seed)
        else:
            chains = FixedScanIsing(self._tables, self._steps, ring, seed)
        chains.shows_colours = not self.model.values_are_spins
        return chains

    def state_of(self, states: np.ndarray) -> np.ndarray:
        if len(states) == 1:
            return np.where(states[0], ~np.uint64(0), np.uint64(0))[:, None]
        return np.packbits(states.T.astype(bool, order="C"), axis=1, bitorder="little").view(np.uint64)

    def frame_bytes(self, lanes: int) -> int:
        return self.scan.geometry.size * (LANES // 8)

    @property
    def is_bit_sliced(self) -> bool:
        return bool(self.update and not self.scan.is_random and (self._symmetric or self._has_tables))

    def sweep_work(self, lanes: int) -> float:
        if self._runs_alone(lanes):
            return _LONE_WORK * lanes * self.scan.updates
        if self._symmetric:
            return _SYMMETRIC_WORK * self.scan.updates
        if self._rounded and self._rounded.pays_for(lanes):
            return len(self.scan.passes) * self._rounded.pass_work(lanes)
        return super().sweep_work(lanes)

    def _runs_alone(self, lanes: int) -> bool:
        """Tells whether the replicates are best updated one at a time."""
        if self.engine < 3 or not self.update or not (self.scan.is_random or lanes <= _MOST_LONE_LANES):
            return False
        return self._has_tables and not (self._groups and self._groups.width > 6)

    @property
    def _is_metropolis(self) -> bool:
        return (self.update or GIBBS).is_metropolis

    @property
    def _has_tables(self) -> bool:
        return bool(self.scan.geometry.lattice or self._groups)

    @cached_property
    def _rounded(self) -> RoundedGraph | None:
        if self.engine < 3 or not self.update or self.scan.is_random or self._has_tables:
            return None
        return RoundedGraph.of(self.model.site_graph, 0 if self.update.is_metropolis else self.scan.geometry.size)

    @cached_property
    def _groups(self) -> Groups | None:
        """A random scan has table kernels for up to six neighbours."""
        geometry = self.scan.geometry
        if geometry.lattice or not (geometry.tiling or self.engine >= 3):
            return None
        groups = spin_groups(self.model.pairwise)
        if not groups or (groups.width > 6 and self.scan.is_random):
            return None
        return groups if geometry.tiling or groups.has_small_tables(self.model.pairwise.spin_weights) else None

    @cached_property
    def _symmetric(self) -> SymmetricTables | None:
        if self.engine < 3 or not self.update or self.scan.is_random:
            return None
        return symmetric_tables(self.model.spins, self._is_metropolis)

    @cached_property
    def _tables(self) -> IsingTables:
        if self._groups:
            return self._groups.tables(self.model.pairwise.spin_weights, self._is_metropolis)
        return self.model.spin_tables(self._is_metropolis)

    @cached_property
    def _lone_tables(self) -> LoneTables:
        return LoneTables.of(self._tables)

    @cached_property
    def _steps(self) -> np.ndarray:
        scan, tables = self.scan, self._symmetric
        if tables and scan.name == "checkerboard" and scan.geometry.two_colourable:
            return fixed_scan_steps(tables, _in_one_pass(scan.geometry.colours, tables.neighbours)[None])
        return fixed_scan_steps(tables or self._tables, scan.passes)


def _in_one_pass(colours: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Orders a checkerboard sweep so that each odd site soon follows its last neighbour, which is still in the cache.

    Only the order among neighbours matters, so the sweep is the same.
    """
    sites = len(colours)
    ready = np.where(colours, np.where(neighbours < sites, neighbours, 0).max(axis=1), np.arange(sites))
    return np.argsort(2 * (ready // _SITES_IN_A_STRETCH) + colours, kind="stable")
