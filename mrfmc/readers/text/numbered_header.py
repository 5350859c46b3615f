"""This module decides whether a first row of numbers, such as pandas' 0,1,2,…, names the columns or holds values."""

import re
from collections.abc import Sequence
from itertools import islice, pairwise

import numpy as np

from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import COUNT, INTEGER, is_missing, is_number, is_word, to_float
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import TextTable

_CELLS_TO_TELL = 100_000
Cells = Sequence[str]


def ends_quoted(line: str) -> bool:
    return line.rstrip(" \t,;").endswith('"')


def rises(cells: Cells) -> bool:
    return all(map(COUNT.fullmatch, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))


def are_decimals(cells: Cells) -> bool:
    """Test that there are numbers, and that none is written as an integer. pandas writes 1.0 in a column of floats."""
    return any(map(is_number, cells)) and not any(map(INTEGER.fullmatch, cells))


def warn_of_first_row(table: TextTable, number: int, file: InputFile | None, is_header: bool, **keys: bool) -> None:
    """`keys` are the further keys that go with a header."""
    if file:
        taken, other = ("the names of the columns", "values")[:: 1 if is_header else -1]
        settled, changed = (file.setting(header=True, **keys), file.setting(header=False))[:: 1 if is_header else -1]
        file.warn(
            f"{quoted(table.lines[number].strip())} was read as {taken}, but it may hold {other}. "
            f"If it does, write {changed}; if not, {settled}.",
            number,
        )


def is_numbered_header(
    table: TextTable, rows: dict[int, str], is_series: bool, is_labelled: bool, file: InputFile | None
) -> bool:
    """Test whether the first row names the columns. Thin evidence draws a warning, and none at all an error."""
    if len(rows) < 2:
        return False
    number, line = next(iter(rows.items()))
    cells = table.cells(line)
    if ends_quoted(line) and all(map(COUNT.fullmatch, cells[not cells[0] :] or [""])):
        # A missing value shows nothing, since it is not quoted even where numbers are.
        lasts = ((row, table.cells(row)[-1]) for row in islice(rows.values(), 1, None))
        if not ends_quoted(next((row for row, last in lasts if not is_missing(last)), line)):
            return True
    counted = [str(column) for column in range(len(cells) + 1)]
    has_corner = len(cells) > 1 and cells in (["", *counted[:-2]], ["", *counted[1:-1]])
    has_hole = bool(file and file.allows_missing and len(cells) > 1 and not cells[0] and not is_labelled)
    if not (has_corner or has_hole or cells in (counted[:-1], counted[1:])):
        return False
    below = [table.cells(row) for row in islice(rows.values(), 1, 10 + _CELLS_TO_TELL // len(cells))]
    if any(len(row) != len(cells) for row in below):
        return False
    columns: list[Cells] = list(zip(*below, strict=True))
    if cells == counted[1:]:
        if len(cells) > 2 and all(map(are_decimals, columns)):
            warn_of_first_row(table, number, file, False)
        return False
    if is_labelled:
        return cells[1] == "0" if has_corner else len(cells) > 1 and all(map(is_word, columns[0]))
    if cells[0]:
        is_header, is_sure = _judge_counted(table, number, columns, is_series, file)
    else:
        is_header, is_sure = _judge_corner(cells, columns, has_corner, has_hole)
    if not is_sure:
        warn_of_first_row(table, number, file, is_header, **({} if cells[0] else {"row_labels": True}))
    return is_header


def _judge_corner(cells: Cells, columns: list[Cells], is_counted: bool, has_hole: bool) -> tuple[bool, bool]:
    """An empty cell and then numbers are a header above row labels, or else a row whose first value is missing."""
    index = columns[0]
    if not any(map(is_number, index)):
        return (is_counted and not has_hole) or any(map(is_word, index)), True
    has_floats = all(map(are_decimals, columns[1:]))
    if is_counted and rises(index) and (len(index) > 3 or index[0] == cells[1]):
        return True, has_floats or not has_hole or len(index) > 3 or len(cells) > 4
    if not has_hole:
        return False, True
    if is_counted and has_floats and all(map(INTEGER.fullmatch, index)):  # a frame whose rows were sorted
        return True, len(cells) > 3
    # A pivot table has coordinates along its top and its left.
    if not (_trend(cells[1:]) and _trend(index)):
        return False, not (is_counted and len(cells) > 3)
    is_slope = _trend([column[0] for column in columns]) == _trend(cells[1:])
    is_header = min(len(index), len(cells) - 1) > 2 and not is_slope and _is_even(cells[1:]) and _is_even(index)
    return is_header, not (_is_even(cells[1:]) and _is_even(index)) and len(index) + len(cells) < 9


def _trend(cells: Cells) -> int:
    """Give 1 for two or more numbers that rise, -1 for numbers that fall, and otherwise 0."""
    if len(cells) < 2 or not all(map(is_number, cells)):
        return 0
    pairs = list(pairwise(map(to_float, cells)))
    return all(a < b for a, b in pairs) - all(a > b for a, b in pairs)


def _is_even(cells: Cells) -> bool:
    steps = [b - a for a, b in pairwise(map(to_float, cells))]
    return bool(np.isfinite(steps).all()) and max(steps) - min(steps) <= 0.02 * abs(steps[0])


def _judge_counted(
    table: TextTable, number: int, columns: list[Cells], is_series: bool, file: InputFile | None
) -> tuple[bool, bool]:
    width = len(columns)
    kinds = [{bool(INTEGER.fullmatch(cell)) for cell in column if not is_missing(cell)} for column in columns]
    if {True, False} in kinds:
        return False, width == 1
    if {False} in kinds:
        if is_series or (table.separator and width > 2):
            return True, width > 2 and {True} not in kinds
    elif not table.separator or (is_series and all(str(k) in column for k, column in enumerate(columns))):
        # The row is ordinary if it is short, and its values are like those below.
        values = {int(cell) for column in columns for cell in column if re.fullmatch(r"-?[0-9]{1,18}", cell)} or {0}
        if width == 1:
            return False, min(values) <= max(1, max(values) - min(values))
        return False, width < 4 and max(values) <= width
    advice = "If it is a header, delete it; if not, put a header of names above it."
    if file:
        advice = f"If it is a header, write {file.setting(header=True)}; if not, {file.setting(header=False)}."
    raise table.error(
        number,
        f"{quoted(table.lines[number].strip())} may be a row of values, or the numbers that pandas gives to columns. "
        + advice,
    )
