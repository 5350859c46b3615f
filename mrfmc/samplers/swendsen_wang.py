"""The sampler of Swendsen and Wang (1987), which recolours every cluster at each sweep."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mrfmc.chains.sampler import Sampler, SamplerSpec
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.config.document import under
from mrfmc.engine.chains import Chains, GlobalUpdate, Poll
from mrfmc.engine.clusters.swendsen_wang import ClusterModel, ClusterWork, sweep_clusters
from mrfmc.engine.fields.chains import GROUP
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.simd.lanes import LANES
from mrfmc.forms.pairwise import Pairwise
from mrfmc.models.discrete import FieldModel
from mrfmc.models.protocol import Model
from mrfmc.statistics.findings import Finding
from mrfmc.synonyms import Synonym

_BLOCK_VALUES = 1 << 16
_UPDATES_AT_A_TIME, _MOST_SWEEPS_AT_A_TIME = 1 << 16, 32


class SwendsenWangSpec(SamplerSpec):
    """Gives every cluster of sites a new colour, in one replicate at a time."""

    type: Literal["swendsen_wang"]

    synonyms = (Synonym("swendsen_wang", "sw cluster clusters multi_cluster"),)

    @classmethod
    def suits(cls, model: Model) -> bool:
        return bool(model.discrete)

    def build(self, model: Model) -> "SwendsenWang":
        assert model.discrete
        with under("type"):
            model.discrete.require_clusters(self.type)
        return SwendsenWang()


def work_of_a_sweep(model: Model) -> float:
    """Counts the work for one replicate, in the units of `Layout.sweep_work`."""
    potentials = 0 if model.discrete and model.discrete.is_symmetric else model.colours
    return (6 + 4 * potentials) * model.geometry.size + 6 * len(model.geometry.all_bonds)


@dataclass(frozen=True, eq=False)
class SwendsenWang(Sampler):
    substitution: str = ""  # why it runs in place of the sampler that the config named

    kind = "swendsen_wang"
    across_sites = True
    update_cost = 30

    def global_update(self, setup: ChainSetup, block: Block, width: int, seed: np.random.SeedSequence) -> GlobalUpdate:
        assert setup.model.discrete
        return _ClusterSweeps(setup.model.discrete.cluster_model, setup.model.geometry.size, block.lanes, seed)

    def block_lanes(self, setup: ChainSetup) -> int:
        if setup.across_sites:
            return setup.layout.block_lanes
        return min(LANES // 2, GROUP * max(1, _BLOCK_VALUES // (GROUP * setup.model.geometry.size)))

    def default_replicates(self, model: Model, updates: int) -> int:
        return super().default_replicates(model, updates // 8)

    def sweep_work(self, setup: ChainSetup, lanes: int) -> float:
        return lanes * work_of_a_sweep(setup.model)

    def settings(self) -> Iterator[Finding]:
        if self.substitution:
            yield Finding.of_setting("kernel", 1, note=self.substitution)

    def require_field(self, field: Pairwise) -> None:
        FieldModel(field).require_clusters(self.kind)


class _ClusterSweeps(GlobalUpdate):
    """Makes several sweeps at one go, and then hands them to the chains one at a time."""

    checkpointed = ("_colours", "_shown", "_generator")

    def __init__(self, model: ClusterModel, sites: int, lanes: int, seed: np.random.SeedSequence) -> None:
        sweeps = min(max(1, _UPDATES_AT_A_TIME // (sites * lanes)), _MOST_SWEEPS_AT_A_TIME)
        self._colours, self._shown = np.zeros((1 + sweeps, lanes, sites), np.uint16), sweeps
        self._generator = seeded_state(seed, lanes)
        self._arguments = model, self._colours, self._generator, ClusterWork.empty(sites, model)

    def begin(self, chains: Chains, previous: GlobalUpdate | None) -> None:
        self._colours[-1] = chains.colours(self._colours.shape[1])

    def step(self, chains: Chains, poll: Poll) -> None:
        if self._shown == len(self._colours) - 1:
            poll()
            self._colours[0], self._shown = self._colours[-1], 0
            sweep_clusters(*self._arguments)
        self._shown += 1
        chains.set_colours(self._colours[self._shown])
