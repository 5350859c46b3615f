"""This module reads a graph from a DataFrame, which may be a table of edges or an adjacency matrix."""

from collections import Counter

import numpy as np

from mrfmc.errors import InputError, Refusal
from mrfmc.readers.graphs.binary import graph_of_array
from mrfmc.readers.graphs.dense import graph_of_dense
from mrfmc.readers.graphs.edge_columns import columns_by_name, notice_columns, paired_columns
from mrfmc.readers.graphs.edge_header import Head, end_columns
from mrfmc.readers.graphs.graph_file import Entries, GraphFile, graph_of_entries
from mrfmc.readers.graphs.labels import INTEGER, as_integer_labels, listed_nodes, sort_nodes
from mrfmc.readers.objects.frame_columns import HEADER, FrameColumns
from mrfmc.readers.text.cells import is_number
from mrfmc.readers.text.decoding import quoted


def graph_of_frame(
    columns: FrameColumns, with_index: FrameColumns, index: list[str], named_by_text: list[bool]
) -> GraphFile:
    """`with_index` is the same table, with the named levels of the index among its usual columns."""
    file = columns.file
    if file.format != "edges" and not file.columns and (graph := _matrix(columns, index)):
        return graph
    if file.format == "matrix":
        raise columns.table.error(HEADER, "an adjacency matrix needs the same labels on its rows and its columns.")
    file.read_as("an edge list", "row_labels", "columns")
    chosen = _edge_columns(columns, with_index)
    graph = _edges(columns, chosen)
    names = [columns.names[k] for k in chosen[:2] if k < len(named_by_text) and named_by_text[k]]
    is_like_an_edge = len(names) == 2 and (all(map(is_number, names)) or not set(graph.labels).isdisjoint(names))
    if is_like_an_edge and not (file.format or file.columns or end_columns(names)):
        file.warn(
            f"{' and '.join(map(quoted, names))} were taken as the names of columns, but they look like an edge. If "
            f"they are one, read the file with header=None; if not, write {file.setting(format='edges')}."
        )
    return graph


def _matrix(columns: FrameColumns, index: list[str]) -> GraphFile | None:
    file, positions, size = columns.file, list(columns.usual), len(index)
    if columns.labels or len(positions) == size + 1:  # the first column may hold the labels
        index, positions = columns.texts(0), [position for position in positions if position]
    names, labels = as_integer_labels([columns.names[k] for k in positions]), as_integer_labels(index)
    if len(positions) != size or size < 2:
        return None
    counted, has_words = list(map(str, range(size))), any(columns.arrays[k].dtype.hasobject for k in positions)
    is_hollow = not has_words and not any(columns.arrays[k][row] for row, k in enumerate(positions))
    if names == labels == counted and not file.format and size <= 3:  # these may be edges too
        return graph_of_array(columns.numbers(positions), file, "row_labels") if is_hollow else None
    if set(names) != set(labels):
        is_likely = file.format or (size > 3 and is_hollow and not end_columns(names))
        if not is_likely or counted not in (names, labels):
            return None
        names = labels = labels if names == counted else names  # one side is only counted, and follows the other
    for label in (label for label, count in Counter(labels).items() if count > 1):
        raise columns.table.error(HEADER, f"the node {quoted(label)} is listed a second time.")
    file.read_as("an adjacency matrix", "row_labels")
    own_column = dict(zip(names, positions, strict=True))
    matrix = np.column_stack([columns.numbers_or_nan(own_column[label]) for label in labels])
    return graph_of_dense(file, matrix, labels, None)


def _edge_columns(columns: FrameColumns, with_index: FrameColumns) -> list[int]:
    """Finds the two ends, and then the weight if there is one. The index may hold the ends, as libpysal's does."""
    file = columns.file
    if file.columns:
        columns.require_count(chosen := columns.chosen(), (2, 3), "the two ends of an edge, and perhaps its weight")
    else:
        own, every = ([columns.names[k] for k in each.usual] for each in (columns, with_index))
        needs_index = not _has_ends(own) and (_has_ends(every) or len(own) == 1)
        usual, names = (with_index.usual, every) if needs_index else (columns.usual, own)
        if len(usual) < 2:
            raise columns.table.error(
                HEADER, "has one column; expected the two ends of each edge, and perhaps a weight."
            )
        first = [columns.cells(0)[position] for position in usual]
        chosen = [usual[k] for k in columns_by_name(columns.table, Head([HEADER], names, 0), first, file)]
    notice_columns([quoted(columns.names[position]) for position in chosen], file)
    return chosen


def _has_ends(names: list[str]) -> bool:
    return bool(end_columns(names) or paired_columns(names))


def _edges(columns: FrameColumns, chosen: list[int]) -> GraphFile:
    """A row that has only its first end lists a node without edges."""
    file, table = columns.file, columns.table
    starts, ends = map(columns.texts, chosen[:2])
    weights = columns.numbers_or_nan(chosen[2]) if chosen[2:] else np.ones(len(starts))
    nodes: dict[str, int] = {}
    places = [nodes.setdefault(end, len(nodes)) if end else -1 for row in zip(starts, ends, strict=True) for end in row]
    pairs = np.array(places, np.int64).reshape(-1, 2)
    is_edge = pairs[:, 1] >= 0
    for row in np.flatnonzero((pairs[:, 0] < 0) | (~is_edge & ~np.isnan(weights) & bool(chosen[2:])))[:1].tolist():
        raise table.error(row, "a label is missing.")
    for row in np.flatnonzero(is_edge & ~np.isfinite(weights))[:1].tolist():
        raise table.error(row, f"the weight is {'missing' if np.isnan(weights[row]) else 'not a finite number'}.")
    try:
        labels, pairs = sort_nodes(list(nodes), pairs)
    except Refusal as refusal:
        raise table.error(HEADER, refusal.reason) from None
    for row in np.flatnonzero(~is_edge & np.isin(pairs[:, 0], pairs[is_edge]))[:1].tolist():
        raise table.error(row, "a label is missing.")
    if not (file.format or file.columns or end_columns([columns.names[k] for k in chosen[:2]])):
        for label in (label for label in labels if is_number(label) and not INTEGER.fullmatch(label) and "." in label):
            reason = f"{quoted(label)} does not look like a label. If it is one, give {file.setting(format='edges')}."
            raise table.error(HEADER, reason)
    entries = Entries(labels, pairs, weights, np.arange(len(pairs))).only(is_edge)
    try:
        graph = graph_of_entries(file, entries, is_ordered=False)
    except InputError as error:
        advice = f" For weights of 1, give {file.setting(columns=[*map(columns.name, chosen[:2])])}."
        raise InputError(f"{error}{advice * ('standardised' in str(error))}") from None
    known = set() if file.format else set(labels)
    for label in [label for label in labels if "," in label and listed_nodes(label, known)][:1]:
        file.warn(
            f"{quoted(label)} was taken as one node, but it may list several. If it does, give each edge a row of its "
            f"own, for example with .explode(); if not, write {file.setting(format='edges')}."
        )
    return graph._replace(listed={labels[node] for node in pairs[~is_edge, 0]})
