"""This module reads a number for each node of a graph, with or without the nodes' labels."""

from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.formats import MAX_BYTES, NPY_MARK, read_npy, require_finite
from mrfmc.readers.graphs.edge_list import check_label
from mrfmc.readers.graphs.graph_file import as_integer_labels
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import decode, quoted, read_bytes
from mrfmc.readers.text.layout import TableParts, find_layout
from mrfmc.readers.text.table import TextTable, is_number


class NodeValues(NamedTuple):
    labels: list[str] | None  # None for a bare column or row of numbers
    values: np.ndarray  # (node,)


def read_node_values(file: InputFile) -> NodeValues:
    path = file.path
    file.read_as("a table")
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(NPY_MARK):
        array = require_finite(read_npy(data, path), path)
        if array.squeeze().ndim > 1:
            raise InputError(f"{path}: has shape {list(array.shape)}; expected one row or column of numbers.")
        return NodeValues(None, array.ravel())
    table = TextTable.parse(decode(data, path), path, labelled=True)
    layout = find_layout(table, is_labelled=True)
    if not layout.rows:
        raise table.error(min(table.lines), "holds words, but no values follow.")
    rows = {number: table.cells(line) for number, line in layout.rows.items()}
    first = rows[min(rows)]
    is_row = len(rows) == 1 and is_number(first[0]) and len(layout.names) not in (1, 2)
    if all(len(cells) == 1 for cells in rows.values()) or is_row:
        return NodeValues(None, table.numbers(layout.rows, layout.labels).ravel())
    # Under a single name, the row labels are the nodes' labels: a named vector of R, or a Series of pandas.
    skipped = layout.labels if len(layout.names) > 1 else 0
    lines: dict[str, int] = {}
    for number, cells in rows.items():
        if len(cells) < skipped + 2:
            raise table.error(number, "a label or a value is missing.")
        if len(cells) > skipped + 2:
            raise table.error(
                number, f"{len(cells) - skipped} columns; expected a label and a value. Quote labels with spaces."
            )
        check_label(table, number, label := cells[skipped])
        if lines.setdefault(label, number) != number:
            raise table.error(number, f"the label {quoted(label)} is also on line {lines[label]}.")
    labels = as_integer_labels(list(lines))
    _refuse_lone_label(table, layout, labels)
    values = table.convert({number: cells[-1:] for number, cells in rows.items()}, skipped + 1)
    return NodeValues(labels if len(set(labels)) == len(labels) else list(lines), values.ravel())


def _refuse_lone_label(table: TextTable, layout: TableParts, labels: list[str]) -> None:
    """Raise an error for a single word above named nodes, which may be a title or a node without its value."""
    start = min(layout.rows)
    number = max((number for number in table.lines if number < start), default=0)
    if number and not layout.header and not all(map(is_number, labels)):
        cells = table.cells(table.lines[number])
        if len(cells) == 1 and (" " not in cells[0] or table.is_padded(number)):
            raise table.error(
                number, f"the value of {quoted(cells[0])} is missing. If this is a title, start it with #."
            )
