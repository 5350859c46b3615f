"""This module tells a comment from a row whose first label starts with # or %, which pandas does not quote."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import islice
from typing import NamedTuple

from mrfmc.readers.text.cells import LINES_TO_TELL, is_number, is_word

_LIKE_A_LABEL = re.compile(r"[#%]\w")
_COLUMN_NAME = re.compile(
    r"(from|to|source|target|src|node|vertex|edge|label|name|id|[uvij])[\W_]*(node)?[\W_]*(id|[ab]|\d)?", re.IGNORECASE
)


class HashLines(NamedTuple):
    rows: tuple[int, ...] = ()  # the lines that are data
    doubtful: tuple[int, ...] = ()  # the lines that stay comments, although they may be data


def sort_hash_lines(
    marked: dict[int, str],
    plain: dict[int, str],
    split: Callable[[str], list[str]],
    is_delimited: bool,
    nodes: Collection[str] | None,
) -> HashLines:
    """Sort the `marked` lines, which start like comments, by comparing them with the `plain` ones.

    If the graph's `nodes` are known, they decide which labels are real.
    """
    sample = [split(line) for line in islice(reversed((plain or marked).values()), LINES_TO_TELL)]
    width = max(Counter(map(len, sample)).most_common(), key=lambda pair: (pair[0] > 1, pair[1]))[0]
    full = [cells for cells in sample if len(cells) == width]
    numeric = [k for k in range(width) if 2 * sum(is_number(cells[k]) for cells in full) >= len(full)]

    def fits(cells: list[str]) -> bool:
        return not any(is_word(cells[k]) for k in numeric if 0 < k < len(cells))

    split_lines = {number: split(line) for number, line in marked.items() if _LIKE_A_LABEL.match(line.lstrip())}
    shaped = {number: cells for number, cells in split_lines.items() if len(cells) == width > 1 and fits(cells)}
    if not shaped:
        return HashLines()
    labels = {cell for line in plain.values() for cell in split(line)}
    # Between spaces, a remark may hold any word, so only the plain lines show what is a label.
    if is_delimited:
        labels.update(cell for cells in shaped.values() for cell in cells[1:] if _LIKE_A_LABEL.match(cell))
    start = min(plain, default=0)
    top = split(plain[start]) if plain else []
    has_header = not fits(top) or (len(top) > 1 and all(map(_COLUMN_NAME.fullmatch, top[:2])))

    rows, likely, possible, disabled = [], [], [], []
    for number, (first, *others) in shaped.items():
        names_label = any(cell in labels and (is_word(cell) or _LIKE_A_LABEL.match(cell)) for cell in others)
        is_above = number < start
        if first in (labels if nodes is None else nodes):
            rows.append(number)
        elif first.endswith(":") or (is_above and (has_header or _COLUMN_NAME.fullmatch(first[1:]))):
            continue
        elif first[1:] in labels or first[1:] in (nodes or ()) or (0 in numeric and is_number(first[1:])):
            disabled.append(number)
        elif is_delimited and ", " in marked[number] and not any(", " in line for line in plain.values()):
            continue  # a sentence
        elif names_label or (not is_above and any(map(is_number, others))):
            likely.append(number)
        elif is_delimited or any(_LIKE_A_LABEL.match(cell) or is_number(cell) for cell in others):
            possible.append(number)
    if nodes is not None or not is_delimited:
        doubtful = likely + possible
    elif rows or likely:
        rows, doubtful = rows + likely + possible, []
    else:
        doubtful = possible
    # Where some labels do start with the mark, #a may be a label of its own beside a.
    return HashLines(tuple(sorted(rows)), tuple(sorted(doubtful + disabled * bool(rows and nodes is None))))
