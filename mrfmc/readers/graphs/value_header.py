"""This module finds a header of node values that holds a number, such as the 0 that pandas gives to a Series."""

from collections.abc import Sequence
from dataclasses import replace

from mrfmc.readers.graphs.labels import as_integer_labels
from mrfmc.readers.text.cells import COUNT, INTEGER, is_number
from mrfmc.readers.text.columns import Columns
from mrfmc.readers.text.numbered_header import are_decimals, warn_of_first_row

_LABEL_NAMES = ("id", "index", "label", "name", "node")


def below_series_header(columns: Columns, nodes: Sequence[str] | None, may_add_nodes: bool) -> Columns:
    """A 0 above bare values is in doubt only if there are enough values for the nodes without it."""
    file, table, first = columns.file, columns.table, min(columns.rows)
    if not nodes or not _is_open(columns) or columns.cells(first) != ["0"]:
        return columns
    others, needed = len(columns.rows) - 1, len(nodes)
    if may_add_nodes and all(map(COUNT.fullmatch, nodes)):
        needed = max(map(int, nodes)) + ("0" in nodes)
    if others < needed or (others > needed and not may_add_nodes):
        return columns
    is_header = are_decimals(columns.sample(0)[1:])
    if may_add_nodes:
        warn_of_first_row(table, first, file, is_header)
    elif not is_header:
        raise table.error(
            first,
            f"{others + 1:,} values, but the graph has {needed:,} nodes. If this 0 is the header that pandas gives "
            f"to a Series, write {file.setting(header=True)}.",
        )
    return _with_header(columns) if is_header else columns


def below_unnamed_header(columns: Columns, label: int, value: int) -> Columns:
    """A first row such as 0,1 or ward,2020 is in doubt if its label is no node, or is used again."""
    table, first = columns.table, min(columns.rows)
    if not table.nodes or not _is_open(columns):
        return columns
    rows = [cells for cells in map(table.cells, columns.rows.values()) if len(cells) == columns.width]
    if len(rows) < len(columns.rows) or not INTEGER.fullmatch(rows[0][value]):
        return columns
    name, *labels = as_integer_labels([cells[label] for cells in rows])
    is_counted = rows[0] == [str(position) for position in range(columns.width)]
    if is_counted and name in labels:
        return _with_header(columns)
    if name in table.nodes:
        return columns
    has_floats = are_decimals([cells[value] for cells in rows[1:1000]])
    is_unlike = not is_number(name) and (name.lower() in _LABEL_NAMES or all(map(is_number, labels)))
    is_header = (is_counted or rows[0][value] == "0") and has_floats
    if is_counted or is_unlike or has_floats or rows[0][value] == "0":
        warn_of_first_row(table, first, columns.file, is_header)
    return _with_header(columns) if is_header else columns


def _is_open(columns: Columns) -> bool:
    return not columns.header and columns.file.header is None and len(columns.rows) > 1


def _with_header(columns: Columns) -> Columns:
    rows, first = dict(columns.rows), min(columns.rows)
    return replace(columns, header=first, names=columns.table.cells(rows.pop(first)), rows=rows)
