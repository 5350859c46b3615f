"""Builds the tables of the kernels for graphs. Several fields on the same sites become one, side by side."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mrfmc.engine.fields.graph import FieldGraph
from mrfmc.engine.fields.updates import POTTS_GIBBS, Rule
from mrfmc.engine.spins.graph import SpinGraph
from mrfmc.engine.spins.groups import Groups
from mrfmc.engine.spins.symmetric import MOST_NEIGHBOURS, SymmetricTables
from mrfmc.forms.graph_fields import TableField
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.spins import SpinField
from mrfmc.geometry.adjacency import Adjacency
from mrfmc.geometry.graph import Geometry

_NO_PLACES = np.zeros((0, 3), np.int64)


def _side_by_side(fields: Sequence[Pairwise]) -> tuple[Adjacency, np.ndarray]:
    sites = fields[0].geometry.size
    bonds = np.concatenate([field.bonds[0] + np.int32(index * sites) for index, field in enumerate(fields)])
    return Adjacency.of(len(fields) * sites, bonds), np.concatenate([field.bonds[1] for field in fields], dtype=float)


def spin_graph(fields: Sequence[Pairwise]) -> SpinGraph:
    adjacency, weights = _side_by_side(fields)
    spin_weights = np.concatenate([field.spin_weights for field in fields])
    return SpinGraph.of(adjacency.starts, adjacency.neighbours, adjacency.at_slots(weights / 2), spin_weights)


@lru_cache(maxsize=4)
def spin_groups(field: Pairwise) -> Groups | None:
    """Groups the neighbours for the table kernels, if one of them fits the field's graph."""
    adjacency = field.geometry.adjacency
    return Groups.of(adjacency.starts, adjacency.neighbours, adjacency.at_slots(field.weights / 2))


def symmetric_tables(field: SpinField, metropolis: bool) -> SymmetricTables | None:
    """Builds the tables if there is no field, the couplings differ only in sign, and no site has many neighbours."""
    geometry = field.geometry
    if field.site_weights.any() or geometry.degrees.max() > MOST_NEIGHBOURS:
        return None
    if lattice := geometry.lattice:
        neighbours = lattice.neighbours.reshape(lattice.size, -1)
        couplings = np.broadcast_to(np.repeat(field.bond_weights, 2), neighbours.shape)
    else:
        starts, others, _ = adjacency = geometry.adjacency
        neighbours, couplings = (
            np.full((geometry.size, MOST_NEIGHBOURS), -1),
            np.zeros((geometry.size, MOST_NEIGHBOURS)),
        )
        is_slot = np.arange(MOST_NEIGHBOURS) < np.diff(starts)[:, None]
        neighbours[is_slot], couplings[is_slot] = others, adjacency.at_slots(field.bond_weights[0] * geometry.strengths)
    is_bond = (neighbours >= 0) & (couplings != 0)
    if not len(sizes := abs(couplings[is_bond])) or np.ptp(sizes):
        return None
    return SymmetricTables.of(np.where(is_bond, neighbours, -1), is_bond & (couplings < 0), sizes[0], metropolis)


def coupled_spin_graph(field: Pairwise) -> SpinGraph:
    """Joins an upper and a lower copy. Across a negative bond, each copy reads its neighbour from the other."""
    both, sites = spin_graph([field, field]), field.geometry.size
    adjacency, weights = _side_by_side([field, field])
    crossed = (both.neighbours + sites * (adjacency.at_slots(weights) < 0)) % (2 * sites)
    return both._replace(neighbours=crossed.astype(np.int32))


def colour_graph(fields: Sequence[Pairwise]) -> FieldGraph:
    (adjacency, weights), first, places = _side_by_side(fields), fields[0], _NO_PLACES
    if isinstance(first, TableField):
        starts = (first.tables.starts + len(first.weights) * np.arange(len(fields))[:, None]).ravel()
        strides = np.column_stack([np.tile(first.tables.strides, len(fields)), np.ones(len(starts), int)]).ravel()
        places = np.column_stack([adjacency.at_slots(starts), strides[adjacency.ends], strides[adjacency.ends ^ 1]])
    else:
        weights = adjacency.at_slots(weights)
    is_symmetric = all(field.is_symmetric for field in fields)
    potentials = np.zeros((1, first.colours)) if is_symmetric else np.concatenate([f.site_potentials for f in fields])
    cardinalities = np.tile(first.cardinalities, len(fields))
    potentials = np.ascontiguousarray(potentials, float)
    return FieldGraph(
        adjacency.starts, adjacency.neighbours, weights, places, potentials, cardinalities, Rule(POTTS_GIBBS)
    )


def image_graph(geometry: Geometry, rule: Rule) -> FieldGraph:
    adjacency = geometry.adjacency
    weights, potentials, cardinalities = (
        adjacency.at_slots(geometry.strengths),
        np.zeros((1, 1)),
        np.zeros(0, int),
    )
    return FieldGraph(adjacency.starts, adjacency.neighbours, weights, _NO_PLACES, potentials, cardinalities, rule)
