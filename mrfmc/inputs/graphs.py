"""Builds the graph that a config gives, and puts its data in the order of the nodes."""

from typing import Any, cast

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.files import Given
from mrfmc.config.specs import MAX_MAGNITUDE
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.site_values import nodes_with_data
from mrfmc.readers.graphs.formats import graph_of_rows, read_graph


def build_graph(given: Given, data: dict[str, Given], inputs: Inputs) -> Graph:
    """`data` holds the config's arrays of node values, by key. A node that has data and no edge is isolated."""
    with under("graph"):
        file = None if isinstance(given, list) else inputs.open(given)
        found = read_graph(file) if file else graph_of_rows(cast(list, given))
        for edge in np.flatnonzero(abs(found.weights) > MAX_MAGNITUDE)[:1]:
            name = _edge_name(found.labels, found.pairs[edge])
            raise Refusal(f"expected weights from -1e6 to 1e6, but {name} has {found.weights[edge]:g}.")
    labels = list(found.labels)
    for key, values in ({} if found.is_ordered else data).items():
        with under(key):
            labels = nodes_with_data(labels, values, inputs, key, allows_missing=key == "image")
    places = {label: place for place, label in enumerate(labels)}
    pairs = np.array([places[label] for label in found.labels], np.int32)[found.pairs]
    inputs.report("graph", file, f"{len(labels)} nodes")
    return Graph(labels, pairs, found.weights)


def require_positive_weights(geometry: Geometry, needed_by: str) -> None:
    for edge in () if geometry.lattice else np.flatnonzero(geometry.strengths < 0)[:1]:
        name, weight = _edge_name(geometry.labels, geometry.all_bonds[edge]), geometry.strengths[edge]
        raise Refusal(f"{needed_by} needs positive weights, but {name} has {weight:g}.", "graph")


def _edge_name(labels: Any, pair: np.ndarray) -> str:
    return f"the edge from '{labels[pair[0]]}' to '{labels[pair[1]]}'"
