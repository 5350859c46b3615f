"""Builds the graph that a config gives, and puts its data in the order of the nodes."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.files import Given
from mrfmc.config.specs import MAX_MAGNITUDE
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry, Graph, SpinTerms
from mrfmc.inputs.files import Inputs, counted, name_in_warnings
from mrfmc.inputs.site_values import nodes_with_data, warn_of_bare_values
from mrfmc.readers.graphs.graph_file import GraphFile


def build_graph(given: Given, data: dict[str, Given], inputs: Inputs) -> Graph:
    """`data` holds the config's arrays of node values, by key. A node that has data and no edge is isolated."""
    # The readers are many, and most runs read no graph.
    from mrfmc.inputs.node_checks import respellings, warn_of_gaps, with_declared_nodes
    from mrfmc.readers.graphs.config_rows import graph_of_rows
    from mrfmc.readers.graphs.formats import read_graph

    file = None if isinstance(given, list) else inputs.open(given)
    with under("graph"):
        found = graph_of_rows(cast(list, given)) if file is None else read_graph(file)
        _require_moderate(found)
    labels = found.labels
    if not found.is_ordered:
        for key, values in data.items():
            with under(key):
                labels = nodes_with_data(list(labels), values, inputs, key, allows_missing=key == "image")
        if file and found.declared:
            with under("graph"):
                labels = with_declared_nodes(labels, found.declared, file)
        elif file and not data:
            warn_of_gaps(labels, found.format, file)
        for warning in respellings(found):
            inputs.warn(f"{name_in_warnings('graph', file)}: {warning}")
    for key, values in data.items() if found.is_sorted_anew else ():
        with under(key):
            warn_of_bare_values(labels, values, inputs, key, allows_missing=key == "image")
    graph = _on_nodes(found, labels)
    inputs.report("graph", file, _contents(graph))
    return graph


def _require_moderate(found: GraphFile) -> None:
    for edge in np.flatnonzero(abs(found.weights) > MAX_MAGNITUDE)[:1]:
        name = _edge_name(found.labels, found.pairs[edge])
        raise Refusal(f"expected weights from -1e6 to 1e6, but {name} has {found.weights[edge]:g}.")
    for node in () if found.fields is None else np.flatnonzero(abs(found.fields) > MAX_MAGNITUDE)[:1]:
        raise Refusal(f"expected fields from -1e6 to 1e6, but that of '{found.labels[node]}' is beyond.")


def _on_nodes(found: GraphFile, labels: Sequence[str]) -> Graph:
    """Places the file's graph among `labels`, which include its own."""
    if labels is found.labels:
        terms = None if found.fields is None else SpinTerms(found.fields, found.offset)
        return Graph(labels, found.pairs, found.weights, terms)
    known = set(found.labels)
    place_of = {label: place for place, label in enumerate(labels) if label in known}
    places = np.array([place_of[label] for label in found.labels], np.int32)
    terms = None if found.fields is None else SpinTerms(np.bincount(places, found.fields, len(labels)), found.offset)
    return Graph(labels, places[found.pairs], found.weights, terms)


def _contents(graph: Graph) -> str:
    weights, isolated = graph.strengths, graph.size - len(np.unique(graph.all_bonds))
    edges = counted(len(weights), "edge")
    if (weights != 1).any():
        low, high = weights.min(), weights.max()
        edges += f" of weight {low:.6g}" + f" to {high:.6g}" * bool(high > low)
    return f"{counted(graph.size, 'node')}, {edges}, {counted(isolated, 'isolated node')}"


def require_positive_weights(geometry: Geometry, needed_by: str) -> None:
    for edge in () if geometry.lattice else np.flatnonzero(geometry.strengths < 0)[:1]:
        name, weight = _edge_name(geometry.labels, geometry.all_bonds[edge]), geometry.strengths[edge]
        raise Refusal(f"{needed_by} needs positive weights, but {name} has {weight:g}.", "graph")


def _edge_name(labels: Any, pair: np.ndarray) -> str:
    return f"the edge from '{labels[pair[0]]}' to '{labels[pair[1]]}'"
