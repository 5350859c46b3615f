"""This module lets the readers of tables take true and false, yes and no, or Y and N as 1 and 0."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import is_word
from mrfmc.readers.text.table import without_comments
from mrfmc.readers.text.truth_columns import PAIRS, TRUTHS, Rewritten, TruthColumns

Value = TypeVar("Value")

_SPELLINGS = ("TRUE", "True", "FALSE", "False")
_TRUTH = re.compile(rf"(?<![^\s,;])(?:{'|'.join(_SPELLINGS)})(?![^\s,;])")
_NOTICE = "true and false were read as 1 and 0"
_LINES_FOR_A_HEADER = 200
_GAP = re.compile(r"[\s,;]+")
_ANY_TRUTH = re.compile(rf"\b(?:{'|'.join(TRUTHS)})\b", re.IGNORECASE)


def read_with_truths(
    read: Callable[[str], Value],
    text: str,
    file: InputFile,
    nodes: Collection[str] | None = None,
    may_add_nodes: bool = False,
    values_of: Callable[[Value], np.ndarray] | None = None,
) -> Value:
    """Read a table whose values may be truth words. Give `nodes`, even if none is known, if rows may have labels.

    Words such as "no" and "Y" are common as labels and names, so they become values only if the table cannot be read
    otherwise.
    """
    notices, warnings = len(file.notices), len(file.warnings)

    def rewritten() -> Rewritten | None:
        if not _ANY_TRUTH.search(text):
            return None
        earlier = len(file.notices), len(file.warnings)
        found = TruthColumns(text, file, nodes, may_add_nodes).rewritten()
        if found.words:
            del file.notices[notices : earlier[0]], file.warnings[warnings : earlier[1]]
        return found if found.words else None

    numbers = with_truths_as_numbers(text, file, nodes is not None)
    if numbers != text and file.header is None and _has_numbered_header(text, file, nodes, may_add_nodes):
        file.header = True  # among 1 and 0, the header 0,1 would pass for a row
    try:
        plain = read(numbers)
    except InputError:
        if not (found := rewritten()):
            raise
    else:
        # Rows of words pass for titles if a row of missing values follows them.
        if not (values_of and np.isnan(values_of(plain)).all() and (found := rewritten())):
            if values_of and file.columns and numbers != text:
                _withdraw_idle_notice(lambda: values_of(read(text)), values_of(plain), file)
            return plain
    for true, false in PAIRS:
        if found.words & {true.lower(), false.lower()}:
            file.notice(f"{true} and {false} were read as 1 and 0")
    file.header = found.header if file.header is None else file.header
    return read(found.text)


def _withdraw_idle_notice(read_as_written: Callable[[], np.ndarray], values: np.ndarray, file: InputFile) -> None:
    """If the chosen columns give the same values without rewriting, the truth words were in other columns."""
    notices, warnings = list(file.notices), list(file.warnings)
    with suppress(InputError):
        if np.array_equal(read_as_written(), values, equal_nan=True):
            notices = [notice for notice in notices if notice != _NOTICE]
    file.notices[:], file.warnings[:] = notices, warnings


def _has_numbered_header(text: str, file: InputFile, nodes: Collection[str] | None, may_add_nodes: bool) -> bool:
    top = "\n".join(text.split("\n", _LINES_FOR_A_HEADER)[:_LINES_FOR_A_HEADER])
    try:  # the copy keeps any warnings, which the reading proper will give
        return TruthColumns(top, replace(file), nodes, may_add_nodes).has_numbered_header()
    except InputError:
        return False


def with_truths_as_numbers(text: str, file: InputFile, is_labelled: bool = False) -> str:
    """Rewrite the bare TRUE and FALSE of R, Excel and pandas, in the run of values that ends a row."""
    if not any(spelling in text for spelling in _SPELLINGS) or set(file.missing or ()) & set(_SPELLINGS):
        return text
    lines = text.split("\n")
    rows = {k: row for k, line in enumerate(lines) if (row := _rewritten(line, is_labelled)) != line}
    filled = [k for k, line in enumerate(lines) if line.strip()]
    if not rows or (len(rows) == 1 and min(rows) < filled[len(filled) // 2]):  # a title or a header
        return text
    file.notice(_NOTICE)
    for k in (k for k in filled if k < min(rows) and file.header is None):
        cells = set(_GAP.split(without_comments(lines[k]).replace('"', "").strip().lower())) - {""}
        if cells and cells <= TRUTHS.keys() and any(len(cell) > 1 for cell in cells):
            file.warn(
                "this line was not read as values, but it looks like a row. If it is one, write it like the rows "
                f"below, without a comment; if not, write {file.setting(header=True)}.",
                k + 1,
            )
    return "\n".join(rows.get(k, line) for k, line in enumerate(lines))


def _rewritten(line: str, is_labelled: bool) -> str:
    if "#" in line.replace("#N/A", "") or not (first := _TRUTH.search(line)):
        return line
    head, tail = line[: first.start()], _TRUTH.sub(lambda word: str(int(word[0][0] == "T")), line[first.start() :])
    cells = _GAP.split(tail.strip())
    is_label = is_labelled and not head.strip() and len(cells) == 2
    return line if is_label or any(map(is_word, cells)) else head + tail
