"""Rows of numbers in text, split by spaces, tabs, commas or semicolons."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.ASCII | re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A\b|NV\b|[A-Z/0]{3,}[!?]).*")  # a spreadsheet's #DIV/0! must not hide its row
_ANYTHING = re.compile(r"[^\s,;]")
_LINES_TO_TELL = 50


@dataclass(frozen=True)
class TextTable:
    path: Path
    lines: dict[int, str]  # by number, without comments and blank lines
    separator: str | None

    @classmethod
    def parse(cls, text: str, path: Path) -> "TextTable":
        bare = (_COMMENT.sub("", text) if "#" in text else text).split("\n")
        lines = {number: line for number, line in enumerate(bare, 1) if _ANYTHING.search(line)}
        if not lines:
            raise InputError(f"{path}: holds no numbers.")
        first = [re.sub('"[^"]*"', "x", line).strip() for line in list(lines.values())[:_LINES_TO_TELL]]
        return cls(path, lines, next((mark for mark in ";\t," if all(mark in line for line in first)), None))

    def cells(self, line: str) -> list[str]:
        line = line.rstrip().removesuffix(self.separator or "")
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        line = line if self.separator else line.strip()
        try:
            (cells,) = csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True)
        except csv.Error:
            return [line]
        return [cell.strip() for cell in cells]

    def is_number(self, cell: str) -> bool:
        return bool(_NUMBER.fullmatch(self._plain(cell)))

    def numbers(self, lines: dict[int, str], skipped: int = 0, finite: bool = True) -> np.ndarray:
        """These lines, without the first `skipped` cells of each."""
        try:  # NumPy reads a clean table some twenty times as fast
            values = np.loadtxt(lines.values(), delimiter=self.separator, comments=None, ndmin=2)[:, skipped:]
            if not finite or np.isfinite(values).all():
                return values
        except ValueError:
            pass
        rows: list[list[float]] = []
        for number, line in lines.items():
            cells = list(enumerate(self.cells(line), 1))[skipped:]
            rows.append([self._number(cell, f"{self.path}:{number}: value {column}", finite) for column, cell in cells])
            if len(rows[-1]) != len(rows[0]):
                raise InputError(f"{self.path}:{number}: {len(rows[-1])} values, but the first row has {len(rows[0])}.")
        return np.array(rows)

    def _plain(self, cell: str) -> str:
        return (cell.replace(",", ".") if self.separator in (";", "\t") else cell).replace("−", "-")

    def _number(self, cell: str, place: str, finite: bool) -> float:
        if not cell:
            raise InputError(f"{place} is missing.")
        if not self.is_number(cell) or (finite and not math.isfinite(float(self._plain(cell)))):
            raise InputError(
                f"{place} is {cell[:40]!r}, not a finite number. Expected rows of numbers with one kind of "
                "separator; start a title or a remark with #."
            )
        return float(self._plain(cell))
