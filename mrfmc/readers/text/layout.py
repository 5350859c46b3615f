"""This module finds the title, the header and the rows in a table of numbers."""

import re
from collections import Counter
from itertools import islice, pairwise
from typing import NamedTuple

from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import COUNT, LINES_TO_TELL, TextTable, is_number, is_word

_INTEGER = re.compile(r"-?[0-9]+")
_DECIMAL_COMMA = re.compile(r"\s*-?\d+,\d+([eE][-+]?\d+)?\s*")
_NOT_TWO_INTEGERS = re.compile(r"^\s*-0,|,0\d")
_CORNERS = ("", "Unnamed: 0")  # above the row labels; pandas writes "Unnamed: 0" in a table saved twice


class TableParts(NamedTuple):
    header: int  # the header's line number, or 0
    names: list[str]  # of the columns after the row labels; none without a header
    rows: dict[int, str]
    labels: int  # 1 if each row starts with a label, else 0


def find_layout(table: TextTable, is_series: bool = False, is_labelled: bool = False) -> TableParts:
    """Divide a table into its header and its rows. `is_labelled` says that rows may start with a node's label.

    `is_series` says that the rows are draws. One draw more or less matters little, so an ambiguous first row 0,1,… is
    then settled on less evidence.
    """
    start, width = _first_row(table)
    head = list(islice(table.lines, start))
    rows = dict(islice(table.lines.items(), start, None))
    if not rows:
        return TableParts(head[-1], table.cells(table.lines[head[-1]]), rows, 0)
    above = table.cells(table.lines[head[-1]]) if head else []
    # Below a header of names, numbers are a row.
    if len(above) != width and _is_numbered_header(table, rows, is_series, is_labelled):
        head.append(min(rows))
        above = table.cells(rows.pop(head[-1]))
    first, last = min(rows), max(rows)
    for number in table.empty_rows:
        if (head[-1] if head and len(above) == width else first) < number < last and not is_labelled:
            raise table.error(number, "all values of this row are missing. Fill it in or delete it.")
    if len(above) != 2:
        _refuse_decimal_commas(table, rows, above)
    if not head:
        return TableParts(0, [], rows, 0)
    if len(above) == width:
        labels = int(width > 1 and above[0] in _CORNERS)
        return TableParts(head[-1], above[labels:], rows, labels)
    line = table.lines[head[-1]]
    if len(above) == width - 1:
        # R's write.table gives the row labels no name, and quotes them but not the numbers.
        if '"' in line and rows[first].lstrip().startswith('"') and not all(map(_ends_quoted, rows.values())):
            return TableParts(head[-1], above, rows, 1)
        if not is_labelled and _rises([table.cells(row)[0] for row in rows.values()]) and len(rows) > 1:
            raise table.error(
                head[-1],
                f"{len(above)} words above rows of {width} values, whose first column may hold row labels. "
                "If it does, remove it; if this line is a title, start it with #.",
            )
    if table.separator and len(above) > 1 and not _is_prose(line):
        raise table.error(first, f"{width} values, but the header has {len(above)} names.")
    return TableParts(0, [], rows, 0)


def _first_row(table: TextTable) -> tuple[int, int]:
    """Return the number of lines above the first row of numbers, and the number of cells in a row."""
    last = [table.cells(line) for line in islice(reversed(table.lines.values()), LINES_TO_TELL)]
    widths = Counter(len(cells) for cells in last if not is_word(cells[-1]))
    # The last line, which is no title, breaks a tie. Its last value may be missing.
    widest = len(last[0]) + table.is_padded(next(reversed(table.lines)))
    width = max(widths, key=lambda size: (widths[size], size <= widest, size), default=len(last[0]))
    top = list(islice(table.lines.values(), LINES_TO_TELL + 1))
    for index, line in enumerate(top):
        cells = table.cells(line)
        if _is_row(cells, width):
            below = table.cells(top[index + 1]) if index + 1 < len(top) else []
            # "Run 3" is no row if a header follows.
            if not (is_word(cells[0]) and not table.separator and len(below) > 1 and all(map(is_word, below))):
                return index, width
        elif table.separator and len(cells) == width > 1 and not _is_prose(line):
            return index + 1, width
    return (len(top) if len(top) == len(table.lines) else 0), width


def _is_row(cells: list[str], width: int) -> bool:
    """Test whether the cells are a row of values. A damaged row counts, so that it is refused and not skipped."""
    if len(cells) == width and (any(map(is_number, cells)) or not any(map(is_word, cells[width > 1 :]))):
        return True
    filled = [cell for cell in cells if cell] or [""]
    if len(cells) != width and all(re.fullmatch(r"[-=*_~]{3,}", cell) for cell in filled):
        return False  # a title's underline
    excess = 2 * sum(not is_word(cell) for cell in filled) - len(filled)
    return excess > 0 or (excess == 0 and not is_word(filled[0]))


def _is_prose(line: str) -> bool:
    return bool(re.search(r"\w \w|\w[,;] \w", line))


def _ends_quoted(line: str) -> bool:
    return line.rstrip(" \t,;").endswith('"')


def _rises(cells: list[str]) -> bool:
    return all(map(COUNT.fullmatch, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))


def _is_numbered_header(table: TextTable, rows: dict[int, str], is_series: bool, is_labelled: bool) -> bool:
    """Test whether the first row names the columns by numbers, as pandas does. Raise an error if that is unclear."""
    if len(rows) < 2:
        return False
    (number, line), (_, second) = islice(rows.items(), 2)
    cells = table.cells(line)
    if _ends_quoted(line) and not _ends_quoted(second) and all(map(COUNT.fullmatch, cells[not cells[0] :] or [""])):
        return True
    counted = [str(column) for column in range(len(cells))]
    has_corner = len(cells) > 1 and cells in (["", *counted[:-1]], ["", *counted[1:]])
    if not has_corner and cells != counted:
        return False
    below = [table.cells(row) for row in islice(rows.values(), 1, None)]
    if any(len(row) != len(cells) for row in below):
        return False
    columns = list(zip(*below, strict=True))
    if is_labelled:
        return cells[1] == "0" if has_corner else len(cells) > 1 and all(map(is_word, columns[0]))
    if has_corner:  # a header above row labels, or else a row whose first value is missing
        index = list(columns[0])
        is_index = _rises(index) and (len(index) > 3 or index[0] == cells[1])
        return is_index or not any(map(is_number, index))
    kinds = [{bool(_INTEGER.fullmatch(cell)) for cell in column} for column in columns]
    if {True, False} in kinds:  # pandas writes 1.0 in a column of floats
        return False
    if {False} in kinds:
        if is_series or (table.separator and len(cells) > 2):
            return True
    elif not table.separator or (is_series and all(cell in columns[k] for k, cell in enumerate(cells))):
        return False
    raise table.error(
        number,
        f"{quoted(line.strip())} may be a row of values, or the numbers that pandas gives to columns. "
        "If it is a header, delete it; if not, put a header of names above it.",
    )


def _refuse_decimal_commas(table: TextTable, rows: dict[int, str], above: list[str]) -> None:
    """Raise an error if what looks like two columns of integers may be one column with decimal commas."""
    if table.separator != "," or not all(map(_DECIMAL_COMMA.fullmatch, rows.values())):
        return
    for number, line in rows.items():
        if len(above) == 1 or _NOT_TWO_INTEGERS.search(line):
            raise table.error(
                number,
                f"{quoted(line.strip())} may be two values, or one with a decimal comma. For one column, make "
                "sep=; the first line; for two, put a header of two names above them.",
            )
