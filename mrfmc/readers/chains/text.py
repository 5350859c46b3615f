"""This module reads a text file of draws, whose columns may hold numbers, truth values or text."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains.counters import is_index_name
from mrfmc.readers.chains.reading import Reading, Table, numbered
from mrfmc.readers.chains.sampler_columns import is_divergence_flag
from mrfmc.readers.chains.weights import is_weight_name
from mrfmc.readers.text.cells import LINES_TO_TELL, is_number, is_word
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.layout import TableParts, find_layout
from mrfmc.readers.text.table import TextTable

_TRUTH = {"true": "1", "false": "0", ".true.": "1", ".false.": "0"}
# Fortran writes D for E, and leaves the letter out before an exponent of three digits.
_FORTRAN = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+))[dDqQ]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})", re.ASCII)
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}\b|\d+:\d\d|\d+ days")
_UNNAMED = re.compile(r"(Unnamed: \d+)?")
_NAME = re.compile(r"[^=]*[^=:.,;]")


def read_table(text: str, path: Path, reading: Reading) -> tuple[Table, list[int]]:
    """Give the table, and the line number of each of its rows."""
    table = _with_width(TextTable.parse(text, path))
    header, names, rows, labels = _layout(table)
    if not rows:
        raise InputError(f"{path}: has a header, but no draws.")
    names = [""] * labels + names if names else []
    values, texts = table.load(rows, float), dict[int, list[str]]()
    if values is None:
        _refuse_repeated_header(table, header, rows)
        needed = set(reading.needed(names))
        unused = {place for place, name in enumerate(names) if name not in needed and not _steers_the_reading(name)}
        values, texts = _mixed_values(table, rows, labels, unused)
    width = values.shape[1]
    if not names and (names := _commented_header(text, table, min(rows), width)):
        reading.named_by_comment.add(str(path))
        reading.notice("the names are from a comment line")
    if names and len(names) != width:
        raise table.error(min(rows), f"{width - labels} values, but the header has {len(names) - labels} names.")
    return Table(str(path), _checked(names, table, header) or numbered(width), values, texts), list(rows)


def _with_width(table: TextTable) -> TextTable:
    """Fix the width of a table whose last column holds text or gaps, since such rows would pass for titles."""
    last = [table.cells(line) for line in islice(reversed(table.lines.values()), LINES_TO_TELL)]
    # Empty cells at the end of a row are missing values, and no padding, if the header has names for them.
    first = table.cells(next(iter(table.lines.values())))
    full = len(table.all_cells(next(reversed(table.lines.values()))))
    if table.separator and len(first) == full > 1 and all(map(is_word, first[1:])):
        return replace(table, width=full)
    rows = [cells for cells in last if len(cells) > 1 and any(map(is_number, cells))]
    widths = [len(cells) for cells in rows if is_word(cells[-1])]
    return replace(table, width=mode(widths)) if len(widths) > 1 and mode(widths) >= mode(map(len, rows)) else table


def _steers_the_reading(name: str) -> bool:
    return not name or is_index_name(name) or is_divergence_flag(name) or is_weight_name(name)


def _layout(table: TextTable) -> TableParts:
    # A row of nothing but truth values would pass for a header.
    last = table.cells(next(reversed(table.lines.values())))
    if all(cell.lower() in _TRUTH for cell in last):
        for number, line in table.lines.items():
            if all(cell.lower() in _TRUTH for cell in table.cells(line)):
                table.lines[number] = (table.separator or " ").join(map(_as_number, table.cells(line)))
    return find_layout(table, is_series=True)


def _refuse_repeated_header(table: TextTable, header: int, rows: dict[int, str]) -> None:
    for number, line in rows.items() if header else ():
        if line == table.lines[header]:
            raise table.error(
                number, "the header is repeated. If files were joined here, give each on its own; if not, delete it."
            )


def _checked(names: list[str], table: TextTable, header: int) -> list[str]:
    """Refuse names that are missing or repeated. Those of the two levels of a pandas index may be missing."""
    unnamed = next((place for place, name in enumerate(names[:3]) if not _UNNAMED.fullmatch(name)), 0)
    seen = {""}
    for place, name in enumerate(names[unnamed:], unnamed + 1):
        if name in seen or not name.isprintable():
            raise table.error(header, f"name {place} is {quoted(name)}; each column needs a name of its own.")
        seen.add(name)
    return [""] * unnamed + names[unnamed:]


def _commented_header(text: str, table: TextTable, first_row: int, width: int) -> list[str]:
    """Find names in the last or the first comment above the rows, where np.savetxt and Cobaya write them."""
    above = (found[0].strip() for found in islice(re.finditer(r".*\n", text), first_row - 1))
    comments = [bare for line in above if line.startswith(("#", "%")) and (bare := line.strip("#%-=*,; \t"))]
    for comment in comments[-1:] + comments[:1]:
        comment = re.sub(r"(?i)^(columns|fields|names):\s*", "", comment)
        for names in (table.cells(comment), re.split(r"\s*[,;\t]\s*", comment), comment.split()):
            are_names = all(is_word(name) and _NAME.fullmatch(name) and name.isprintable() for name in names)
            if are_names and len(set(names)) == len(names) == width and (width > 1 or " " not in comment):
                return names
    return []


def _as_number(cell: str) -> str:
    """Spell a truth value or a Fortran number in the usual way, and leave any other cell as it is."""
    if found := _FORTRAN.fullmatch(cell):
        return f"{found[1] or found[3]}e{found[2] or found[4]}"
    return _TRUTH.get(cell.lower(), cell)


def _mixed_values(
    table: TextTable, rows: dict[int, str], labels: int, unused: set[int]
) -> tuple[np.ndarray, dict[int, list[str]]]:
    """Convert rows that NumPy could not read as plain numbers. Each label in a column of text gets a code.

    The `unused` columns, which the user did not ask for, may hold anything.
    """
    ends = [*islice(rows.values(), LINES_TO_TELL), *islice(reversed(rows.values()), LINES_TO_TELL)]
    sample = [table.cells(line) for line in ends]
    columns = [[cells[place] for cells in sample if place < len(cells)] for place in range(max(map(len, sample)))]
    codes: dict[int, dict[str, int]] = {
        place: {} for place, cells in enumerate(columns) if place < labels or _is_text(cells)
    }
    if len(codes) == len(columns) > labels:
        codes = {place: {} for place in range(labels)}  # so that the first word is refused with its line

    def coder(seen: dict[str, int]) -> Callable[[str], float]:
        return lambda cell: seen.setdefault(cell.strip(), len(seen))

    converters = {place: coder(seen) for place, seen in codes.items()}
    respelled = {
        place: _respelled
        for place, cells in enumerate(columns)
        if not all(map(is_number, cells)) and place not in codes
    }
    values = _loaded(table, rows, converters | respelled)
    if values is None:
        for seen in codes.values():
            seen.clear()
        spelled = {}
        for number, line in rows.items():
            cells = [
                "nan" if place in unused and place not in codes and not is_number(_as_number(cell)) else cell
                for place, cell in enumerate(table.cells(line))
            ]
            spelled[number] = [
                str(converters[place](cell)) if place in codes else _as_number(cell) for place, cell in enumerate(cells)
            ]
        values = table.convert(spelled, finite=False)
    texts = {place: list(seen) for place, seen in codes.items()}
    if labels and all(re.fullmatch(r"[0-9]{1,15}", label) for label in texts[0]):
        values[:, 0] = np.array(texts.pop(0), float)[values[:, 0].astype(int)]
    return values, texts


def _is_text(cells: list[str]) -> bool:
    """A column with any number in it is not text, so that a damaged value is refused and not skipped."""
    if any(is_number(_as_number(cell)) for cell in cells):
        return False
    return any(is_word(cell) or _DATE_OR_TIME.match(cell) for cell in cells)


def _respelled(cell: str) -> float:
    if "_" in cell or not cell.isascii():  # Python's float takes 1_000 and other scripts
        raise ValueError(cell)
    return float(_as_number(cell.strip()))


def _loaded(table: TextTable, rows: dict[int, str], converters: dict[Any, Callable[[str], float]]) -> np.ndarray | None:
    """Read with NumPy, which is many times as fast. Return None if it fails, or if a point may mark thousands."""
    if table.separator == ";" or not all(map(str.isascii, rows.values())):
        return None
    try:
        values = np.loadtxt(
            rows.values(), delimiter=table.separator, comments=None, quotechar='"', converters=converters, ndmin=2
        )
    except (ValueError, IndexError):
        return None
    return values if len(values) == len(rows) else None  # an unclosed quote swallows rows
