"""This module rewrites the TRUE and FALSE of R, Excel and pandas as 1 and 0."""

import re

from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import is_word

_SPELLINGS = ("TRUE", "True", "FALSE", "False")
_TRUTH = re.compile(rf"(?<![^\s,;])(?:{'|'.join(_SPELLINGS)})(?![^\s,;])")
_GAP = re.compile(r"[\s,;]+")


def with_truths_as_numbers(text: str, file: InputFile, is_labelled: bool = False) -> str:
    """A title or a label may hold such a word too, so only the run of values that ends a row is rewritten."""
    if not any(spelling in text for spelling in _SPELLINGS) or set(file.missing or ()) & set(_SPELLINGS):
        return text
    lines = text.split("\n")
    rows = {k: row for k, line in enumerate(lines) if (row := _rewritten(line, is_labelled)) != line}
    filled = [k for k, line in enumerate(lines) if line.strip()]
    if not rows or (len(rows) == 1 and min(rows) < filled[len(filled) // 2]):  # a title or a header
        return text
    file.notice("true and false were read as 1 and 0")
    return "\n".join(rows.get(k, line) for k, line in enumerate(lines))


def _rewritten(line: str, is_labelled: bool) -> str:
    if "#" in line.replace("#N/A", "") or not (first := _TRUTH.search(line)):
        return line
    head, tail = line[: first.start()], _TRUTH.sub(lambda word: str(int(word[0][0] == "T")), line[first.start() :])
    cells = _GAP.split(tail.strip())
    is_label = is_labelled and not head.strip() and len(cells) == 2
    return line if is_label or any(map(is_word, cells)) else head + tail
