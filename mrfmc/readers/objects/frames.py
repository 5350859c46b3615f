"""This module reads a Series or a DataFrame of pandas, as it would read the table that `to_csv` writes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.long_table import is_long, read_long
from mrfmc.readers.arrays.missing import with_missing
from mrfmc.readers.arrays.series import series_of_columns
from mrfmc.readers.arrays.tables import notice_layout, table_values
from mrfmc.readers.graphs.graph_file import GraphFile
from mrfmc.readers.graphs.labels import as_integer_labels
from mrfmc.readers.graphs.node_values import NodeValues
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.objects.frame_columns import HEADER, FrameColumns
from mrfmc.readers.objects.frame_graphs import graph_of_frame
from mrfmc.readers.objects.protocol import Snapshot, plain
from mrfmc.readers.observations import Observations, observations_of_values, repeated_name
from mrfmc.readers.text.cells import is_number, to_float
from mrfmc.readers.text.decoding import quoted

_OPTIONS = ("row_labels", "columns", "missing")


@dataclass(frozen=True, eq=False, repr=False)
class Frame(Snapshot):
    """A Series is a frame of one column. A column holds NumPy's numbers, or else the values that `plain` gives."""

    names: list[Any]
    columns: tuple[np.ndarray, ...]
    level_names: list[str]  # of the index
    levels: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, given: Any) -> "Frame":
        is_series = given.ndim == 1
        kind, frame = ("pandas Series", given.to_frame()) if is_series else ("pandas DataFrame", given)
        if not frame.size:
            raise InputError(f"the {kind} is empty.")
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        unnamed = [f"level_{k}" for k in range(len(levels))] if len(levels) > 1 else [""]
        return cls(
            kind,
            f"{len(frame):,} values" if is_series else f"shape {frame.shape[0]} × {frame.shape[1]}",
            [plain(name) for name in frame.columns],
            tuple(_copied(column) for _, column in frame.items()),
            [other if level.name is None else str(level.name) for level, other in zip(levels, unnamed, strict=True)],
            tuple(map(_copied, levels)),
        )

    def array(self, file: InputFile) -> np.ndarray:
        file.require_format(("table", "long"))
        file.read_as("a table", *_OPTIONS)
        for columns in (self._table(file), self._table(file, with_index=True)):
            if file.format != "table" and is_long(columns):
                return read_long(columns)
        columns = self._table(
            file, with_index=len(self.levels) > 1 and len(self.columns) == 1 and file.format != "table"
        )
        if file.format == "long" or len(columns.usual) > len(self.columns):
            return read_long(columns)
        values = with_missing(table_values(columns), file)
        self._warn_of_disorder(file)
        return values[:, 0] if self._is_series else values

    def series(self, file: InputFile) -> np.ndarray:
        file.require_format(("table",))
        file.read_as("a table", *_OPTIONS)
        return series_of_columns(self._table(file))

    def observations(self, file: InputFile) -> Observations:
        file.require_format(("table",))
        file.read_as("a table", "row_labels", "columns")
        columns = self._table(file)
        chosen = columns.chosen()
        names = [columns.names[position] for position in chosen]
        if twice := repeated_name(names):
            raise columns.table.error(HEADER, twice)
        try:
            found = observations_of_values(
                names,
                np.column_stack([columns.numbers_or_nan(position) for position in chosen]),
                lambda row, column, reason: columns.fault(row, chosen[column], reason),
                lambda row, column: columns.cells(row)[chosen[column]],
            )
        except InputError as error:
            advice = " If this column is no node, drop it." * (" is missing" not in str(error))
            raise InputError(f"{error}{advice}") from None
        notice_layout(columns)
        return found

    def graph(self, file: InputFile) -> GraphFile:
        file.require_format(("edges", "matrix"))
        named_by_text = [isinstance(name, str) for name in self.names]
        return graph_of_frame(self._table(file), self._table(file, with_index=True), self._index(), named_by_text)

    def node_values(self, file: InputFile, nodes: Any, may_add_nodes: bool) -> NodeValues:
        file.require_format(("table",))
        file.read_as("a table", *_OPTIONS)
        columns, known = self._table(file), set(nodes or ())
        positions = columns.chosen()
        if len(columns.rows) == 1 < len(positions) and not file.columns and known <= set(columns.names):
            return NodeValues([columns.names[k] for k in positions], with_missing(columns.numbers(positions)[0], file))
        naming = [k for k in range(len(self.columns)) if known and known <= set(as_integer_labels(columns.texts(k)))]
        label, value = _roles(columns, naming)
        labels = _checked_labels(self._index() if label is None else columns.texts(label), columns)
        if label is None:
            _check_index(labels, list(nodes or ()), columns, value, naming, may_add_nodes)
        is_reordered = [each for each in labels if each in known] != list(nodes or ())
        source = "its index" if label is None else columns.title(label)
        file.notice(f"the labels are {source}" + ", in another order than the nodes" * is_reordered)
        if len(self.columns) > 1:
            file.notice(f"the values are {columns.title(value)}")
        return NodeValues(labels, with_missing(columns.numbers([value])[:, 0], file))

    @property
    def _is_series(self) -> bool:
        return self.kind.endswith("Series")

    def _table(self, file: InputFile, with_index: bool = False) -> FrameColumns:
        names, width = list(map(str, self.names)), len(self.columns)
        # read_csv gives this name to an index that to_csv wrote.
        labels = int(width > 1 and (names[0] == "Unnamed: 0" if file.row_labels is None else file.row_labels))
        levels = ["" if name in names else name for name in self.level_names]
        usual = [width + k for k, name in enumerate(levels) if with_index and name] + list(range(labels, width))
        return FrameColumns.of_arrays(file, names + levels, self.columns + self.levels, usual, labels)

    def _index(self) -> list[str]:
        """Writes the index as labels. Several levels make tuples, like the nodes of networkx's grids."""
        levels = [level.tolist() for level in self.levels]
        if len(levels) > 1:
            return list(map(str, zip(*levels, strict=True)))
        return ["" if label is None or label != label else str(label) for label in levels[0]]

    def _warn_of_disorder(self, file: InputFile) -> None:
        """The sites of a lattice have no labels, so rows and columns are taken as they stand."""
        if not file.format and _is_shuffled(self._index()):
            file.warn(
                "the rows were taken in the order in which they stand, but the numbers in the index are out of "
                "order. To follow the index, give .sort_index(); to keep this order, give .to_numpy()."
            )
        if not (file.format or file.columns) and _is_shuffled(list(map(str, self.names))):
            file.warn(
                "the columns were taken in the order in which they stand, but their names are numbers that are out "
                "of order. If read_csv took a row of values for the names, read the file with header=None. To keep "
                "this reading, give .to_numpy()."
            )


def _copied(column: Any) -> np.ndarray:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return np.array(column)
    cells = zip(column.astype(object).tolist(), np.asarray(column.isna()).tolist(), strict=True)
    return np.fromiter((None if is_missing else plain(cell) for cell, is_missing in cells), object, len(column))


def _is_shuffled(labels: Sequence[str]) -> bool:
    """Tests for numbers that neither rise nor fall. read_csv marks a repeated name, so that 0.5 may become 0.5.1."""
    numbers = [label if is_number(label) else label.rpartition(".")[0] for label in labels]
    if not all(map(is_number, numbers)):
        return False
    steps = np.diff(list(map(to_float, numbers)))
    return bool((steps > 0).any() and (steps < 0).any())


def _roles(columns: FrameColumns, naming: list[int]) -> tuple[int | None, int]:
    """Gives the position of the labels, or None if the index holds them, and the position of the values."""
    file, positions = columns.file, columns.chosen()
    if file.columns:
        columns.require_count(positions, (1, 2), "[label, value] or [value]")
    elif len(positions) > 2:
        example = [*naming[:1], [position for position in positions if position not in naming[:1]][-1]]
        raise columns.table.error(
            HEADER,
            f"{len(positions)} columns; expected one of values, and perhaps one of labels. Choose from "
            f"{columns.listing(positions)}, as in {file.setting(columns=[*map(columns.name, example)])}.",
        )
    if len(positions) == 1:
        return (0 if columns.labels else None), positions[0]
    label, value = positions
    if not file.columns and label not in naming:
        if value in naming and columns.arrays[value].dtype.hasobject:
            return value, label
        if not columns.arrays[label].dtype.hasobject and not naming:
            raise columns.table.error(
                HEADER,
                f"the first of two columns must hold the label of every node, and {columns.title(label)} does not. "
                "If the index holds the labels, give only the column of values.",
            )
    return label, value


def _checked_labels(labels: list[str], columns: FrameColumns) -> list[str]:
    if "" in labels:
        raise columns.table.error(labels.index(""), "the label is missing.")
    labels = as_integer_labels(labels)
    for label in (label for label, count in Counter(labels).items() if count > 1):
        first = labels.index(label)
        raise columns.table.error(labels.index(label, first + 1), f"the label {quoted(label)} is also on row {first}.")
    return labels


def _check_index(
    labels: list[str], nodes: list[str], columns: FrameColumns, value: int, naming: list[int], may_add_nodes: bool
) -> None:
    """An index that only counts the rows is what pandas gives unasked, so it may not be meant as labels."""
    file, given = columns.file, set(labels)
    others = [k for k in naming if k != value and as_integer_labels(columns.texts(k)) != labels]
    by_column = others and f"write {file.setting(columns=[columns.name(others[0]), columns.name(value)])}"
    if given.issuperset(nodes):
        if others:
            file.warn(
                f"the values were matched by the index, but {columns.title(others[0])} names the nodes in another "
                f"order. To match them by that column, {by_column}; to keep this, give the column of values alone."
            )
    elif labels == list(map(str, range(len(labels)))) and len(labels) >= len(nodes):
        advice = "Put the nodes' labels in the index, for example with .set_index()."
        if others:
            advice = f"To match the values by {columns.title(others[0])}, {by_column}."
        elif not may_add_nodes or all(map(is_number, nodes)):  # an edge list gives named nodes no order
            advice += " If the values are in the order of the nodes, give .to_numpy() instead."
        raise InputError(
            f"{file.path}: has no value for the node {quoted(next(node for node in nodes if node not in given))}, "
            f"since its index counts from 0 to {labels[-1]}. {advice}"
        )
