"""This module reads chosen columns of a table as numbers, with NaN for the missing values that a file may have."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import LINES_TO_TELL, is_missing, is_number, is_word, to_float
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.layout import find_layout
from mrfmc.readers.text.table import TextTable

TABLE_OPTIONS = ("header", "row_labels", "columns", "missing")
# A lone - may mean zero, and n.d. a value too small to detect, so the user must declare those.
USUAL_MARKS = {"", "na", "n/a", "n.a.", "<na>", "#n/a", "#nv", "null", "none", "missing", "?", ".", "--"}
USUAL_MARKS |= {"nan", "-nan", "+nan", "-nan(ind)"}


@dataclass(frozen=True)
class Columns:
    """Positions count from the first cell of a row, whether that is a row label or not."""

    file: InputFile
    table: TextTable
    header: int  # the header's line number, or 0
    names: list[str]  # of all columns; none without a header
    rows: dict[int, str]
    labels: int  # 1 if each row starts with a label, else 0

    @classmethod
    def of(cls, table: TextTable, file: InputFile, is_series: bool = False, is_labelled: bool = False) -> "Columns":
        if table.separator and (file.allows_missing or file.columns):
            table = replace(table, width=_filled_width(table))
        header, names, rows, labels = find_layout(table, is_series, is_labelled, file)
        if not rows:
            wanted = "values" if is_labelled else "rows of numbers"
            raise table.error(min(table.lines), f"holds words, but no {wanted} follow.")
        corner = table.cells(table.lines[header])[: -len(names)] if names else []
        return cls(file, table, header, (corner or [""])[:labels] + names if names else [], rows, labels)

    @cached_property
    def width(self) -> int:
        return len(self.names or self.table.cells(next(iter(self.rows.values()))))

    def chosen(self) -> list[int]:
        """Give the positions that the key `columns` names, or else those of all columns but the row labels."""
        return self.file.chosen_columns(self.names, self.width) or list(range(self.labels, self.width))

    def name(self, position: int) -> str | int:
        """Give the entry of `columns` that stands for a position."""
        return self.names[position] if self.names and self.names[position] else position

    def title(self, position: int) -> str:
        return quoted(name) if isinstance(name := self.name(position), str) else f"column {position}"

    def listing(self, positions: Sequence[int]) -> str:
        """List some columns for a message."""
        return ", ".join(str(self.name(position))[:40] for position in positions[:30]) + ", …" * (len(positions) > 30)

    def require_count(self, positions: Sequence[int], counts: Collection[int], wanted: str) -> None:
        if len(positions) not in counts:
            raise InputError(f"{self.file.path}: 'columns' has {len(positions)} entries; expected {wanted}.")

    def cells(self, number: int) -> list[str]:
        """Split a row, which must be as long as the others."""
        cells = self.table.cells(self.rows[number])
        if len(cells) == self.width:
            return cells
        short = number if len(cells) < self.width else min(self.rows)
        if self.table.is_padded(short) and not self.table.width:
            raise self._missing(short, min(len(cells), self.width), "")
        first, *second = islice(self.rows, 2)
        is_second = second == [number]
        can_hide = self.file.allows_missing and len(cells) < self.width and any(map(is_number, cells))
        raise self.table.error(
            number,
            f"{len(cells)} values, but the {'header' if self.names else 'first row'} has {self.width}."
            + " Write NA for a missing value." * can_hide
            + f" If line {first} holds no values, start it with #." * (is_second and not self.names),
        )

    def sample(self, position: int, count: int = 1000) -> list[str]:
        return [self.cells(number)[position] for number in islice(self.rows, count)]

    def numbers(self, positions: Sequence[int], required: Collection[int] = ()) -> np.ndarray:
        """Give an array of shape (row, position). No value may be missing at the `required` positions."""
        if not positions:
            raise self.table.error(min(self.rows), "no values follow the row label.")
        may_lack = np.array([self.file.allows_missing and position not in required for position in positions])
        loaded = self._loaded(skips_first=0 not in positions)
        if loaded is not None and (np.isfinite(values := loaded[:, positions]) | np.isnan(values) & may_lack).all():
            return values
        values = np.empty((len(self.rows), len(positions)))
        marked: dict[int, list[str]] = {}  # the rows that show which decimal mark is in use
        marks = USUAL_MARKS | self._words
        strict = np.flatnonzero(~may_lack).tolist()
        is_point_usual, has_point = self.table.separator != ";", False
        for row, number in enumerate(self.rows):
            cells = self.cells(number)
            cells = ["nan" if cells[position].lower() in marks else cells[position] for position in positions]
            joined = " ".join(cells)
            if "," in joined or ("." in joined and not (has_point and is_point_usual)):
                marked[number], has_point = cells, has_point or "." in joined
            found = _floats(joined, cells)
            if found is None or any(math.isnan(found[k]) for k in strict):
                self._refuse_row(number, positions, may_lack)
            values[row] = found
        self.table.check_decimal_marks(marked)
        return values

    @cached_property
    def _words(self) -> set[str]:
        return {mark.strip().lower() for mark in self.file.missing or () if isinstance(mark, str)}

    def _loaded(self, skips_first: bool) -> np.ndarray | None:
        """Read all cells with NumPy, which is many times as fast. Return None unless the table is plain."""
        if any(map(is_number, self._words)):
            return None
        mark, values = self.table.separator, self.table.load(self.rows, float)
        if values is None:
            text = "\n" + "\n".join(self.rows.values()).replace("NA", "nan") + "\n"
            if skips_first:
                gap = re.escape(mark or " \t")
                text = re.sub(rf'\n(?:"[^"\n]*"|[^"\n{gap}]+)(?=[{gap}])', "\n0", text)
            if mark:
                text = text.replace(f'{mark}""', mark)
                for left, right in ((mark, mark), (mark, mark), ("\n", mark), (mark, "\n")):
                    text = text.replace(left + right, f"{left}nan{right}")
            values = self.table.load(dict(zip(self.rows, text[1:-1].split("\n"), strict=True)), float)
        return values if values is not None and values.shape == (len(self.rows), self.width) else None

    def _refuse_row(self, number: int, positions: Sequence[int], may_lack: np.ndarray) -> None:
        cells = self.cells(number)
        for position, is_optional in zip(positions, may_lack, strict=True):
            cell = cells[position]
            if cell.lower() in USUAL_MARKS | self._words:
                if not is_optional:
                    raise self._missing(number, position, cell)
            elif not (is_number(cell) and math.isfinite(to_float(cell))):
                raise self.table.error(
                    number,
                    f"value {position + 1} is {quoted(cell)}, not a finite number. {self._advice(number, position)}",
                )

    def _missing(self, number: int, position: int, cell: str) -> InputError:
        reason = "A coordinate cannot be missing." if self.file.allows_missing else "Only an image may lack values."
        if not cell and not position and number == min(self.rows) and not self.header and self.file.header is None:
            reason += f" If this line is a header, write {self.file.setting(header=True)}."
        fault = f"{quoted(cell)}, not a finite number" if cell else "missing"
        return self.table.error(number, f"value {position + 1} is {fault}. {reason}")

    def _advice(self, number: int, position: int) -> str:
        """Name the key that would make sense of a cell that is no number."""
        file, cell = self.file, self.cells(number)[position]
        lines = islice(self.rows.values(), LINES_TO_TELL)
        column = [cells[position] for cells in map(self.table.cells, lines) if position < len(cells)]
        has_numbers = any(is_number(other) for other in self.cells(number)[1:])
        if len(column) > 1 and not any(map(is_number, column)) and not file.columns and (has_numbers or position):
            if position == 0 and file.row_labels is None:
                return f"If the first column holds row labels, write {file.setting(row_labels=True)}."
            return "This column holds no numbers. Choose those that do with the key 'columns'."
        advice = ""
        if number == min(self.rows) and not self.header and is_word(cell):
            corner = {"row_labels": True} if position == 0 and self.width > 2 else {}
            advice = f" If this line is a header, write {file.setting(header=True, **corner)}."
        if file.allows_missing and (is_word(cell) or is_missing(cell)) and len(cell) <= 40:
            advice += f" If it marks a missing value, write {file.setting(missing=[*(file.missing or ()), cell])}."
        return (
            "Expected numbers without thousands marks, and one kind of separator; start a title or a remark with #."
            + advice
        )


def _floats(joined: str, cells: list[str]) -> list[float] | None:
    """Convert the cells of one row, which `joined` holds too. Return None if any is infinite or no number."""
    if "_" in joined or not joined.replace("−", "-").isascii():  # Python's float takes 1_000 and other scripts
        return None
    try:
        values = list(map(to_float if "," in joined or "−" in joined else float, cells))
    except ValueError:
        return None
    return None if math.inf in values or -math.inf in values else values


def _filled_width(table: TextTable) -> int:
    """Count the columns, without those at the end that are empty in every line."""
    last = [table.all_cells(line) for line in islice(reversed(table.lines.values()), LINES_TO_TELL)]
    sizes = Counter(map(len, [cells for cells in last if any(map(is_number, cells))] or last))  # so not of titles
    full, width = sizes.most_common(1)[0][0], 1
    for line in reversed(table.lines.values()):
        if len(table.all_cells(line)) <= full and (width := max(width, len(table.cells(line)))) == full:
            break
    return width
