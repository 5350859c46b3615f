"""This module decides which empty rows, columns and lines of a table are missing values, and which are only spacing."""

import numpy as np

from mrfmc.readers.text.columns import Columns


def with_gaps(values: np.ndarray, columns: Columns, text: str) -> np.ndarray:
    """Add the rows and columns of the table that hold nothing, and so are not among the `values`."""
    file, table = columns.file, columns.table
    if not file.allows_missing:
        return values
    lines = text.removesuffix("\n").split("\n")
    blank = [number for number, line in enumerate(lines, 1) if not line.strip()]
    if table.separator is None and columns.width > 1:
        _warn_of_spaces(columns, [number for number in blank if lines[number - 1] == " " * (columns.width - 1)])
        return values
    top = max((number for number in table.lines if number < min(columns.rows)), default=0)
    if columns.width == 1 and not table.empty_rows:
        return _with_blank_lines(values, columns, [number for number in blank if number > top])
    tabs = [
        number for number in blank if table.separator == "\t" and lines[number - 1].count("\t") >= columns.width - 1
    ]
    empty = sorted(number for number in (*table.empty_rows, *tabs) if number > top)
    if top and not columns.header:  # a gap below a title
        empty = [number for number in empty if number > min(columns.rows)]
    return _with_empty_cells(values, columns, empty)


def _with_rows(values: np.ndarray, columns: Columns, lines: list[int]) -> np.ndarray:
    return np.insert(values, np.searchsorted(list(columns.rows), lines), np.nan, axis=0) if lines else values


def _with_blank_lines(values: np.ndarray, columns: Columns, blank: list[int]) -> np.ndarray:
    """In a single column, a blank line is how a spreadsheet writes an empty cell."""
    file, numbers = columns.file, list(columns.rows)
    if "" in (file.missing or ()):
        return _with_rows(values, columns, blank)
    inner = [number for number in blank if (columns.header or numbers[0]) < number < numbers[-1]]
    is_double_spaced = len(numbers) > 2 and len(set(np.diff(numbers))) == 1 and numbers[1] - numbers[0] > 1
    if inner and file.missing is None and not is_double_spaced:
        file.warn(
            "this blank line was skipped, as were any others, so the values below it moved up. If blank lines are "
            f"missing values, write {file.setting(missing=[''])}; if not, {file.setting(missing=[])}.",
            inner[0],
        )
    return values


def _with_empty_cells(values: np.ndarray, columns: Columns, empty: list[int]) -> np.ndarray:
    """Empty cells at the edge of a table may be a spreadsheet's padding, unless cells are empty inside it too."""
    file, table = columns.file, columns.table
    first, last = columns.header or min(columns.rows), max(columns.rows)
    inner = [number for number in empty if first < number < last]
    outer = [number for number in empty if not first < number < last]
    padding = 0
    if not columns.names and not file.columns and all(map(table.is_padded, columns.rows)):
        padding = min(len(table.all_cells(line)) for line in columns.rows.values()) - columns.width
    is_void = np.isnan(values).all(axis=0)
    if inner:
        file.notice(
            f"line {inner[0]} is a row of missing values" + f", as are {len(inner) - 1} more" * (len(inner) > 1)
        )
    if file.missing is None and not file.columns and len(values) > 2:
        _warn_of_empty_columns(columns, np.flatnonzero(is_void) + columns.labels)
    if not outer and not padding:
        return _with_rows(values, columns, inner)

    edge = " and ".join(["rows"] * bool(outer) + ["columns"] * bool(padding))
    place = outer[0] if outer else None
    if file.missing is not None:
        is_kept = "" in file.missing
    else:
        holed = np.array(list(columns.rows))[np.isnan(values).any(axis=1)]
        is_kept = bool(inner) or any("" in columns.cells(number) for number in holed.tolist())
        # Row labels would have marked a row of missing values, and many programs end each line with a separator.
        is_kept, is_sure = (False, True) if columns.labels and not padding else (is_kept, not (is_kept or outer))
        if not is_sure:
            file.warn(
                f"the empty {edge} at the edge of the table were {'read as missing values' if is_kept else 'dropped'}. "
                f"If they are missing values, write {file.setting(missing=[''])}; "
                f"if they are only padding, {file.setting(missing=[])}.",
                place,
            )
    if not is_kept:
        file.notice(f"without the empty {edge} at its edge")
        return _with_rows(values, columns, inner)
    return np.pad(_with_rows(values, columns, empty), ((0, 0), (0, padding)), constant_values=np.nan)


def _warn_of_empty_columns(columns: Columns, positions: np.ndarray) -> None:
    file = columns.file
    for position in positions.tolist():
        if isinstance(columns.name(position), int) and not any(columns.sample(position)):
            file.warn(
                f"value {position + 1} of every row is empty, and was read as missing. If that is right, write "
                f"{file.setting(missing=[''])}; if the column is only a gap, delete it."
            )
            return


def _warn_of_spaces(columns: Columns, blank: list[int]) -> None:
    """Spaces cannot show an empty cell. Most such holes make a row too short, and this finds those that do not."""
    lines = list(columns.rows.values())
    is_shifted = (
        len({line.count(" ") for line in lines}) == 1
        and len(set(map(len, lines))) > 1  # so the spaces do not line up columns
        and len({tuple(map(bool, line.split(" "))) for line in lines}) > 1
        and not any(mark in line for line in lines for mark in '"\t')
    )
    blank = [number for number in blank if columns.width > 2 or min(columns.rows) < number < max(columns.rows)]
    if (is_shifted or blank) and columns.file.missing is None:
        columns.file.warn(
            "spare spaces were skipped, but they may stand around empty cells. If they do, write NA in those cells; "
            f"if not, write {columns.file.setting(missing=[])}.",
            None if is_shifted else blank[0],
        )
