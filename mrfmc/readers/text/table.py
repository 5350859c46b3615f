"""This module splits text into rows of cells at spaces, tabs, commas or semicolons, and converts cells to numbers."""

import csv
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.text.cells import COUNT, LIKE_A_NUMBER, LINES_TO_TELL, is_missing, is_number, is_word, to_float
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.hash_rows import sort_hash_lines

__all__ = ["COUNT", "LINES_TO_TELL", "TextTable", "is_missing", "is_number", "is_word", "to_float", "without_comments"]

_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_LABEL_AND_DECIMAL = re.compile(r"[^,]*[^,\s] ++-?\d+,\d+\s*")
_HASH = r"#(?!N/A\b|NV\b|[A-Z/0]{3,}[!?]|#+[,;\t])"  # a spreadsheet's #DIV/0! must not hide its row
_COMMENT = re.compile(rf'("[^"\n]*")|^[ \t]*%.*|{_HASH}.*', re.MULTILINE)
# Labels such as C# and Ward #3 hold no comment.
_COMMENT_AMONG_LABELS = re.compile(rf'("[^"\n]*")|^[ \t]*(?:%|{_HASH}).*|[ \t]#(?!\S).*', re.MULTILINE)
_REMARK = re.compile(r'("[^"\n]*")|[ \t]#(?!\S).*')
_DECLARED = re.compile(r'\s*"?sep=([^\w\n".+-])"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_ANYTHING = re.compile(r"[^\s,;]")
_SEVERAL = re.compile(r"[^ \t][ \t]+[^ \t]|[,;]")
_SPACES = re.compile(r"[ \t]+")  # a no-break space may group thousands, so it splits nothing
_QUOTED = re.compile(r'"[^"]*"')
_QUOTED_OR_TAB = re.compile(r'("[^"]*")|\t')


def without_comments(text: str, labelled: bool = False) -> str:
    if "#" not in text and "%" not in text:
        return text
    comment = _COMMENT_AMONG_LABELS if labelled else _COMMENT
    return "\n".join(comment.sub(r"\1", line) if "#" in line or "%" in line else line for line in text.split("\n"))


@dataclass(frozen=True)
class TextTable:
    path: Path
    lines: dict[int, str]  # by line number, without comments and blank lines
    separator: str | None
    empty_rows: tuple[int, ...] = ()  # lines of nothing but commas or semicolons
    hash_rows: tuple[int, ...] = ()  # lines that start with # or %, and were taken as data
    doubtful_comments: tuple[int, ...] = ()  # such lines that were left as comments, but may be data
    nodes: frozenset[str] = frozenset()  # the labels that rows are known to start with
    width: int = 0  # if set, empty cells at the end of a line are kept, up to this many cells

    @classmethod
    def parse(cls, text: str, path: Path, labelled: bool = False, nodes: Collection[str] | None = None) -> "TextTable":
        """`labelled` says that a row may start with a label. `nodes` are the graph's labels, if they are known."""
        if declared := _DECLARED.match(text):
            text = "\n" * declared[0].count("\n") + text[declared.end() :]
        bare = without_comments(text, labelled).split("\n")
        lines = {number: line for number, line in enumerate(bare, 1) if _ANYTHING.search(line)}
        marked = _marked_lines(text, lines) if labelled else {}
        empty = tuple(number for number, line in enumerate(bare, 1) if number not in lines and line.strip())
        table = cls(path, lines, (declared[1].strip(" ") or None) if declared else _separator(lines or marked), empty)
        if marked:
            rows, doubtful = sort_hash_lines(marked, lines, table.all_cells, bool(table.separator), nodes)
            lines = dict(sorted((lines | {number: marked[number] for number in rows}).items())) if rows else lines
            table = replace(table, lines=lines, hash_rows=rows, doubtful_comments=doubtful)
        table = replace(table, nodes=frozenset(nodes or ()))
        if not lines:
            raise InputError(f"{path}: holds no {'labels' if labelled else 'numbers'}.")
        if labelled and table.separator == "," and not declared:
            table._refuse_decimal_comma_after_label()
        return table

    def _refuse_decimal_comma_after_label(self) -> None:
        """The line a 0,5 holds either the label a and a half, or the label "a 0" and 5."""
        with_comma = [number for number, line in self.lines.items() if "," in line]
        if all(_LABEL_AND_DECIMAL.fullmatch(self.lines[number]) for number in with_comma):
            raise self.error(
                with_comma[0],
                "the comma may be a separator or a decimal mark. If it separates, make sep=, the first line; "
                "if not, write decimal points.",
            )

    def cells(self, line: str) -> list[str]:
        """Split a line into cells, dropping the empty cells with which spreadsheets pad the end of a row."""
        cells = self.all_cells(line.rstrip(f" \t{self.separator}") if self.separator else line)
        return self.all_cells(line)[: self.width] if len(cells) < self.width else cells

    def all_cells(self, line: str) -> list[str]:
        line = line if self.separator else line.strip()
        if '"' in line:
            line = line if self.separator else _QUOTED_OR_TAB.sub(lambda found: found[1] or " ", line)
            try:
                (cells,) = csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True)
            except csv.Error:
                return [line]
        elif self.separator:
            cells = line.split(self.separator)
        elif line.isascii():
            return line.split() or [""]
        else:
            cells = _SPACES.split(line)
        return [cell.strip() for cell in cells]

    def is_padded(self, number: int) -> bool:
        return self.separator is not None and self.lines[number].rstrip(" ").endswith(self.separator)

    def error(self, number: int, reason: str) -> InputError:
        return InputError(f"{self.path}:{number}: {reason}")

    def numbers(self, lines: dict[int, str], skipped: int = 0, finite: bool = True) -> np.ndarray:
        """Convert lines to an array of shape (row, column), without the first `skipped` cells of each line."""
        values = self.load(lines, float)  # NumPy reads a clean table some twenty times as fast
        if values is not None and values.shape[1] > skipped and (not finite or np.isfinite(values).all()):
            return values[:, skipped:]
        return self.convert({number: self.cells(line)[skipped:] for number, line in lines.items()}, skipped, finite)

    def load(self, lines: dict[int, str], dtype: type | np.dtype) -> np.ndarray | None:
        """Read the lines with NumPy. Return None if NumPy fails, or if its result could differ from `convert`'s."""
        if not lines or not all(map(str.isascii, lines.values())):
            return None
        if self.separator == ";" and any("." in line for line in lines.values()):
            return None
        try:
            return np.loadtxt(lines.values(), dtype, delimiter=self.separator, comments=None, ndmin=2)
        except ValueError:
            return None

    def convert(self, rows: dict[int, list[str]], skipped: int = 0, finite: bool = True) -> np.ndarray:
        """Convert rows of cells to an array. Column numbers in messages include the `skipped` cells before each row."""
        values: list[list[float]] = []
        for number, cells in rows.items():
            if values and len(cells) != len(values[0]):
                short = number if len(cells) < len(values[0]) else min(rows)
                if self.is_padded(short):
                    raise self.error(short, f"value {skipped + len(rows[short]) + 1} is missing.")
                raise self.error(number, f"{len(cells)} values, but the first row has {len(values[0])}.")
            values.append([self._number(cell, number, k, finite) for k, cell in enumerate(cells or [""], skipped + 1)])
        self.check_decimal_marks(rows)
        return np.array(values)

    def _number(self, cell: str, number: int, column: int, finite: bool) -> float:
        if is_number(cell) and (math.isfinite(value := to_float(cell)) or not finite):
            return value
        if not cell:
            raise self.error(number, f"value {column} is missing.")
        raise self.error(
            number,
            f"value {column} is {quoted(cell)}, not a finite number. Expected numbers without thousands marks, "
            "and one kind of separator; start a title or a remark with #.",
        )

    def check_decimal_marks(self, rows: dict[int, list[str]]) -> None:
        """Raise an error if a comma or a point could mark either decimals or thousands."""
        commas, points = (
            next(((number, cell) for number, cells in rows.items() for cell in cells if mark in cell), None)
            for mark in ",."
        )
        if commas and points:
            raise self.error(
                commas[0],
                f"{quoted(commas[1])} has a comma, but {quoted(points[1])} on line {points[0]} has a point, so "
                "one of them may mark thousands. Use one decimal mark, and none for thousands.",
            )
        # Semicolons go with decimal commas, and the other separators with points.
        mark, usual, found = (".", ",", points) if self.separator == ";" else (",", ".", commas)
        if found and all(_THOUSANDS.fullmatch(cell) for cells in rows.values() for cell in cells if mark in cell):
            number, cell = found
            raise self.error(
                number,
                f"{quoted(cell)} may have decimals or thousands. Write {cell.replace(mark, usual)} or "
                f"{cell.replace(mark, '')}, and the others alike.",
            )


def _marked_lines(text: str, lines: dict[int, str]) -> dict[int, str]:
    """Find the lines that start with # or %, and are not among the table's `lines`."""
    if "#" not in text and "%" not in text:
        return {}
    left_out = ((number, line) for number, line in enumerate(text.split("\n"), 1) if number not in lines)
    return {
        number: _REMARK.sub(r"\1", line.lstrip()) for number, line in left_out if line.lstrip().startswith(("#", "%"))
    }


def _separator(lines: dict[int, str]) -> str | None:
    """Guess the separator from the last lines, since a title may hold anything. None stands for white space."""
    several = (line for line in reversed(lines.values()) if _SEVERAL.search(line))
    last = [_QUOTED.sub("x", line).strip() for line in islice(several, LINES_TO_TELL)]
    if len(last) < len(lines) and all(is_number(line.strip()) for line in islice(reversed(lines.values()), 2)):
        # In one column of numbers, only the title and decimal commas hold separators.
        last = [line for line in last if LIKE_A_NUMBER.match(line)]
    for mark in ";\t,":
        if last and (mark in last[0] or 2 * sum(mark in line for line in last) > len(last)):
            cells = last[0].split()
            has_decimal_commas = len(cells) > 1 and all(re.fullmatch(r"[^,]+(,\d[^,]*)?", cell) for cell in cells)
            return None if mark == "," and has_decimal_commas and all(map(is_number, cells)) else mark
    return None
