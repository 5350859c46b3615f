"""`swendsen_wang`: the chains' states come from cluster updates."""

import numpy as np

from mrfmc.engine.chains import Chains, GlobalUpdate, Poll
from mrfmc.engine.clusters.swendsen_wang import ClusterModel, ClusterWork, sweep_clusters
from mrfmc.engine.random.generator import seeded_state
from mrfmc.errors import Refusal
from mrfmc.forms.pairwise import Pairwise
from mrfmc.models import Discrete
from mrfmc.models.fields import field_of
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts

_UPDATES_AT_A_TIME, _MOST_SWEEPS_AT_A_TIME = 1 << 16, 32


def require_clusters(model: Discrete) -> None:
    if isinstance(model, Network) and model.colours > 2:
        raise Refusal("swendsen_wang needs two states at most for each variable. Use tempering.", "type")
    if isinstance(model, Potts) and model.colours > 2 and (model.beta * model.geometry.strengths < 0).any():
        raise Refusal(
            "with three or more colours, swendsen_wang needs bonds that favour agreement. Use tempering.", "type"
        )


def cluster_model(model: Discrete | Pairwise) -> ClusterModel:
    bonds = model.geometry.all_bonds
    if isinstance(model, Ising):  # which on a large lattice is far quicker than by way of a field
        weights = np.concatenate([weights for _, weights in model.geometry.weighted_bonds(2 * model.bond_weights)])
        return ClusterModel.of(
            bonds, weights, np.outer(model.site_weights[: 0 if model.is_symmetric else None], [1, -1])
        )
    field = field_of(model)
    return ClusterModel.of(*field.bonds, field.site_potentials[: 0 if field.is_symmetric else None])


class Clusters(GlobalUpdate):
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
