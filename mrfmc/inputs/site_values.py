"""Reads a value for each site of a lattice or node of a graph, and puts the values in the order of the sites."""

import math
import re

import numpy as np

from mrfmc.config.files import Given
from mrfmc.config.specs import shown
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry
from mrfmc.inputs.arrays import array_of_rows, inline_number, load_array, per_site, summary_of
from mrfmc.inputs.files import Inputs, counted
from mrfmc.readers.graphs.node_values import NodeValues, read_node_values

_LABELLED = "Give each value with its node's label, in two columns."
_SUMMARY = re.compile(r"((grand|sub)\W?)?totals?|sum|mean|average|median|all|overall", re.IGNORECASE)


def site_values(given: Given, sites: Geometry, inputs: Inputs, key: str, allows_missing: bool = False) -> np.ndarray:
    """Reads the values at this key, and reports them. If missing values are allowed, they are NaN."""
    if sites.labels is None:
        return per_site(load_array(given, inputs, key, allows_missing), sites.shape)
    labels, values = _node_values(given, inputs, key, allows_missing)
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


def nodes_with_data(labels: list[str], given: Given, inputs: Inputs, key: str, allows_missing: bool) -> list[str]:
    """Lists all nodes in their order: an edge list's `labels`, and the isolated nodes that only these values name."""
    own, numbers = _node_values(given, Inputs(inputs.folder), key, allows_missing)  # they are reported later
    return _numbered(labels, len(numbers)) if own is None else labels + _isolated(own, numbers, set(labels))


def _node_values(given: Given, inputs: Inputs, key: str, allows_missing: bool) -> NodeValues:
    if isinstance(given, list):
        file, found = None, _node_values_of_rows(given, allows_missing)
    else:
        found = read_node_values(file := inputs.open(given, allows_missing))
    count = counted(len(found.values), "node") + (" in order" if found.labels is None else " by label")
    inputs.report(key, file, f"{count}, {summary_of(found.values, allows_missing)}")
    return found


def _node_values_of_rows(rows: list, allows_missing: bool) -> NodeValues:
    if not all(isinstance(row, list) and len(row) == 2 for row in rows):
        array = array_of_rows(rows, allows_missing)
        if array.squeeze().ndim > 1:
            raise Refusal("expected a list with a number for each node, or a list of [label, number].")
        return NodeValues(None, array.ravel())
    values: dict[str, float] = {}
    for index, (label, value) in enumerate(rows):
        if (number := inline_number(value, allows_missing)) is None or str(label) in values:
            raise Refusal(f"expected a new label and a number, not {shown([label, value])}.", index)
        values[str(label)] = number
    return NodeValues(list(values), np.array(list(values.values())))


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
