"""A discrete model as a pairwise field."""

import math

import numpy as np

from mrfmc.forms.graph_fields import GraphField
from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.graph import Graph
from mrfmc.geometry.lattice import NO_SITE, Lattice
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts


def field_of(model: Ising | Potts | Network | Pairwise) -> Pairwise:
    if isinstance(model, Network | Pairwise):
        return model.pairwise if isinstance(model, Network) else model
    geometry = model.geometry
    kind: type[Pairwise]
    if isinstance(geometry, Graph):
        kind, partners, bonded = GraphField, np.zeros((0, 0), int), geometry.strengths
    else:
        kind, partners = Pairwise, Lattice(geometry.shape, (True,) * len(geometry.shape)).neighbours[:, :, 1]
        bonded = geometry.neighbours[:, :, 1] != NO_SITE
    if isinstance(model, Ising):  # x_s x_t = 2 [they agree] − 1
        weights = bonded * 2 * model.bond_weights
        return kind(geometry, partners, weights, np.outer(model.site_weights, [1, -1]), -weights.sum() / 2)
    if model.image is None:
        return kind(geometry, partners, bonded * model.beta, np.zeros((1, model.colours)), 0.0)
    return kind(
        geometry, partners, bonded * model.beta, model.log_normals(), -geometry.size * math.log(2 * math.pi) / 2
    )
