"""This module lets the readers of text tables work on the columns of a DataFrame, whose layout is in no doubt."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import is_number, to_float
from mrfmc.readers.text.columns import USUAL_MARKS, Columns
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import TextTable
from mrfmc.readers.text.truth_columns import PAIRS, TRUTHS

HEADER = -1  # in place of a line number; the rows count from 0, as they do for .iloc


class _Rows(TextTable):
    def error(self, number: int, reason: str) -> InputError:
        return InputError(f"{self.path}{f', row {number}' * (number != HEADER)}: {reason}")


@dataclass(frozen=True)
class FrameColumns(Columns):
    """The frame's own columns come first, so that positions are those of .iloc. The levels of its index follow."""

    arrays: Sequence[np.ndarray]
    usual: Sequence[int]  # the positions that are read unless the key `columns` names others

    @classmethod
    def of_arrays(
        cls, file: InputFile, names: list[str], arrays: Sequence[np.ndarray], usual: Sequence[int], labels: int
    ) -> "FrameColumns":
        rows = dict.fromkeys(range(len(arrays[0])), "")
        return cls(file, _Rows(file.path, rows, ","), 0, names, rows, labels, arrays, usual)

    def chosen(self) -> list[int]:
        return self.file.chosen_columns(self.names, self.width) or list(self.usual)

    def cells(self, number: int) -> list[str]:
        return [_text(array[number : number + 1].tolist()[0]) for array in self.arrays]

    def sample(self, position: int, count: int = 1000) -> list[str]:
        return list(map(_text, self.arrays[position][:count].tolist()))

    def texts(self, position: int) -> list[str]:
        """Gives a whole column as text, in which a missing value is empty."""
        return self.sample(position, len(self.rows))

    def numbers(self, positions: Sequence[int], required: Collection[int] = ()) -> np.ndarray:
        values = np.column_stack([self.numbers_or_nan(position) for position in positions])
        may_lack = np.array([self.file.allows_missing and position not in required for position in positions])
        for row, column in np.argwhere(np.isnan(values) & ~may_lack)[:1].tolist():
            reason = "A coordinate cannot be missing." if self.file.allows_missing else "Only an image may lack values."
            raise self.fault(row, positions[column], f"is missing. {reason}")
        return values

    def numbers_or_nan(self, position: int) -> np.ndarray:
        """Gives a column as floats, with NaN for a missing value. Words are read as they are in a file."""
        if not (array := self.arrays[position]).dtype.hasobject:
            return array.astype(float)
        cells = array.tolist()
        found = {cell: self._number(cell) for cell in dict.fromkeys(cells)}
        words = {cell: cell.strip().lower() for cell in found if isinstance(cell, str) and found[cell] is None}
        # An N among numbers may mark a missing value.
        if not any(
            value is not None and not math.isnan(value) and not isinstance(cell, bool) for cell, value in found.items()
        ):
            found |= {cell: TRUTHS[word] for cell, word in words.items() if word in TRUTHS}
            for true, false in PAIRS:
                phrase = f"{true} and {false} were read as 1 and 0"
                if {true.lower(), false.lower()} & set(words.values()) and phrase not in self.file.notices:
                    self.file.notice(phrase)
        for cell in (cell for cell, value in found.items() if value is None):
            advice = "Give each word a number, for example with .map({'low': 0, 'high': 1})."
            if self.file.allows_missing and isinstance(cell, str):
                advice += f" If it marks a missing value, write {self.file.setting(missing=[cell])}."
            raise self.fault(cells.index(cell), position, f"is {quoted(str(cell))}, not a number. {advice}")
        return np.array([found[cell] for cell in cells], float)

    def fault(self, row: int, position: int, reason: str) -> InputError:
        column = f" in {self.title(position)}" * (len(self.usual) > 1 or bool(self.file.columns))
        return self.table.error(row, f"the value{column} {reason}")

    def _number(self, cell: Any) -> float | None:
        if cell is None or (isinstance(cell, str) and cell.strip().lower() in self._marks):
            return math.nan
        if isinstance(cell, tuple):
            return None
        text = str(int(cell) if isinstance(cell, bool) else cell).strip()
        return to_float(text) if is_number(text) and "," not in text else None  # a comma may mark thousands

    @cached_property
    def _marks(self) -> set[str]:
        return USUAL_MARKS | self._words


def _text(cell: Any) -> str:
    return "" if cell is None or cell != cell else str(cell)
