"""This module tells the title and the header of an edge list from the edges.

Any word may be a node's label, so each guess is checked against the rest of the file.
"""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import COUNT, LINES_TO_TELL, TextTable, is_number, is_word

ADD_HEADER = "put the header from,to (with the file's separator) above the first edge"
_ENDS = re.compile(
    r"(\w*?_)?(from|source|src|origin|focal)(_?(node)?_?(id)?) "
    r"(\w*?_)?(to|target|dst|dest|destination|neighbou?r)(_?(node)?_?(id)?)"
)
_WEIGHT = re.compile(r"weights?|w|j|coupling|value|strength")
_NO_WEIGHT = re.compile(r"(edge_?)?(id|key|label|name|type|index|year|date|time|timestamp)")
_LETTER_HEADERS = (["i", "j"], ["u", "v"], ["x", "y"])


class Head(NamedTuple):
    lines: list[int]  # the line numbers of the title and the header
    names: list[str]  # of the columns after the row labels
    labels: int  # 1 if each row starts with a row label, else 0
    needs_numbers: bool = False  # the guess holds only if all the nodes' labels are numbers

    @property
    def is_named(self) -> bool:
        return names_ends(self.names)


def find_head(table: TextTable) -> Head:
    top = list(islice(table.lines, LINES_TO_TELL))
    rows = [table.cells(table.lines[number]) for number in top]
    for index, (number, cells) in enumerate(zip(top, rows, strict=True)):
        below = rows[index + 1] if index + 1 < len(rows) else []
        if names_ends(cells[1:]) and cells[0] and table.separator:
            raise table.error(number, f"the column {quoted(cells[0])} comes first. Expected from, to and a weight.")
        is_counted = cells in (["", "0", "1"], ["", "0", "1", "2"]) and below[:1] == ["0"]
        if is_counted or (len(cells) > 2 and not cells[0] and all(map(is_word, cells[1:]))):
            return _checked(table, Head(top[: index + 1], cells[1:], 1))
        if len(below) == len(cells) + 1 > 2 and all(map(is_word, cells)):
            # R's write.table gives the row labels no name.
            line, next_line = table.lines[number], table.lines[top[index + 1]]
            if line.count('"') == 2 * len(cells) and re.match(r'\s*"\d+"', next_line):
                return _checked(table, Head(top[: index + 1], cells, 1))
        names_weight = len(cells) == len(below) == 3 and all(map(is_word, cells)) and is_number(below[2])
        if names_weight or (names_ends(cells) and (len(cells) <= 3 or table.separator or len(cells) == len(below))):
            return _checked(table, Head(top[: index + 1], cells, 0))
        if len(cells) == 1 and any(map(names_ends, rows[index + 1 :])):  # a title, even if it is a number
            continue
        if not any(map(is_word, cells[:2])) and not any(map(is_word, cells[2:-1])):
            last = [table.cells(line)[:2] for line in islice(reversed(table.lines.values()), len(top) - index)]
            if not index or not all(is_number(cell) for labels in last for cell in labels):
                break
            above = rows[index - 1]
            is_counted = [row[0] for row in rows[index:]] == [str(k + 1) for k in range(len(rows) - index)]
            if len(above) == 2 and len(cells) == 3 and is_counted and COUNT.fullmatch(cells[2]):
                raise table.error(
                    top[index - 1],
                    "2 words above rows of 3 values, whose first column may hold row labels. If it does, remove it; "
                    "if this line is a title, start it with #.",
                )
            is_header = len(above) == len(cells) > 1 or (table.separator and len(above) > 1)
            return _checked(table, Head(top[:index], above if is_header else [], 0, needs_numbers=True))
    return Head([], [], 0)


def names_ends(cells: list[str]) -> bool:
    """Test whether the first two cells are column names for the ends of an edge, such as "from" and "to"."""
    return bool(_ENDS.fullmatch(" ".join(re.sub(r"[ .]", "_", cell[:40].lower()) for cell in cells[:2])))


def _checked(table: TextTable, head: Head) -> Head:
    names = [name.lower() for name in head.names]
    if len(names) == 3 and (_NO_WEIGHT.fullmatch(names[2]) or names_ends(names[1:]) or names[0] in ("weight", "id")):
        raise table.error(
            head.lines[-1], f"the columns are {', '.join(map(quoted, names))}; expected from, to, weight."
        )
    return head


def confirm_head(table: TextTable, head: Head, labels: list[str]) -> None:
    """Raise an error if a line that was skipped as a title or a header may be an edge."""
    words = {label for label in labels if not is_number(label)}
    for number in head.lines:
        cells = table.cells(table.lines[number])
        is_header = number == head.lines[-1] and bool(head.names)
        if is_header and (head.labels or (len(cells) == 3 and _WEIGHT.fullmatch(cells[2].lower()))):
            continue
        may_be_edge = len(cells) < 3 or (len(cells) == 3 and (is_header or is_number(cells[2])))
        if may_be_edge and not words.isdisjoint(cells[:2]):
            raise table.error(
                number,
                f"{quoted(table.lines[number].strip())} stands like a title or a header, but names a node. "
                f"If it is no edge, delete it and its repeats; if it is one, {ADD_HEADER}.",
            )
        # Among numbers, "hub 1" may be an edge, and "Graph 1" a title.
        is_mixed = len(cells) > 1 and any(map(is_number, cells[:2]))
        if head.needs_numbers and (words or (may_be_edge and is_mixed)):
            raise _ambiguous_line(table, number, "a title or a header")


def confirm_first_edge(table: TextTable, labels: list[str], ends: np.ndarray) -> None:
    """Raise an error if the first line of a file without a header may be a title, a header or a count."""
    if len(table.lines) < 2:
        return
    (number, line), (_, second) = islice(table.lines.items(), 2)
    cells, width = table.cells(line), len(table.cells(second))
    own, others = cells[:2], ends[len(cells) > 1 :]
    if cells == ["0", "1", "2"] and table.separator and re.search(r"[.,]\d+\s*$", table.cells(second)[-1]):
        raise _ambiguous_line(table, number, "the numbers that pandas gives to columns")
    if all(map(COUNT.fullmatch, cells)) and all(map(COUNT.fullmatch, labels)):
        size, largest, rest = int(cells[0]), int(labels[others.max(initial=0)]) if others.size else 0, len(others)
        if (len(cells) == 2 and int(cells[1]) == rest and size >= largest and (rest > 2 or width == 3)) or (
            len(cells) == 1 and size in (rest, len(labels), len(labels) - 1) and size >= min(largest, rest)
        ):
            raise _ambiguous_line(table, number, "a count of the nodes or edges")
    if all(map(is_number, own)) and is_number(labels[-1]):
        return
    linked = {labels[node] for node in np.unique(others)}
    has_weight = len(cells) == 3 == width and not re.fullmatch(r"(19|20)\d\d", cells[2])
    if has_weight or not linked or not linked.isdisjoint(own):
        return
    # Two nodes with no other neighbours are rarer than a header, unless they are named like the rest.
    if own in _LETTER_HEADERS or not set(map(_label_pattern, own)) <= set(map(_label_pattern, linked)):
        raise _ambiguous_line(table, number, "a title or a header")


def _label_pattern(label: str) -> str:
    return "letter" if len(label) == 1 and label.isalpha() else re.sub(r"\d+", "0", label)


def _ambiguous_line(table: TextTable, number: int, other: str) -> Exception:
    return table.error(
        number,
        f"{quoted(table.lines[number].strip())} may be {other}, or part of the graph. "
        f"If it is not, start it with #; if it is, {ADD_HEADER}.",
    )
