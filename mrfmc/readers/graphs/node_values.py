"""This module reads a number for each node of a graph, with or without the nodes' labels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.missing import with_missing
from mrfmc.readers.arrays.series import text_or_vector
from mrfmc.readers.graphs.labels import NumberedLabels, as_integer_labels, check_label
from mrfmc.readers.graphs.value_header import below_series_header, below_unnamed_header
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import is_missing, is_number, is_word
from mrfmc.readers.text.columns import Columns
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.gaps import with_gaps
from mrfmc.readers.text.table import TextTable
from mrfmc.readers.text.truth_values import read_with_truths


class NodeValues(NamedTuple):
    labels: list[str] | None  # None for a bare column or row of numbers
    values: np.ndarray  # (node,), with NaN for a missing value


def read_node_values(file: InputFile, nodes: Sequence[str] | None = None, may_add_nodes: bool = False) -> NodeValues:
    """The graph's `nodes` settle some doubts. `may_add_nodes` says that the values may name isolated nodes too."""
    if file.held:
        return file.held.node_values(file, nodes, may_add_nodes)
    if isinstance(text := text_or_vector(file), np.ndarray):
        return NodeValues(None, text)
    read = partial(_read_table, file=file, nodes=nodes, may_add_nodes=may_add_nodes)
    return read_with_truths(read, text, file, nodes or (), may_add_nodes, lambda found: found.values)


def _read_table(text: str, file: InputFile, nodes: Sequence[str] | None, may_add_nodes: bool) -> NodeValues:
    known = None if nodes is None else frozenset(nodes)
    columns = Columns.of(TextTable.parse(text, file.path, labelled=True, nodes=known), file, is_labelled=True)
    for number in columns.table.doubtful_comments[:1]:
        file.warn(
            "this line was skipped as a comment, but it looks like a row. If it is one, quote its label; "
            "if not, put a space after its first character.",
            number,
        )
    if _is_one_row(columns):
        return _one_row(columns)
    label, value = _roles(columns)
    if label is None:
        columns = below_series_header(columns, nodes, may_add_nodes)
        labels, values = None, with_gaps(columns.numbers([value]), columns, text)
    else:
        columns = below_unnamed_header(columns, label, value)
        labels, values = _labels(columns, label), columns.numbers([value])
        if columns.labels and not label and nodes:
            _refuse_row_numbers(columns, labels, nodes, value, may_add_nodes)
    if columns.header:
        file.notice(f"line {columns.header} is the header")
    if file.columns:
        file.notice(f"the values are {columns.title(value)}")
        if len(file.columns) == 1:
            _warn_of_unused_labels(columns, labels or nodes, value)
    return NodeValues(labels, with_missing(values.ravel(), file))


def _is_one_row(columns: Columns) -> bool:
    if len(columns.rows) > 1 or columns.file.columns or len(columns.names[columns.labels :]) in (1, 2):
        return False
    first = columns.table.cells(columns.rows[min(columns.rows)])[0]
    return bool(columns.labels and columns.names) or is_number(first) or (is_missing(first) and columns.width > 1)


def _one_row(columns: Columns) -> NodeValues:
    """If the header above one row names just the graph's nodes, it gives their labels."""
    names = columns.names[columns.labels :]
    is_labelled = bool(names) and len(names) == len(set(names)) and set(names) == columns.table.nodes
    values = with_missing(columns.numbers(columns.chosen()).ravel(), columns.file)
    return NodeValues(names if is_labelled else None, values)


def _roles(columns: Columns) -> tuple[int | None, int]:
    """Give the positions of the labels, if there are any, and of the values."""
    file, positions = columns.file, columns.chosen()
    if file.columns:
        columns.require_count(positions, (1, 2), "[label, value] or [value]")
    elif len(positions) > 2:
        label = next(iter(_naming_columns(columns)), positions[0])
        example = [columns.name(label), columns.name([other for other in positions if other != label][-1])]
        is_pair = len(columns.rows) == 2 and not columns.header and file.header is None
        raise columns.table.error(
            columns.header or min(columns.rows),
            f"{len(positions)} columns; expected a label and a value. Choose from {columns.listing(positions)}, as in "
            f"{file.setting(columns=example)}."
            + " Quote labels with spaces." * (not columns.table.separator)
            + f" If this line names the nodes, write {file.setting(header=True)}." * is_pair,
        )
    elif not positions or columns.width == 1 < len(columns.table.cells(columns.rows[max(columns.rows)])):
        raise columns.table.error(min(columns.rows), "a label or a value is missing.")
    if len(positions) == 2:
        label, value = positions
        is_named_last = not file.columns and is_word(columns.table.cells(columns.rows[max(columns.rows)])[-1])
        return (value, label) if is_named_last and _naming_columns(columns) == [value] else (label, value)
    # Beside a single column, the row labels are the nodes' labels: a named vector of R, or a Series of pandas.
    return (0 if columns.labels and positions[0] else None), positions[0]


def _labels(columns: Columns, position: int) -> list[str]:
    table = columns.table
    lines: dict[str, int] = {}
    for number, line in columns.rows.items():
        if len(cells := table.cells(line)) != columns.width:
            if len(cells) < columns.width:
                advice = " Write NA for a missing value." * columns.file.allows_missing
                raise table.error(number, f"a label or a value is missing.{advice}")
            raise table.error(number, f"{len(cells)} columns, but {columns.width} above. Quote labels with spaces.")
        check_label(table, number, label := cells[position])
        if lines.setdefault(label, number) != number:
            raise table.error(number, f"the label {quoted(label)} is also on line {lines[label]}.")
    labels = as_integer_labels(list(lines))
    _refuse_lone_label(columns, labels)
    return labels if len(set(labels)) == len(labels) else list(lines)


def _refuse_lone_label(columns: Columns, labels: list[str]) -> None:
    """Raise an error for a single word above named nodes, which may be a title or a node without its value."""
    table, start = replace(columns.table, width=0), min(columns.rows)
    number = max((number for number in table.lines if number < start), default=0)
    if number and not columns.header and not all(map(is_number, labels)):
        cells = table.cells(table.lines[number])
        if len(cells) == 1 and (" " not in cells[0] or table.is_padded(number)):
            advice = "Write NA for a missing value. " * columns.file.allows_missing
            raise table.error(
                number, f"the value of {quoted(cells[0])} is missing. {advice}If this is a title, start it with #."
            )


def _naming_columns(columns: Columns) -> list[int]:
    """Find the columns that hold the label of every node."""
    nodes = columns.table.nodes
    rows = [cells for cells in map(columns.table.cells, columns.rows.values()) if len(cells) == columns.width]
    return [position for position, cells in enumerate(zip(*rows, strict=True)) if nodes and nodes <= set(cells)]


def _refuse_row_numbers(
    columns: Columns, labels: list[str], nodes: Sequence[str], value: int, may_add_nodes: bool
) -> None:
    """Raise an error if the row labels only count the rows, as R and pandas do unasked, and leave out a node."""
    file, given = columns.file, set(labels)
    is_counted = any(labels == list(NumberedLabels.counting(first, len(labels))) for first in (0, 1))
    if not is_counted or len(labels) < len(nodes) or given.issuperset(nodes):
        return
    if naming := [position for position in _naming_columns(columns) if position != value]:
        advice = f"Write {file.setting(columns=[columns.name(naming[0]), columns.name(value)])}."
    elif may_add_nodes and not all(map(is_number, nodes)):  # such nodes have no order
        advice = "Save each value with its node's label."
    else:
        setting = file.setting(row_labels=False, columns=[columns.name(value)])
        advice = f"If the values are in the order of the nodes, write {setting}."
    raise InputError(
        f"{file.path}: has no value for the node {quoted(next(node for node in nodes if node not in given))}, since "
        f"its row labels count from {labels[0]} to {labels[-1]}. {advice}"
    )


def _warn_of_unused_labels(columns: Columns, order: Sequence[str] | None, value: int) -> None:
    """Warn if a column that was not chosen names the nodes, and in another order than the values were given."""
    for position in _naming_columns(columns) if order else ():
        if position != value and columns.sample(position, len(columns.rows)) != list(order or ()):
            columns.file.warn(
                f"the values were not matched by {columns.title(position)}, which names the nodes in another order. "
                f"To match them by it, write {columns.file.setting(columns=[*map(columns.name, (position, value))])}."
            )
            return
