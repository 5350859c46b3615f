"""This module reads adjacency matrices that are written out in full, with or without the labels of the nodes."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.edge_header import end_columns
from mrfmc.readers.graphs.graph_file import Entries, GraphFile, graph_of_matrix
from mrfmc.readers.graphs.labels import NumberedLabels, as_integer_labels, check_label
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import LINES_TO_TELL, TextTable, is_missing, is_number, is_word, to_float
from mrfmc.readers.text.truth_values import with_truths_as_numbers

_WIDEST_EDGE_LIST = 4  # with row labels


def read_dense(text: str, file: InputFile) -> GraphFile | None:
    if not file.format and not _is_about_square(text):
        return None
    aside = InputFile(file.path)  # the text may yet be in another format, where such words are labels
    table = TextTable.parse(with_truths_as_numbers(text, aside), file.path, labelled=True)
    layouts = [each for each in (0, 1) if file.row_labels in (None, bool(each)) and _fits(table, each, file)]
    hollow = [each for each in layouts if _is_hollow(table, each)]
    if not layouts or not (file.format or _is_evident(table, (hollow or layouts)[0], bool(hollow))):
        return None
    file.read_as("an adjacency matrix", "header", "row_labels")
    file.notices += aside.notices
    labelled = (hollow or layouts)[0]
    rows, above = _rows(table, labelled)
    matrix = _numbers(table, rows, labelled)
    names = table.cells(table.lines[above[-1]]) if above and file.header is not False else []
    names = (
        names[-len(rows) :] if len(names) - len(rows) in (0, 1) and (file.header or _is_header(names, table)) else []
    )
    if labelled:
        labels = _checked_labels(table, [(number, table.cells(line)[0]) for number, line in rows.items()])
        matrix = matrix[:, _column_order(labels, as_integer_labels(names), table, above)]
        return graph_of_dense(file, matrix, labels, list(rows))
    if names:
        return graph_of_dense(file, matrix, _checked_labels(table, [(above[-1], name) for name in names]), list(rows))
    file.notice("the nodes are numbered from 1")
    return graph_of_dense(file, matrix, NumberedLabels.counting(1, len(rows)), list(rows))


def graph_of_dense(file: InputFile, matrix: np.ndarray, labels: Sequence[str], lines: list[int] | None) -> GraphFile:
    ends = np.argwhere(matrix)
    entries = Entries(labels, ends, matrix[tuple(ends.T)], None if lines is None else np.take(lines, ends[:, 0]))
    return graph_of_matrix(file, entries)


def _is_about_square(text: str) -> bool:
    """Spares a long edge list from being parsed twice. A matrix has no more rows than its rows have characters."""
    tail = text[-(1 << 16) :].split("\n")
    return len(text) < 1 << 16 or text.count("\n") < 4 * max(map(len, tail)) + LINES_TO_TELL


def _rows(table: TextTable, labelled: int) -> tuple[dict[int, str], list[int]]:
    """Returns the last lines, as many as a row has values, and the numbers of the lines above them."""
    size = len(table.cells(next(reversed(table.lines.values())))) - labelled
    start = max(0, len(table.lines) - size)
    return dict(islice(table.lines.items(), start, None)), list(islice(table.lines, start))


def _fits(table: TextTable, labelled: int, file: InputFile) -> bool:
    """Tells whether the table ends in a square of numbers, with at most a title and a header above it."""
    rows, above = _rows(table, labelled)
    if len(rows) < 2 or len(above) > LINES_TO_TELL or (file.header and not above):
        return False
    for line in (rows[min(rows)], rows[max(rows)]):
        cells = table.cells(line)
        if len(cells) != len(rows) + labelled or not all(
            is_number(cell) or is_missing(cell) for cell in cells[labelled:]
        ):
            return False
    for number in above:
        cells = table.cells(table.lines[number])
        if not file.format and end_columns(cells):
            return False
        is_row = len(cells) > labelled and all(map(is_number, cells[labelled:]))
        if is_row and not (number == above[-1] and _may_name_columns(cells, rows, table, labelled, file)):
            return False
    return True


def _may_name_columns(cells: list[str], rows: dict[int, str], table: TextTable, labelled: int, file: InputFile) -> bool:
    """A line of numbers is a header if they all differ, and are the rows' labels if there are any."""
    names = cells[-len(rows) :]
    if file.header is not None:
        return file.header
    if labelled:
        labels = as_integer_labels([table.cells(line)[0] for line in rows.values()])
        return set(as_integer_labels(names)) == set(labels) or names == [str(k) for k in range(len(rows))]
    return len(cells) == len(rows) == len(set(names)) and all(name.isdigit() for name in names)


def _is_header(names: list[str], table: TextTable) -> bool:
    """Between spaces, a title may have as many words as there are columns. It is told by reading like a sentence."""
    is_plain = not table.separator and all(name.isalpha() and len(name) > 1 for name in names)
    return not (is_plain and any(name.islower() for name in names) and not all(name.islower() for name in names))


def _is_hollow(table: TextTable, labelled: int) -> bool:
    rows, _ = _rows(table, labelled)
    diagonal = (table.cells(line)[labelled + k :][:1] for k, line in enumerate(islice(rows.values(), LINES_TO_TELL)))
    return all(cell and is_number(cell[0]) and abs(to_float(cell[0])) < 1e-14 for cell in diagonal)


def _is_evident(table: TextTable, labelled: int, is_hollow: bool) -> bool:
    """A few short rows could be edges. Then a matrix needs a zero diagonal, or columns named like its rows."""
    rows, above = _rows(table, labelled)
    cells = [table.cells(line) for line in islice(rows.values(), _WIDEST_EDGE_LIST + 1)]
    if labelled and above and set(table.cells(table.lines[above[-1]])[-len(rows) :]) == {row[0] for row in cells}:
        return is_hollow or any(is_word(row[0]) for row in cells)
    if len(cells[0]) > _WIDEST_EDGE_LIST:
        return is_hollow or not any(map(is_word, cells[0][labelled:]))
    if not is_hollow or cells == [["0", "1"], ["1", "0"]] or any(len(row) != len(cells[0]) for row in cells):
        return False
    if len(cells) == _WIDEST_EDGE_LIST:
        return True
    if len(cells[0]) < _WIDEST_EDGE_LIST and labelled:  # two edges, the first to a node 0 and the second of weight 0
        return False
    is_symmetric = [row[labelled:] for row in cells] == [list(column) for column in zip(*cells, strict=True)][labelled:]
    return not above or (len(cells) > 2 and (is_symmetric or labelled > 0))


def _numbers(table: TextTable, rows: dict[int, str], labelled: int) -> np.ndarray:
    if labelled:  # without its labels, NumPy can read the table
        bare = {number: _without_label(line, table.separator) for number, line in rows.items()}
        if (matrix := table.load(bare, float)) is not None and matrix.shape[1] == len(rows):
            return matrix
    return table.numbers(rows, labelled)


def _without_label(line: str, separator: str | None) -> str:
    return line.strip(" ").rpartition('"')[2].partition(separator or " ")[2]


def _checked_labels(table: TextTable, found: list[tuple[int, str]]) -> list[str]:
    seen: set[str] = set()
    for number, label in found:
        check_label(table, number, label)
        if label in seen:
            raise table.error(number, f"the node {quoted(label)} is listed a second time.")
        seen.add(label)
    return as_integer_labels([label for _, label in found])


def _column_order(labels: list[str], names: list[str], table: TextTable, above: list[int]) -> list[int] | slice:
    """Finds each row's own column. Columns that are only counted, or that R has renamed, follow the rows."""
    for spelling in (str, str.casefold):
        places = {spelling(name): place for place, name in enumerate(names)}
        if len(places) == len(labels) and places.keys() == set(map(spelling, labels)):
            return [places[spelling(label)] for label in labels]
    counts = [re.sub(r"^[VX]", "", name) for name in names]
    is_counted = any(counts == [str(k + first) for k in range(len(names))] for first in (0, 1))
    for label, name in () if is_counted else zip(labels, names, strict=True):
        if re.sub(r"\W", ".", label) not in (name, name.removeprefix("X")) and label != name:
            raise InputError(
                f"{table.path}:{above[-1]}: the column {quoted(name)} stands for the row {quoted(label)}. "
                "The rows and the columns of an adjacency matrix must name the same nodes."
            )
    return slice(None)
