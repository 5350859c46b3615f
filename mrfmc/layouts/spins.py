"""Two-state models keep one bit for each replicate, 512 to a vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.simd.lanes import LANES
from mrfmc.engine.spins.chains import FixedScanIsing, GraphIsing, IsingChains, RandomScanIsing, fixed_scan_steps
from mrfmc.engine.spins.groups import Groups
from mrfmc.engine.spins.rounded_chains import RoundedIsing
from mrfmc.engine.spins.rounded_tables import RoundedGraph
from mrfmc.engine.spins.tables import IsingTables
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import GIBBS
from mrfmc.layouts.graph_tables import spin_groups
from mrfmc.layouts.layout import Layout


class TwoStateModel(Protocol):
    """What the kernels for spins need from a model. Each table is built only if its kernel runs."""

    @property
    def values_are_spins(self) -> bool: ...
    @property
    def tables_on_any_graph(self) -> bool: ...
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

    def sweep_work(self, lanes: int) -> float:
        if self._rounded and self._rounded.pays_for(lanes):
            return len(self.scan.passes) * self._rounded.pass_work(lanes)
        return super().sweep_work(lanes)

    @property
    def is_bit_sliced(self) -> bool:
        return bool(self.update and not self.scan.is_random and self._has_tables)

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
        may_fit = geometry.tiling or (self.model.tables_on_any_graph and not geometry.lattice)
        groups = spin_groups(self.model.pairwise) if may_fit else None
        return groups if groups and (groups.width <= 6 or not self.scan.is_random) else None

    @cached_property
    def _tables(self) -> IsingTables:
        metropolis = (self.update or GIBBS).is_metropolis
        if self._groups:
            return self._groups.tables(self.model.pairwise.spin_weights, metropolis)
        return self.model.spin_tables(metropolis)

    @cached_property
    def _steps(self) -> np.ndarray:
        return fixed_scan_steps(self._tables, self.scan.passes)
