"""This module reads edges that stand below a line of counts: GeoDa's GWT, and the Gset files of spin glasses."""

from dataclasses import replace
from itertools import islice

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.edge_rows import Head, read_entries
from mrfmc.readers.graphs.graph_file import MAX_NODES, GraphFile, check_count, graph_of_entries
from mrfmc.readers.graphs.heading import Heading, is_named
from mrfmc.readers.graphs.labels import NumberedLabels
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.table import COUNT, TextTable


def read_gwt(text: str, file: InputFile) -> GraphFile | None:
    heading, is_meant = Heading.of(text), is_named(file, "gwt")
    count = heading.declared_nodes(is_meant)
    if count is None or not (is_meant or (len(heading.words) > 1 and len(heading.following[0]) == 3)):
        return None
    file.read_as("GWT", "columns")
    table, line, rows = _below_heading(text, file, heading)
    check_count(count, MAX_NODES, "nodes", f"{file.path}:{line}")
    if (columns := file.chosen_columns([], 3)) not in ([], [0, 1], [0, 1, 2]):
        raise InputError(f"{file.path}: in GWT, 'columns' may be [0, 1, 2] or, to leave out the weights, [0, 1].")
    entries = read_entries(table, Head([], ["from", "to", "weight"], 0), rows)
    if len(entries.labels) > count:
        raise table.error(line, f"declares {count:,} nodes, but the edges name {len(entries.labels):,}.")
    if columns == [0, 1]:
        entries = entries._replace(weights=1.0 * (entries.ends[:, 0] != entries.ends[:, 1]))
    graph = graph_of_entries(file, entries, is_ordered=False)
    if not columns and (graph.weights != 1).any():
        file.warn(
            "the third column was taken as weights, as libpysal writes it; but GeoDa writes distances there. For "
            f"weights of 1, give {file.setting(columns=[0, 1])}; to keep these, columns: [0, 1, 2]."
        )
    return graph._replace(declared=count, listed=graph.labels)


def read_gset(text: str, file: InputFile) -> GraphFile | None:
    """The first line gives the numbers of nodes and of edges. Unless the format is named, they must fit exactly."""
    heading, is_meant = Heading.of(text), file.format == "gset"
    if len(heading.words) != 2 or not all(map(COUNT.fullmatch, heading.words)):
        return None
    if not is_meant and not (len(heading.following[0]) == 3 and len(heading.following[1]) in (0, 3)):
        return None
    size, edges = map(int, heading.words)
    table, line, rows = _below_heading(text, file, heading)
    if len(rows) != edges:
        if is_meant:
            raise table.error(line, f"declares {edges:,} edges, but {len(rows):,} lines follow.")
        return None
    width = len(table.cells(rows[min(rows)])) if rows else 3
    if not is_meant and (size < 2 or any(len(line.split()) != 3 for line in rows.values())):
        return None
    entries = read_entries(table, Head([], ["from", "to", "weight"][: max(width, 2)], 0), rows)
    numbers = np.array([int(label) if COUNT.fullmatch(label) else -1 for label in entries.labels], np.int64)
    first = int(numbers.min(initial=1) != 0)
    for k in np.flatnonzero(((numbers < first) | (numbers >= first + size))[entries.ends].any(axis=1))[:1]:
        if is_meant:
            raise table.error(list(rows)[k], f"expected nodes from {first} to {first + size - 1:,}.")
        return None
    check_count(size, MAX_NODES, "nodes", f"{file.path}:{line}")
    file.read_as("Gset")
    entries = entries._replace(labels=NumberedLabels.counting(first, size), ends=numbers[entries.ends] - first)
    return graph_of_entries(file, entries, is_ordered=True)


def _below_heading(text: str, file: InputFile, heading: Heading) -> tuple[TextTable, int, dict[int, str]]:
    """Returns the table, the line number of its heading, and the rows below."""
    table = replace(TextTable.parse(text, file.path, labelled=True), separator=None)
    rows = dict(islice(table.lines.items(), heading.titles, None))
    line = min(rows)
    del rows[line]
    return table, line, rows
