"""This module reads an undirected graph from a file in any supported format, or from the rows of a config."""

import math
import re
from numbers import Integral, Real

import numpy as np

from mrfmc.errors import InputError, Refusal
from mrfmc.readers.arrays.formats import NPY_MARK
from mrfmc.readers.graphs.edge_list import read_edge_list
from mrfmc.readers.graphs.graph_file import GraphFile, merge_edges, sort_nodes
from mrfmc.readers.graphs.matrix_market import BANNER, read_matrix_market
from mrfmc.readers.graphs.neighbour_lists import WINBUGS, read_gal, read_winbugs
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import decode, quoted, read_bytes

__all__ = ["GraphFile", "graph_of_rows", "read_graph"]

MAX_BYTES = 1 << 31
_ALLOWED = "Allowed: an edge list, GAL, Matrix Market, or a WinBUGS list."
_OTHER_FORMATS = {
    "GraphML or other XML": r"\A\s*<[?!a-z]",
    "JSON": r'\A\s*(\{\s*"|\[\s*[\[{])',
    "GML": r"^graph\s*\[",
    "DOT": r"^(strict )?(di)?graph\b.{0,80}\{\s*($|\w)",
    "Pajek": r"^\*vertices\b",
    "DIMACS": r"^p (edge|col|sp) \d+ \d+",
    "UAI": r"\A\s*(markov|bayes)\s*\n\s*\d+\s*\n",
}


def read_graph(file: InputFile) -> GraphFile:
    path = file.path
    file.read_as("a graph")
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(NPY_MARK):
        raise InputError(f"{path}: a .npy file may hold edges or an adjacency matrix, and is not read. {_ALLOWED}")
    text = decode(data, path)
    del data
    top = text[:4096]
    if BANNER.search(top):
        return read_matrix_market(text, path)
    if WINBUGS.search(top):
        return read_winbugs(text, path)
    for name, mark in _OTHER_FORMATS.items():
        if re.search(mark, top, re.IGNORECASE | re.MULTILINE):
            raise InputError(f"{path}: {name} is not read as a graph. {_ALLOWED}")
    return read_gal(text, path) or read_edge_list(text, path)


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
        return GraphFile(
            labels, *merge_edges(labels, pairs, np.array(weights), lambda k: f"row {places[k] + 1}"), False
        )
    except Refusal as refusal:
        raise Refusal(refusal.reason, places[int(refusal.key[0])]) from None


def _label(value: object, index: int) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).strip():
        raise Refusal(f"{quoted(str(value))} is no label. Expected an integer or a name; quote any other.", index)
    return str(value)


def _weight(value: object, index: int) -> float:
    try:
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise Refusal(f"the weight is {quoted(str(value))}, not a finite number.", index)
