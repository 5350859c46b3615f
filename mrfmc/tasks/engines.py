"""Which of the engine's chains suit a model and a sampler, and the tables that all their blocks share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.clusters.swendsen_wang import ClusterModel
from mrfmc.engine.fields.chains import FieldChains, FieldTables, GraphFieldChains, LatticeFieldChains, in_groups
from mrfmc.engine.fields.graph import FieldGraph
from mrfmc.engine.planes.chains import PlaneChains
from mrfmc.engine.planes.sweeps import PlaneTables
from mrfmc.engine.scalar.triangle import TriangleChains
from mrfmc.engine.spins.chains import FixedScanIsing, GraphIsing, IsingChains, RandomScanIsing, fixed_scan_steps
from mrfmc.engine.spins.graph import SpinGraph
from mrfmc.engine.spins.tables import IsingTables, ising_tables, weighted_tables
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.graph import Graph
from mrfmc.geometry.lattice import Lattice
from mrfmc.geometry.scans import Scan
from mrfmc.layouts.coupling import scalar_chains
from mrfmc.layouts.field_tables import field_tables, rule_of
from mrfmc.layouts.graph_tables import colour_graph, image_graph, spin_graph
from mrfmc.layouts.plane_tables import cell_index, plane_tables
from mrfmc.models import Discrete, LatticeModel, Model, Scalar
from mrfmc.models.fields import field_of
from mrfmc.models.images import NoisyImage
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.triangle import Triangle
from mrfmc.tasks.clusters import cluster_model


def has_spins(model: Model | Pairwise) -> bool:
    return isinstance(model, Ising) or (isinstance(model, Pairwise | Network) and model.colours == 2)


@dataclass(frozen=True, eq=False)
class Engine:
    model: Model | Pairwise
    sampler: SiteUpdate
    scan: Scan
    across_sites: bool

    def open(
        self, observed: np.ndarray, updates: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        """With no state yet. Unless the sampler updates single sites, they need a driver too."""
        model, scan = self.model, self.scan
        if isinstance(model, Triangle):
            return TriangleChains(
                np.full(scan.updates, -1) if scan.is_random else scan.passes.ravel(), updates, ring, seed
            )
        if isinstance(model, Scalar):
            return scalar_chains(model, 1, lanes, ring, seed)
        if self.across_sites:
            return PlaneChains(cell_index(model.geometry), self._planes, has_spins(model), lanes, ring, seed)
        if has_spins(model):
            chains = self._open_spins(updates, lanes, ring, seed)
            chains.shows_colours = isinstance(model, Network)
            return chains
        if not self.sampler.is_single_site:
            return FieldChains(model.geometry.size, not isinstance(model, NoisyImage), lanes, ring)
        if isinstance(model.geometry, Graph):
            order, thetas = scan.passes.ravel(), self.sampler.thetas
            return GraphFieldChains(self.field_graph, order, thetas, in_groups(observed), updates, lanes, ring, seed)
        return LatticeFieldChains(self._fields, in_groups(observed), updates, lanes, ring, seed)

    def _open_spins(self, updates: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence) -> IsingChains:
        if not self.sampler.is_single_site:
            return IsingChains(self.model.geometry.size, ring, lanes)
        if isinstance(self.model.geometry, Graph):
            gibbs_sites = 0 if self._is_metropolis else self.model.geometry.size
            return GraphIsing(self.spin_graph, self.scan.passes, updates, gibbs_sites, lanes, ring, seed)
        if self.scan.is_random:
            return RandomScanIsing(self._spins, updates, lanes, ring, seed)
        return FixedScanIsing(self._spins, self._steps, ring, seed)

    @cached_property
    def spin_graph(self) -> SpinGraph:
        assert isinstance(self.model, Discrete | Pairwise)
        return spin_graph([field_of(self.model)])

    @cached_property
    def field_graph(self) -> FieldGraph:
        model, rule = self.model, rule_of(self.model, self.sampler)
        assert isinstance(model, Discrete | Pairwise | NoisyImage)
        return image_graph(model, rule) if isinstance(model, NoisyImage) else colour_graph([field_of(model)], rule)

    @cached_property
    def clusters(self) -> ClusterModel:
        assert isinstance(self.model, Discrete | Pairwise)
        return cluster_model(self.model)

    @property
    def _is_metropolis(self) -> bool:
        return self.sampler.kind == "metropolis"

    @cached_property
    def _spins(self) -> IsingTables:
        model = self.model
        if isinstance(model, Pairwise):
            return weighted_tables(model.slots[0], model.slots[1] / 2, model.spin_weights, self._is_metropolis)
        assert isinstance(model, Ising) and isinstance(model.geometry, Lattice)
        return ising_tables(model.geometry.neighbours, model.bond_weights, model.site_weights, self._is_metropolis)

    @cached_property
    def _steps(self) -> np.ndarray:
        return fixed_scan_steps(self._spins, self.scan.passes)

    @cached_property
    def _fields(self) -> FieldTables:
        return field_tables(self.model, self.sampler, self.scan)

    @cached_property
    def _planes(self) -> PlaneTables:
        assert isinstance(self.model, LatticeModel)
        return plane_tables(self.model, self.sampler)
