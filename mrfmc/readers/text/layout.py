"""This module finds the title, the header and the rows in a table of numbers."""

import math
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import LINES_TO_TELL, is_number, is_word
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.numbered_header import ends_quoted, is_numbered_header, rises
from mrfmc.readers.text.table import TextTable

_DECIMAL_COMMA = re.compile(r"\s*-?\d+,\d+([eE][-+]?\d+)?\s*")
_NOT_TWO_INTEGERS = re.compile(r"^\s*-0,|,0\d")
_CORNERS = ("", "Unnamed: 0")  # above the row labels; pandas writes "Unnamed: 0" in a table saved twice


class TableParts(NamedTuple):
    header: int  # the header's line number, or 0
    names: list[str]  # of the columns after the row labels; none without a header
    rows: dict[int, str]
    labels: int  # 1 if each row starts with a label, else 0


def find_layout(
    table: TextTable, is_series: bool = False, is_labelled: bool = False, file: InputFile | None = None
) -> TableParts:
    """Divide a table into its header and its rows. `is_labelled` says that rows may start with a node's label.

    `is_series` says that the rows are draws. One draw more or less matters little, so an ambiguous first row 0,1,… is
    then settled on less evidence. A `file` brings the user's keys, and takes the warnings.
    """
    keys = file or InputFile(table.path)
    start, width = _first_row(table, keys)
    head = list(islice(table.lines, start))
    rows = dict(islice(table.lines.items(), start, None))
    above = _cells(table, table.lines[head[-1]], keys) if head else []
    if keys.header is False:
        if len(above) == width and (table.separator or not rows):
            rows = {head[-1]: table.lines[head[-1]]} | rows
        head, above = [], []
    elif rows and len(above) != width:  # below a header of names, numbers are a row
        if keys.header:
            is_header = not _lacks_corner(table, head, above, rows, width, keys)
        else:
            is_header = _is_header_of_pandas(table, rows) or is_numbered_header(
                table, rows, is_series, is_labelled, file
            )
        if is_header:
            head.append(min(rows))
            above = table.cells(rows.pop(head[-1]))
    if not rows:
        return TableParts(max(head, default=0), above, rows, 0)
    first, last = min(rows), max(rows)
    for number in () if is_labelled or keys.allows_missing else table.empty_rows:
        if (head[-1] if head and len(above) == width else first) < number < last:
            raise table.error(number, "all values of this row are missing. Fill it in or delete it.")
    if len(above) != 2 and not keys.row_labels and not keys.columns:
        _refuse_decimal_commas(table, rows, above)
    if head and len(above) == width and not keys.row_labels and _is_stacked(table, above, rows):
        return TableParts(head[-1], [f"level_{k}" for k in range(width - 1)] + above[-1:], rows, 0)
    if head and len(above) == width:
        labels = int(width > 1 and above[0] in _CORNERS if keys.row_labels is None else keys.row_labels)
        return TableParts(head[-1], above[labels:], rows, labels)
    if head and _lacks_corner(table, head, above, rows, width, keys):
        labels = int(keys.row_labels is not False)
        return TableParts(head[-1], [""] * (1 - labels) + above, rows, labels)
    if head:
        _refuse_short_header(table, head[-1], above, rows, width, is_labelled, file)
    return TableParts(0, [], rows, int(bool(keys.row_labels)))


def _is_header_of_pandas(table: TextTable, rows: dict[int, str]) -> bool:
    """Test whether the first row has numbered columns beside an index that pandas named, or beside two unnamed ones."""
    cells = table.cells(next(iter(rows.values())))
    if cells[-1] == "0" and _is_stacked(table, cells, dict(islice(rows.items(), 1, None))):
        return True
    return not {"Unnamed: 0", "level_0"}.isdisjoint(cells[:2])


def _is_stacked(table: TextTable, names: list[str], rows: dict[int, str]) -> bool:
    """Test for a Series of pandas under unnamed levels, whose values fill half of a grid or more, once each."""
    if len(names) not in (3, 4) or any(names[:-1]) or not names[-1] or len(rows) < 4:
        return False
    places = [tuple(table.all_cells(line)[: len(names) - 1]) for line in islice(rows.values(), 1000)]
    is_grid = math.prod(len(set(level)) for level in zip(*places, strict=False)) <= 2 * len(places)
    return is_grid and len(set(places)) == len(places) and all(all(place) for place in places)


def _lacks_corner(
    table: TextTable, head: list[int], above: list[str], rows: dict[int, str], width: int, keys: InputFile
) -> bool:
    """Test whether the line above the rows names every column but a first one of row labels."""
    if not head or len(above) != width - 1:
        return False
    line = table.lines[head[-1]]
    if keys.header or keys.row_labels:
        # A title may have just as many words, and then the header is the next line.
        first = table.cells(rows[min(rows)])
        return bool(first[0]) and first != [str(column) for column in range(width)]
    # R's write.table gives the row labels no name, and quotes them but not the numbers.
    return '"' in line and rows[min(rows)].lstrip().startswith('"') and not all(map(ends_quoted, rows.values()))


def _refuse_short_header(
    table: TextTable,
    number: int,
    above: list[str],
    rows: dict[int, str],
    width: int,
    is_labelled: bool,
    file: InputFile | None,
) -> None:
    """Raise an error unless the line above the rows, which has another number of cells than they, is a title."""
    may_have_labels = len(above) == width - 1 and not is_labelled and not (file and file.row_labels is False)
    if may_have_labels and len(rows) > 1 and rises([table.cells(row)[0] for row in rows.values()]):
        raise table.error(
            number,
            f"{len(above)} words above rows of {width} values, whose first column may hold row labels. If it does, "
            f"{f'write {file.setting(row_labels=True)}' if file else 'remove it'}; "
            "if this line is a title, start it with #.",
        )
    if table.separator and len(above) > 1 and not _is_prose(table.lines[number]):
        advice = ""
        if file and len(above) == width - 1:
            advice = f" If the first column holds row labels, write {file.setting(row_labels=True)}."
        raise table.error(min(rows), f"{width} values, but the header has {len(above)} names.{advice}")


def _cells(table: TextTable, line: str, keys: InputFile) -> list[str]:
    """Split a line that may be a title, which a spreadsheet pads with empty cells."""
    cells = table.cells(line)
    if len(cells) > 1 and not any(cells[1:]) and is_word(cells[0]) and cells[0] not in (keys.missing or ()):
        return cells if cells[0] in table.nodes or (keys.row_labels and not keys.header) else cells[:1]
    return cells


def _first_row(table: TextTable, keys: InputFile) -> tuple[int, int]:
    """Return the number of lines above the first row of numbers, and the number of cells in a row."""

    def split(line: str) -> list[str]:
        return ["NA" if cell in (keys.missing or ()) else cell for cell in _cells(table, line, keys)]

    last = [split(line) for line in islice(reversed(table.lines.values()), LINES_TO_TELL)]
    widths = Counter(len(cells) for cells in last if not is_word(cells[-1]))
    # The last line, which is no title, breaks a tie. Its last value may be missing.
    widest = len(last[0]) + table.is_padded(next(reversed(table.lines)))
    width = table.width or max(widths, key=lambda size: (widths[size], size <= widest, size), default=len(last[0]))
    top = list(islice(table.lines.values(), LINES_TO_TELL + 1))
    for index, line in enumerate(top):
        cells = split(line)
        if _is_row(cells, width):
            below = split(top[index + 1]) if index + 1 < len(top) else []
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
