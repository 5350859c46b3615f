"""This module reads a graph whose edges are written in a config."""

import math
from numbers import Integral, Real

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.readers.graphs.graph_file import Entries, GraphFile, merge_edges
from mrfmc.readers.graphs.labels import INTEGER, sort_nodes
from mrfmc.readers.text.decoding import quoted


def graph_of_rows(rows: list) -> GraphFile:
    """Each row is [a, b], [a, b, weight], or [a] for a node without edges."""
    if not rows:
        raise Refusal("is empty; expected rows such as [a, b] or [a, b, 0.5].")
    nodes: dict[str, int] = {}
    first_rows: dict[str, int] = {}
    ends, weights, places = [], [], []
    for index, row in enumerate(rows):
        if not isinstance(row, list | tuple) or not 1 <= len(row) <= 3:
            raise Refusal("expected [a, b], [a, b, weight], or [a] for a node without edges.", index)
        labels = [_label(value, index) for value in row[:2]]
        for label in labels:
            nodes.setdefault(label, len(nodes))
            first_rows.setdefault(label, index)
        if len(row) > 1:
            ends.append([nodes[label] for label in labels])
            weights.append(_weight(row[2], index) if len(row) == 3 else 1.0)
            places.append(index)
    try:
        labels, pairs = sort_nodes(list(nodes), np.array(ends, np.int64).reshape(-1, 2))
    except Refusal as refusal:
        raise Refusal(refusal.reason, first_rows.get(str(refusal.key[0]), 0)) from None
    try:
        edges = merge_edges(Entries(labels, pairs, np.array(weights), np.array(places, int) + 1), "row", lambda _: None)
    except Refusal as refusal:
        raise Refusal(refusal.reason, int(refusal.key[0]) - 1) from None
    return GraphFile(labels, *edges, is_ordered=False, listed={str(row[0]) for row in rows if len(row) == 1})


def _label(value: object, index: int) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).strip():
        raise Refusal(f"{quoted(str(value))} is no label. Expected an integer or a name; quote any other.", index)
    return str(value)


def _weight(value: object, index: int) -> float:
    if isinstance(value, str) and INTEGER.fullmatch(value.replace("_", "")):  # such as +1, kept in case of a label
        return float(value.replace("_", ""))
    try:
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise Refusal(f"the weight is {quoted(str(value))}, not a finite number.", index)
