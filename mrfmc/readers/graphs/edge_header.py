"""This module tells the title and the header of an edge list from the edges.

Any word may be a node's label, so edge_doubts.py checks each guess against the rest of the file.
"""

import re
from itertools import islice
from typing import NamedTuple

from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.table import COUNT, LINES_TO_TELL, TextTable, is_number, is_word

_FROM = re.compile(r"(\w*?_)?(from|source|src|origin|focal)(_?(node)?_?(id)?)")
_TO = re.compile(r"(\w*?_)?(to|target|dst|dest|destination|neighbou?r)(_?(node)?_?(id)?)")


class Head(NamedTuple):
    lines: list[int]  # the line numbers of the title and the header
    names: list[str]  # of the columns after the row labels
    labels: int  # 1 if each row starts with a row label, else 0
    needs_numbers: bool = False  # the guess holds only if all the nodes' labels are numbers
    is_told: bool = False  # the user has said how the file is to be read
    weights_at: int | None = None  # the weights' column in the file, if the rows have been cut down

    @property
    def is_settled(self) -> bool:
        """Tells whether the rows are known to be edges, however odd their labels look."""
        return self.is_told or names_ends(self.names)

    @property
    def weight_column(self) -> int:
        return self.labels + 2 if self.weights_at is None else self.weights_at


def find_head(table: TextTable, file: InputFile) -> Head:
    top = list(islice(table.lines, LINES_TO_TELL))
    rows = [table.cells(table.lines[number]) for number in top]
    if file.header is False:
        head = Head([], [], 0)
    else:
        head = _told_head(top, rows, file) or _guessed_head(table, top, rows, file)
    if file.row_labels is not None and file.row_labels != head.labels:
        names = head.names[1:] if len(head.names) == len(rows[-1]) else head.names
        head = head._replace(names=names if file.row_labels else ["", *head.names], labels=int(file.row_labels))
    return head._replace(is_told=bool(file.format or file.columns) or file.header is not None)


def _told_head(top: list[int], rows: list[list[str]], file: InputFile) -> Head | None:
    """Finds the header that the user speaks of: the line with the named columns, or else the first full line."""
    wanted = {column.casefold() for column in file.columns or () if isinstance(column, str)}
    naming = [index for index, cells in enumerate(rows) if wanted & set(map(str.casefold, cells))]
    if not (naming or file.header):
        return None
    with_edges = [cells for cells in rows if len(cells) > 1] or rows  # a node may stand alone in its row
    width = max(map(len, with_edges[len(with_edges) // 2 :]))
    full = (k for k, cells in enumerate(rows) if len(cells) == width or (len(cells) == width - 1 > 1 and k == 0))
    index = naming[0] if naming else next(full)
    names, below = rows[index], rows[index + 1 :]
    has_corner = len(names) > 2 and not names[0]
    return Head(
        top[: index + 1], names[has_corner:], int(has_corner or all(len(row) == len(names) + 1 for row in below))
    )


def _guessed_head(table: TextTable, top: list[int], rows: list[list[str]], file: InputFile) -> Head:
    for index, (number, cells) in enumerate(zip(top, rows, strict=True)):
        below, lines = rows[index + 1] if index + 1 < len(rows) else [], top[: index + 1]
        is_counted = cells in (["", "0", "1"], ["", "0", "1", "2"]) and below[:1] == ["0"]
        if len(cells) == len(below) == 3 and not any(cells[:2]):  # a Series of pandas, indexed by pairs of nodes
            return Head(lines, ["from", "to", cells[2] if is_word(cells[2]) else "weight"], 0)
        if is_counted or (len(cells) > 2 and not cells[0] and all(map(is_word, cells[1:]))):
            return Head(lines, cells[1:], 1)
        if len(below) == len(cells) + 1 > 2 and all(map(is_word, cells)):
            # R's write.table gives the row labels no name.
            line, next_line = table.lines[number], table.lines[top[index + 1]]
            if line.count('"') == 2 * len(cells) and re.match(r'\s*"\d+"', next_line):
                return Head(lines, cells, 1)
        is_as_wide = len(cells) == len(below) > 2 and all(map(is_word, cells))
        if is_as_wide and any(map(is_number, below)):
            return Head(lines, cells, 0)
        if end_columns(cells) and (
            len(cells) == len(below) or table.separator or (names_ends(cells) and len(cells) <= 3)
        ):
            return Head(lines, cells, 0)
        if not index and _is_header_of_pandas(table, rows, file):
            return Head(lines, cells, 0)
        if len(cells) == 1 and any(map(end_columns, rows[index + 1 :])):  # a title, even if it is a number
            continue
        if not any(map(is_word, cells[:2])) and not any(map(is_word, cells[2:-1])):
            last = [table.cells(line)[:2] for line in islice(reversed(table.lines.values()), len(top) - index)]
            if not index or not all(is_number(cell) for labels in last for cell in labels):
                break
            above = rows[index - 1]
            is_counted = [row[0] for row in rows[index:]] == [str(k + 1) for k in range(len(rows) - index)]
            if len(above) == 2 and len(cells) == 3 and is_counted and COUNT.fullmatch(cells[2]):
                if file.row_labels is None:
                    raise table.error(
                        top[index - 1],
                        "2 words above rows of 3 values, whose first column may hold row labels. If it does, give "
                        f"{file.setting(row_labels=True)}; if this line is a title, start it with #.",
                    )
                return Head(top[:index], above if file.row_labels else [], int(file.row_labels))
            is_header = len(above) == len(cells) > 1 or (table.separator and len(above) > 1)
            return Head(top[:index], above if is_header else [], 0, needs_numbers=True)
    return Head([], [], 0)


def _is_header_of_pandas(table: TextTable, rows: list[list[str]], file: InputFile) -> bool:
    """pandas numbers the columns that have no names. That line cannot be an edge if the others are of another kind."""
    first, *others = rows
    if not (table.separator and others and len(first) > 1 and first == [str(k) for k in range(len(first))]):
        return False
    if all(is_word(cell) for row in others for cell in row[:2]):
        file.notice("the first line is a header")
        return True
    if len(first) > 2 and all(len(row) > 2 and re.search(r"[.,]\d", row[2]) for row in others):
        file.warn(
            "the line was taken as the header of pandas, since all other weights have decimals. If it is an edge, "
            f"give {file.setting(header=False)}; if not, header: true.",
            min(table.lines),
        )
        return True
    return False


def names_ends(cells: list[str]) -> bool:
    """Tells whether the first two cells are column names for the ends of an edge, such as "from" and "to"."""
    return end_columns(cells[:2]) == (0, 1)


def end_columns(names: list[str]) -> tuple[int, int] | None:
    """Finds the one column that is named like "from", and the one that is named like "to"."""
    plain = [re.sub(r"[ .]", "_", name[:40].lower()) for name in names[:100]]
    starts, ends = ([k for k, name in enumerate(plain) if pattern.fullmatch(name)] for pattern in (_FROM, _TO))
    return (starts[0], ends[0]) if len(starts) == len(ends) == 1 else None
