"""Builds the graph that a config gives, and puts its data in the order of the nodes."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.specs import MAX_MAGNITUDE, is_number, shown
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.inputs.arrays import load_array, per_site
from mrfmc.readers.graphs import graph_of_rows, read_graph
from mrfmc.readers.node_values import NodeValues, read_node_values

Given = str | list[Any]
_LABELLED = "Give each value with its node's label, in two columns."
_SUMMARY = re.compile(r"((grand|sub)\W?)?totals?|sum|mean|average|median|all|overall", re.IGNORECASE)


def build_graph(given: Given, data: dict[str, Given], folder: Path) -> Graph:
    """`data` holds the config's arrays of node values, by key. A node that has data and no edge is isolated."""
    with under("graph"):
        file = read_graph(folder / given) if isinstance(given, str) else graph_of_rows(given)
        for edge in np.flatnonzero(abs(file.weights) > MAX_MAGNITUDE)[:1]:
            name = _edge_name(file.labels, file.pairs[edge])
            raise Refusal(f"expected weights from -1e6 to 1e6, but {name} has {file.weights[edge]:g}.")
    labels, pairs = list(file.labels), file.pairs
    for key, values in ({} if file.is_ordered else data).items():
        with under(key):
            own, numbers = _node_values(values, folder)
            if own is None:
                numbered = _numbered(labels, len(numbers))
                labels, pairs = numbered, np.array([int(label) - int(numbered[0]) for label in labels], np.int32)[pairs]
            else:
                labels += _isolated(own, numbers, set(labels))
    return Graph(labels, pairs, file.weights)


def site_values(given: Given, sites: Geometry, folder: Path) -> np.ndarray:
    """Reads a value for each site of a lattice or a graph."""
    if sites.labels is None:
        return per_site(load_array(given, folder), sites.shape)
    labels, values = _node_values(given, folder)
    if labels is None:
        if len(values) != sites.size:
            raise Refusal(f"has {len(values):,} values, but the graph has {sites.size:,} nodes.")
        return values
    places = {label: index for index, label in enumerate(labels)}
    for label in (label for label in sites.labels if label not in places):
        raise Refusal(f"has no value for the node '{label}'. Its first label is '{labels[0]}'.")
    for label in sorted(places.keys() - set(sites.labels))[:1]:
        raise Refusal(f"has a value for '{label}', which is no node of the graph.")
    return values[[places[label] for label in sites.labels]]


def require_positive_weights(geometry: Geometry, needed_by: str) -> None:
    for edge in () if geometry.lattice else np.flatnonzero(geometry.strengths < 0)[:1]:
        name, weight = _edge_name(geometry.labels, geometry.all_bonds[edge]), geometry.strengths[edge]
        raise Refusal(f"{needed_by} needs positive weights, but {name} has {weight:g}.", "graph")


def _edge_name(labels: Any, pair: np.ndarray) -> str:
    return f"the edge from '{labels[pair[0]]}' to '{labels[pair[1]]}'"


def _node_values(given: Given, folder: Path) -> NodeValues:
    if isinstance(given, str):
        return read_node_values(folder / given)
    if not all(isinstance(row, list) and len(row) == 2 for row in given):
        values = load_array(given, folder)
        if values.squeeze().ndim > 1:
            raise Refusal("expected a list with a number for each node, or a list of [label, number].")
        return NodeValues(None, values.ravel())
    labels: dict[str, None] = {}
    for index, (label, value) in enumerate(given):
        if not is_number(value) or str(label) in labels:
            raise Refusal(f"expected a new label and a number, not {shown([label, value])}.", index)
        labels[str(label)] = None
    return NodeValues(list(labels), np.array([value for _, value in given], float))


def _isolated(labels: list[str], values: np.ndarray, known: set[str]) -> list[str]:
    """Lists the labels that the graph lacks. A table's row of totals must not become a node."""
    added = [index for index, label in enumerate(labels) if label not in known]
    total, terms = values.sum(), np.count_nonzero(values) - 1
    second_largest = np.sort(abs(values))[-2:][0]
    for index in added:
        is_sum = terms > 2 and abs(values[index]) > second_largest and math.isclose(2 * values[index], total)
        if is_sum or _SUMMARY.fullmatch(labels[index].strip(" :")):
            raise Refusal(
                f"'{labels[index]}' has no edge, and looks like a summary of the other rows. "
                "If it is one, delete it; if it is a node, list it alone in a row of the graph."
            )
    return [labels[index] for index in added]


def _numbered(labels: list[str], count: int) -> list[str]:
    """Lists the nodes that `count` unlabelled values stand for, if the graph's labels leave no doubt."""
    if not all(re.fullmatch("0|[1-9][0-9]{0,8}", label) for label in labels):
        raise Refusal(f"these values have no labels, and an edge list puts its nodes in no order. {_LABELLED}")
    least, most = min(map(int, labels)), max(map(int, labels))
    firsts = [first for first in (0, 1) if first <= least and most < first + count]
    if len(firsts) != 1:
        raise Refusal(
            f"has {count:,} values without labels, and the nodes are numbered {least:,} to {most:,}, "
            f"which {'could count from 0 or from 1' if firsts else 'does not fit'}. {_LABELLED}"
        )
    return list(map(str, range(firsts[0], firsts[0] + count)))
