"""This module reads a table of binary observations, with a row for each observation and a column for each node."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mrfmc.errors import InputError, Refusal
from mrfmc.readers.arrays.formats import MAX_BYTES
from mrfmc.readers.arrays.npy import NPY_MARK, is_npz, npz_member, stored_array
from mrfmc.readers.arrays.tables import notice_layout
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import is_missing, is_number, is_word, to_float
from mrfmc.readers.text.columns import Columns
from mrfmc.readers.text.decoding import decode, quoted, read_bytes
from mrfmc.readers.text.table import TextTable
from mrfmc.readers.text.truth_values import read_with_truths

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_QUOTED_NOTHING = re.compile(r'(?<=[,;\t])""(?=[,;\t]|$)|^""(?=[,;\t][,;\t"]*$)', re.MULTILINE)  # which pads a row
_SIGNS = {"+": 1, "-": -1}
_EXPECTED = "Expected 0 and 1, -1 and 1, true and false, or yes and no."
_NONE_MISSING = "A network is fitted to complete rows, so fill in the missing values or delete their rows."

Fault = Callable[[int, int, str], Exception]  # makes the error for a row, a column, and what is wrong there


class Observations(NamedTuple):
    names: list[str]  # of the nodes; none if there is no header
    is_down: np.ndarray  # (observation, node)
    coding: str


def read_observations(file: InputFile) -> Observations:
    """The file's contents, not its name, tell the format."""
    if file.held:
        return file.held.observations(file)
    file.require_format(("table",))
    data = read_bytes(file.path, MAX_BYTES)
    if data.startswith(NPY_MARK) or is_npz(data):
        return _of_array(data, file)
    file.read_as("a table", "header", "row_labels", "columns")
    text = decode(data, file.path)
    text = _QUOTED_NOTHING.sub("", text) if '""' in text else text
    return read_with_truths(partial(_of_text, file), text, file)


def _of_text(file: InputFile, text: str) -> Observations:
    table = TextTable.parse(text, file.path)
    if file.header is None and _numbers_the_columns(table):
        file.header = True
    columns = Columns.of(table, file)
    chosen, lines = columns.chosen(), list(columns.rows)
    _require_clear_header(columns)

    def fault(row: int, column: int, reason: str) -> InputError:
        position = chosen[column]
        place = f"value {position + 1}" + f" ({columns.title(position)})" * bool(columns.names)
        return table.error(lines[row], f"{place} {reason}{_advice(columns, row, position)}")

    found = observations_of_values(
        _names(columns, chosen), _values(columns, chosen), fault, lambda r, c: _cells(columns, lines[r])[chosen[c]]
    )
    notice_layout(columns)
    return found


def observations_of_rows(rows: list[Any]) -> Observations:
    """Reads the rows in a config. The first may name the nodes, and a row may be written as +--+."""
    rows = [[*map(_SIGNS.get, row)] if isinstance(row, str) and re.fullmatch(r"[-+]+", row) else row for row in rows]
    for index, row in enumerate(rows):
        if not isinstance(row, list):
            raise Refusal("expected a row with a value for each node, such as [1, 0, 1] or '+-+'.", index)
        if len(row) != len(rows[0]):
            raise Refusal(f"this row has {len(row)} values, but the first has {len(rows[0])}.", index)
    words = [cell for cell in rows[0] if isinstance(cell, str) and cell.strip()]
    is_named = len(words) == len(rows[0]) < 2 * sum(_value(word) not in (-1, 0, 1) for word in words)
    names = rows.pop(0) if is_named and len(rows) > 1 else []
    if twice := repeated_name(names):
        raise Refusal(twice, 0)
    first, values = int(bool(names)), np.array(rows if all(map(_are_numbers, rows)) else _converted(rows), float)
    return observations_of_values(
        names, values, lambda r, c, reason: Refusal(f"this value {reason}", first + r, c), lambda r, c: str(rows[r][c])
    )


def _are_numbers(row: list[Any]) -> bool:
    return set(map(type, row)) <= {bool, float} or row.count(0) + row.count(1) + row.count(-1) == len(row)


def _converted(rows: list[list[Any]]) -> list[list[float]]:
    return [[_value(str(cell)) for cell in row] for row in rows]


def _value(cell: str) -> float:
    return to_float(cell) if is_number(cell) else _WORDS.get(cell.lower(), np.nan)


def _of_array(data: bytes, file: InputFile) -> Observations:
    file.read_as("an .npz archive" if is_npz(data) else "a .npy array", "columns")
    array = stored_array(npz_member(data, file, MAX_BYTES) if is_npz(data) else data, file.path)
    return observations_of_array(array, file, may_pick=not is_npz(data))


def observations_of_array(array: np.ndarray, file: InputFile, may_pick: bool) -> Observations:
    """`may_pick` says that the key `columns` is free to pick the nodes."""
    if array.ndim != 2:
        raise InputError(f"{file.path}: has shape {list(array.shape)}; expected two axes, observations and nodes.")
    picked = file.chosen_columns([], array.shape[1]) if may_pick else []
    chosen = picked or list(range(array.shape[1]))
    return observations_of_values(
        list(map(str, picked)),
        array[:, chosen],
        lambda row, column, reason: InputError(f"{file.path}: entry {[row, chosen[column]]} {reason}"),
        lambda row, column: str(array[row, chosen[column]]),
    )


def observations_of_values(
    names: list[str], values: np.ndarray, fault: Fault, cell_at: Callable[[int, int], str]
) -> Observations:
    """If both 0 and −1 occur, the rarer is the stray one."""
    is_up, is_zero, is_minus = values == 1, values == 0, values == -1
    is_down, low = (is_minus, "-1") if is_minus.sum() > is_zero.sum() else (is_zero, "0")
    is_binary = is_up | is_zero | is_minus
    if not (is_fine := is_up | is_down if is_binary.all() else is_binary).all():
        row, column = divmod(int(is_fine.argmin()), values.shape[1])
        cell = cell_at(row, column)
        if is_binary[row, column]:
            reason = f"is {quoted(cell)}, but other values are {low}. Use 0 and 1 throughout, or -1 and 1. "
            raise fault(row, column, f"{reason}A node has two states, so there is none for an abstention.")
        if is_missing(cell):
            raise fault(row, column, f"is missing{f' ({quoted(cell)})' * bool(cell)}. {_NONE_MISSING}")
        raise fault(row, column, f"is {quoted(cell)}. {_EXPECTED}")
    return Observations(names, np.ascontiguousarray(is_down), f"{low} and 1")


def _numbers_the_columns(table: TextTable) -> bool:
    """Tests for a header such as pandas' 0,1,2,…, which cannot be a row of binary values."""
    cells = table.cells(next(iter(table.lines.values())))
    cells = cells[not cells[0] :]
    return "2" in cells and any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def _require_clear_header(columns: Columns) -> None:
    """Refuses a damaged row that would pass for a header, and a header that would pass for a title."""
    table, file, first = columns.table, columns.file, min(columns.rows)
    if file.header is not None:
        return
    if 2 * sum(name.lower() in _WORDS or is_missing(name) for name in columns.names if name) > columns.width:
        reason = f"this line may be a header, or a row with a stray or missing value. {_EXPECTED}"
        raise table.error(columns.header, f"{reason} If it is a header, write {file.setting(header=True)}.")
    above = max((line for line in table.lines if line < first), default=0)
    names = table.cells(table.lines[above]) if above and table.separator and not columns.header else []
    if columns.width < len(names) <= len(table.all_cells(columns.rows[first])):
        raise table.error(above, f"the column {quoted(names[columns.width])} has no values. Delete it.")
    if len(names) > max(2, columns.width / 2):
        file.warn(
            f"this line was read as a title, since it has {len(names)} cells and a row has {columns.width}. If it is "
            f"the header, give each column one name; if not, write {file.setting(header=False)}.",
            above,
        )


def _cells(columns: Columns, line: int) -> list[str]:
    """Splits a row. If it ends in separators, its last values are empty."""
    table = columns.table
    cells = table.all_cells(columns.rows[line])
    return (
        cells[: columns.width]
        if len(table.cells(columns.rows[line])) < columns.width <= len(cells)
        else columns.cells(line)
    )


def _values(columns: Columns, chosen: list[int]) -> np.ndarray:
    """Reads the chosen columns, with NaN for a cell that is neither a number nor a truth value."""
    loaded = columns.table.load(columns.rows, float)
    if loaded is not None and loaded.shape[1] == columns.width:
        return loaded[:, chosen]
    values = np.empty((len(columns.rows), len(chosen)))
    known: dict[str, float] = {}
    for row, line in zip(values, columns.rows, strict=True):
        every = _cells(columns, line)
        cells = [every[position] for position in chosen]
        known |= {cell: _value(cell) for cell in set(cells).difference(known)}
        row[:] = [known[cell] for cell in cells]
    return values


def _names(columns: Columns, chosen: list[int]) -> list[str]:
    if not columns.names:
        return [str(position) for position in chosen] if columns.file.columns else []
    names = [columns.names[position] for position in chosen]
    if "" in names:
        raise columns.table.error(columns.header, f"column {chosen[names.index('')] + 1} has no name.")
    if twice := repeated_name(names):
        raise columns.table.error(columns.header, twice)
    return names


def repeated_name(names: list[str]) -> str:
    twice = [name for name, count in Counter(names).items() if count > 1]
    return f"several columns are named {quoted(twice[0])}. Give each node a name of its own." if twice else ""


def _advice(columns: Columns, row: int, position: int) -> str:
    """Names the key that would make sense of a cell that is not binary."""
    file, lines = columns.file, list(islice(columns.rows, 50))

    def are_strays(cells: list[str]) -> bool:
        return 2 * sum(_value(cell) not in (-1, 0, 1) and not is_missing(cell) for cell in cells) > len(cells)

    if not (row or columns.header) and file.header is None:
        first = _cells(columns, lines[0])
        if are_strays(first) or (not first[0] and not position) or any(map(is_word, first[1:])):
            return f" If this line is a header, write {file.setting(header=True)}."
    if file.columns or not are_strays([_cells(columns, line)[position] for line in lines]):
        return ""
    if not position:
        return f" If the first column names or numbers the rows, write {file.setting(row_labels=True)}."
    return " If this column is no node, list those that are under the key 'columns'."
