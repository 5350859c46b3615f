"""This module finds the columns of a table that hold yes and no, Y and N, or true and false, and writes 1 and 0 there.

The same words may be labels, or names in a header. So a word counts only in a row of data, and only in a column that
holds such words rather than numbers or labels.
"""

import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise, zip_longest
from typing import NamedTuple

from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import COUNT, LINES_TO_TELL, is_number, is_word, to_float
from mrfmc.readers.text.table import TextTable

PAIRS = (("true", "false"), ("yes", "no"), ("Y", "N"))
TRUTHS = {word.lower(): int(word == pair[0]) for pair in PAIRS for word in pair}
_LETTERS = frozenset("YNyn")


class Rewritten(NamedTuple):
    text: str
    words: set[str]  # those that were replaced, in lower case
    header: bool | None  # if it is known; the new numbers would leave a first row such as 0,1 in doubt


class TruthColumns:
    """`nodes` are the labels that one column may hold, and `may_add_nodes` says that it may hold others too."""

    def __init__(self, text: str, file: InputFile, nodes: Collection[str] | None, may_add_nodes: bool) -> None:
        self._text, self._file, self._may_add_nodes = text, file, may_add_nodes
        self._table = table = TextTable.parse(text, file.path, labelled=nodes is not None, nodes=nodes)
        gap = re.escape(table.separator or "")
        self._cell = re.compile(rf'(?:^|(?<={gap}))((?:"[^"]*"|[^{gap}])*)' if gap else r'((?:"[^"]*"|[^ \t])+)')
        self._marks = {mark.strip().lower() if isinstance(mark, str) else mark for mark in file.missing or ()}
        rows = [self._cells(line) for line in table.lines.values()]
        width = Counter(map(len, rows[::-1][:LINES_TO_TELL])).most_common(1)[0][0]
        while width > 1 and not any(any(cells[width - 1 : width]) for cells in rows):  # a spreadsheet's padding
            width -= 1
        self._rows, self._width = [cells if any(cells[width:]) else cells[:width] for cells in rows], width
        self._labels = self._label_column()

    def has_numbered_header(self) -> bool:
        """Test for a row such as 0,1 above columns that hold only truth words."""
        chosen, is_numbered = self._truth_columns(self._first_row())
        return bool(chosen) and is_numbered

    def _first_row(self) -> int:
        return next((index for index in range(len(self._rows)) if self._is_row(index)), len(self._rows))

    def rewritten(self) -> Rewritten:
        start = self._first_row()
        chosen, has_numbered_header = self._truth_columns(start)
        lines, words = self._text.split("\n"), Counter[str]()
        for number, cells in zip(list(self._table.lines)[start:], self._rows[start:], strict=True):
            parts = self._cell.split(self._table.lines[number])
            for position in chosen:
                if position < len(cells) and (word := cells[position].lower()) in TRUTHS:
                    parts[2 * position + 1] = "01"[TRUTHS[word]]
                    words[word] += 1
            lines[number - 1] = "".join(parts)
        is_stray_letter = words.total() == 1 and words.keys() <= _LETTERS and len(self._rows) == 1
        header = has_numbered_header or (None if self._follows_header(start) else False)
        return Rewritten("\n".join(lines), set() if is_stray_letter else set(words), header)

    def _truth_columns(self, start: int) -> tuple[list[int], bool]:
        """Choose the columns, and test for a header of numbers. Above `start`, no row has a truth value."""
        below = map(Counter, zip_longest(*self._rows[start:], fillvalue=""))
        columns = {k: cells for k, cells in enumerate(below) if k != self._labels and any(map(_is_truth, cells))}
        inner = [position for position in columns if position < self._width]
        above = [cells for cells in self._rows[:start] if len(cells) == self._width and any(map(is_number, cells))]
        numeric = [cells for cells in above if all(is_number(cells[position]) for position in inner)]
        header = numeric[0] if len(numeric) == 1 and self._is_numbered_header(numeric[0], columns) else None
        for cells in above:
            # A title or a header has its words there too, so its numbers say nothing against the column.
            has_words = any(is_word(cells[position]) for position in inner)
            for position in inner if cells is not header else ():
                columns[position].update([cells[position]] * (is_word(cells[position]) or not has_words))
        return [position for position, cells in columns.items() if _are_truths(cells)], header is not None

    def _cells(self, line: str) -> list[str]:
        """Split a line, and write NA for the cells that the user declared to be missing."""
        cells = [part.strip().strip('"').strip() for part in self._cell.split(line)[1::2]]
        return ["NA" if self._is_marked(cell) else cell for cell in cells] if self._marks else cells

    def _is_marked(self, cell: str) -> bool:
        return bool(cell) and (cell.lower() in self._marks or (is_number(cell) and to_float(cell) in self._marks))

    def _column(self, position: int, start: int = 0, stop: int | None = None) -> set[str]:
        return {cells[position] for cells in self._rows[start:stop] if position < len(cells)}

    def _label_column(self) -> int | None:
        """Find the column that names the most nodes, if one names most of them; in an array, the row labels."""
        nodes = self._table.nodes
        if self._width == 1:
            return None
        if not nodes:
            corners = (
                index
                for index, cells in enumerate(self._rows[:LINES_TO_TELL])
                if not cells[0] and len(cells) == self._width
            )
            below = self._column(0, next(corners, len(self._rows)))
            return 0 if self._file.row_labels or any(is_word(cell) and not _is_truth(cell) for cell in below) else None
        counts = [len(nodes & self._column(position)) for position in range(self._width)]
        return counts.index(max(counts)) if 2 * max(counts) > len(nodes) else None

    def _is_row(self, index: int) -> bool:
        """Test whether a truth word in this line is a value. A damaged row counts, so that it is not skipped."""
        cells, values, names = self._rows[index], [], 0
        if not any(map(_is_truth, cells)) or index == len(self._rows) - 1:
            return any(map(_is_truth, cells))
        if (self._file.header or set(cells) & set(self._file.columns or ())) and not self._follows_header(index):
            return False
        if self._may_head_row_labels(index):
            return self._are_values_after_corner(index)
        truths_below: set[str] = set()
        for position, cell in enumerate(cells):
            column = self._column(position, index + 1, index + 1 + LINES_TO_TELL)
            truths = set(filter(_is_truth, column))
            if position == self._labels or sum(map(is_word, column - truths)) > len(truths):
                continue
            if _is_truth(cell) and (truths or not any(map(is_number, column))):
                values.append(cell)
                truths_below |= truths
            else:
                names += is_word(cell)
        is_full = len(cells) == self._width
        if not values or names > len(values) * is_full:
            return False
        if not set(values) <= _LETTERS or len(set(values)) < len(values):
            return True
        return not names and is_full and self._are_letters_values(index, values, truths_below)

    def _may_head_row_labels(self, index: int) -> bool:
        """Test for a line such as ,Y,N above a first column of truth words, which may be values or row labels."""
        corner, *names = self._rows[index]
        if corner or self._labels is not None or self._file.header is not None or self._follows_header(index):
            return False
        is_full = len(set(names)) == len(names) == self._width - 1
        return is_full and all(map(_is_truth, [*names, *self._column(0, index + 1)]))

    def _are_values_after_corner(self, index: int) -> bool:
        """Row labels are distinct, or are spelled unlike the values. Either reading draws a warning."""
        file, labels = self._file, self._column(0, index + 1)
        values = {cell for cells in self._rows[index + 1 :] for cell in cells[1:]}
        is_row = len(labels) < len(self._rows) - index - 1 and not labels.isdisjoint(values)
        taken = "values, of which the first is missing" if is_row else "a header, and the first column as row labels"
        file.warn(
            f"this line was read as {taken}, but its words may be values or names. If it is a header, write "
            f"{file.setting(header=True)}; if not, {file.setting(header=False)}.",
            list(self._table.lines)[index],
        )
        return is_row

    def _follows_header(self, index: int) -> bool:
        """A header has a name for each column, but perhaps none for the row labels."""
        return any(
            all(cells[1:])
            and (
                len(cells) == self._width or (len(cells) == self._width - 1 and (len(cells) > 1 or " " not in cells[0]))
            )
            for cells in self._rows[:index]
        )

    def _are_letters_values(self, index: int, letters: list[str], truths_below: set[str]) -> bool:
        """Settle a line whose only truth words are distinct letters, since Y and N are common names of columns."""
        file, cells, nodes = self._file, self._rows[index], self._table.nodes
        if file.header is not None or any(map(is_number, cells)):
            return True
        if self._labels is not None and cells[self._labels] in nodes:
            return True
        cases = {cell.isupper() for cell in truths_below & _LETTERS}
        if truths_below and not cases & {letter.isupper() for letter in letters}:
            return False
        if self._follows_header(index) and (self._labels is None or cells[self._labels]):
            return True
        if self._labels is not None:
            is_row, is_sure = False, not (cells[self._labels] and (self._may_add_nodes or not nodes))
        elif nodes and self._width == 1:
            spare = len(self._rows) - index - len(nodes)
            is_row, is_sure = spare != 1 or self._may_add_nodes, spare < 1 or not self._may_add_nodes
        else:
            has_corner = not cells[0] and not any(map(_is_truth, self._column(0, index)))
            is_row, is_sure = not has_corner, not all(map(is_word, cells))
        if not is_sure:
            file.warn(
                f"this line was read as {'values' if is_row else 'a header'}, but Y and N may be values or names. If "
                f"it is a header, write {file.setting(header=True)}; if not, {file.setting(header=False)}.",
                list(self._table.lines)[index],
            )
        return is_row

    def _is_numbered_header(self, cells: list[str], columns: Collection[int]) -> bool:
        """Test for the 0,1,2 of pandas, or for names such as years, above the columns of truth words."""
        filled = [cell for cell in cells if cell]
        if self._file.header is not None or filled == [str(count) for count in range(len(filled))]:
            return self._file.header is not False
        names = [cell for position, cell in enumerate(cells) if position in columns]
        others = {cell for position, cell in enumerate(cells) if position not in columns}
        if any(map(is_number, others)) or others & self._table.nodes or not all(map(COUNT.fullmatch, names)):
            return False
        return len(cells) > 1 and all(int(left) < int(right) for left, right in pairwise(names))


def _is_truth(cell: str) -> bool:
    return cell.lower() in TRUTHS


def _are_truths(cells: Counter[str]) -> bool:
    """Test the cells of a column. An N among numbers may mark a missing value, and a NO among words is a label."""
    truths = {cell: count for cell, count in cells.items() if _is_truth(cell)}
    numbers = sum(count for cell, count in cells.items() if is_number(cell))
    if numbers and (numbers >= sum(truths.values()) or len({TRUTHS[cell.lower()] for cell in truths}) < 2):
        return False
    has_word = not truths.keys() <= _LETTERS  # which is better evidence than a letter
    return sum(truths.values()) + has_word > sum(map(is_word, cells.keys() - truths.keys()))
