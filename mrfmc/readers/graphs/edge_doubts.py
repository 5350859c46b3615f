"""This module checks the guesses about the first lines of an edge list against the edges that follow."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.edge_columns import WEIGHT
from mrfmc.readers.graphs.edge_header import Head
from mrfmc.readers.graphs.graph_file import Entries
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import COUNT, TextTable, is_number

_LETTER_HEADERS = (["i", "j"], ["u", "v"], ["x", "y"])


def confirm_head(table: TextTable, head: Head, labels: Sequence[str], file: InputFile) -> None:
    """Raises an error if a line that was skipped as a title or a header may be an edge."""
    words = {label for label in labels if not is_number(label)}
    for number in head.lines:
        cells = table.cells(table.lines[number])
        is_header = number == head.lines[-1] and bool(head.names)
        if is_header and (head.labels or file.columns or (len(cells) == 3 and WEIGHT.fullmatch(cells[2]))):
            continue
        may_be_edge = len(cells) < 3 or (len(cells) == 3 and (is_header or is_number(cells[2])))
        if may_be_edge and not words.isdisjoint(cells[:2]):
            raise table.error(
                number,
                f"{quoted(table.lines[number].strip())} stands like a title or a header, but names a node. "
                f"If it is no edge, delete it and its repeats; if it is one, give {file.setting(header=False)}.",
            )
        # Among numbers, "hub 1" may be an edge, and "Graph 1" a title.
        is_mixed = len(cells) > 1 and any(map(is_number, cells[:2]))
        if head.needs_numbers and (words or (may_be_edge and is_mixed)):
            raise _ambiguous_line(table, number, "a title or a header", file)


def confirm_first_edge(table: TextTable, entries: Entries, file: InputFile) -> None:
    """Raises an error, or warns, if the first line of a file without a header may be a title, a header or a count."""
    if len(table.lines) < 2:
        return
    (number, line), (_, second) = islice(table.lines.items(), 2)
    cells, width, labels = table.cells(line), len(table.cells(second)), entries.labels
    own, others = cells[:2], entries.ends[len(cells) > 1 :]
    if cells in (["0", "1"], ["0", "1", "2"]) and table.separator:
        _tell_of_numbered_columns(table, entries, file)
    elif not file.format and all(map(COUNT.fullmatch, cells)) and all(map(COUNT.fullmatch, labels)):
        size, largest, rest = int(cells[0]), int(labels[others.max(initial=0)]) if others.size else 0, len(others)
        if len(cells) == 2 and int(cells[1]) == rest and size >= largest and (rest > 2 or width == 3):
            raise _ambiguous_line(table, number, "a count of the nodes or edges", file, format="gset")
        if len(cells) == 1 and size in (rest, len(labels), len(labels) - 1) and size >= min(largest, rest):
            raise _ambiguous_line(table, number, "a count of the nodes or edges", file)
    if all(map(is_number, own)) and is_number(labels[-1]):
        return
    linked = {labels[node] for node in np.unique(others)}
    has_weight = len(cells) == 3 == width and not re.fullmatch(r"(19|20)\d\d", cells[2])
    if has_weight or not linked or not linked.isdisjoint(own):
        return
    # Two nodes with no other neighbours are rarer than a header, unless they are named like the rest.
    if own in _LETTER_HEADERS or not set(map(_label_pattern, own)) <= set(map(_label_pattern, linked)):
        raise _ambiguous_line(table, number, "a title or a header", file)


def _tell_of_numbered_columns(table: TextTable, entries: Entries, file: InputFile) -> None:
    """The line 0,1 is an edge, as it would be in a sorted list. But pandas writes the same above unnamed columns."""
    number, line = next(iter(table.lines.items()))
    (first, second), rest = entries.ends[0], entries.ends[1:]
    if (rest == [first, second]).all(axis=1).any():
        raise _ambiguous_line(table, number, "the numbers that pandas gives to columns", file, header=True)
    starts = entries.ends[:, 0]
    is_grouped = np.count_nonzero(np.diff(starts)) + 1 == len(np.unique(starts))
    if is_grouped and (rest == first).any() and (len(table.cells(line)) == 2 or (entries.weights[1:] == 2).any()):
        file.notice(f"the first line, {line.strip()}, is an edge and not a header")
    else:
        file.warn(
            f"{quoted(line.strip())} was taken as an edge, but pandas writes such a header above unnamed columns. "
            f"If it is a header, give {file.setting(header=True)}; if not, header: false.",
            number,
        )


def tell_of_comments(table: TextTable, file: InputFile) -> None:
    """Labels may start with #, so a line that does may be either an edge or a comment."""
    if rows := table.hash_rows:
        file.notice(f"{len(rows):,} of the edges start with # or %, which is part of a label there")
    for number in table.doubtful_comments[:1]:
        file.warn(
            "this line was skipped as a comment, but has the form of an edge. If it is one, quote its labels; if not, "
            "start it with '# '.",
            number,
        )


def _label_pattern(label: str) -> str:
    return "letter" if len(label) == 1 and label.isalpha() else re.sub(r"\d+", "0", label)


def _ambiguous_line(table: TextTable, number: int, other: str, file: InputFile, **keys: object) -> InputError:
    remedy = f"give {file.setting(**keys)}" if keys else "start it with #"
    return table.error(
        number,
        f"{quoted(table.lines[number].strip())} may be {other}, or part of the graph. "
        f"If it is the first, {remedy}; if the second, give {file.setting(header=False)}.",
    )
