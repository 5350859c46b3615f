"""An edge list gives a graph as lines of two labels and an optional weight."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError, Refusal
from mrfmc.readers.graphs.edge_header import ADD_HEADER, Head, confirm_first_edge, confirm_head, find_head, names_ends
from mrfmc.readers.graphs.graph_file import INTEGER, GraphFile, merge_lines, sort_nodes
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import TextTable, is_missing, is_number, to_float

_ATTRIBUTES = re.compile(r"\{([^{}\n]*)\}[ \t]*$", re.MULTILINE)
_WEIGHT_ATTRIBUTE = re.compile(r"""(?:^|, ?)['"]weight['"]: *(?:np\.\w+\()?([^,)]*)""")
_TUPLE = re.compile(r'("[^"\n]*")|(?<![^\s,;])(\(-?\d+(?:, ?-?\d+)+\))(?![^\s,;])')
_PLAIN_INTEGER = r"(?:0|-?[1-9][0-9]*+)"
_EXPECTED = "Expected two labels and an optional weight"


class _Entries(NamedTuple):
    labels: list[str]
    ends: np.ndarray
    weights: np.ndarray
    lines: list[int]


def read_edge_list(text: str, path: Path) -> GraphFile:
    table = TextTable.parse(_without_networkx(text, path), path, labelled=True)
    head = find_head(table)
    rows = dict(islice(table.lines.items(), len(head.lines), None)) if head.lines else table.lines
    if not rows:
        raise table.error(head.lines[-1], "a header, but no edges follow.")
    _refuse_dense(table, head, rows)
    if len(head.names) > 3:
        raise table.error(head.lines[-1], f"the header has {len(head.names)} names. {_EXPECTED}.")
    labels, ends, weights, lines = _integer_entries(table, head, rows) or _entries(table, head, rows)
    if not lines:
        raise table.error(
            min(rows), f"no line holds an edge. {_EXPECTED}, split by spaces, tabs, commas or semicolons."
        )
    confirm_head(table, head, labels)
    if not head.names:
        confirm_first_edge(TextTable(path, rows, table.separator), labels, ends)
    return GraphFile(labels, *merge_lines(path, labels, ends, weights, lines), False)


def _without_networkx(text: str, path: Path) -> str:
    """Rewrite NetworkX's notation: an attribute dict becomes a weight, and a node such as (0, 1) a quoted label."""

    def weight(found: re.Match[str]) -> str:
        if named := _WEIGHT_ATTRIBUTE.search(found[1]):
            return named[1].strip() or "None"
        if not found[1].strip():
            return "1"
        before = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        if ":" not in found[1] or "#" in before or "%" in before:
            return found[0]
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{path}:{line}: the attributes {quoted(found[0])} have no 'weight'. Name it so, or omit them."
        )

    text = _ATTRIBUTES.sub(weight, text) if "}" in text else text
    return _TUPLE.sub(lambda found: found[1] or f'"{found[2]}"', text) if "(" in text else text


def _refuse_dense(table: TextTable, head: Head, rows: dict[int, str]) -> None:
    size = len(rows)
    if head.is_named or len(table.cells(rows[max(rows)])) - size not in (0, 1) or size < 2:
        return
    cells = [table.cells(line) for line in rows.values()]
    if len(set(map(len, cells))) > 1 or not all(is_number(cell) for row in cells for cell in row[-size:]):
        return
    # Four or more columns cannot be an edge list. With fewer, a zero diagonal marks a matrix.
    if len(cells[0]) - head.labels <= 3:
        is_hollow = all(to_float(row[k - size]) == 0 for k, row in enumerate(cells))
        if not is_hollow or len(cells[0]) - head.labels != size or cells == [["0", "1"], ["1", "0"]]:
            return
    raise table.error(
        min(rows),
        "this looks like a dense adjacency matrix, which is not read. Save it as Matrix Market or as an edge list; "
        f"if it is one already, {ADD_HEADER}.",
    )


def _integer_entries(table: TextTable, head: Head, rows: dict[int, str]) -> _Entries | None:
    """Do the work of `_entries` many times faster. Return None unless all rows have one width and integer labels."""
    width = len(table.cells(next(iter(rows.values())))) - head.labels
    if width not in (2, 3) or (head.names and len(head.names) != width):
        return None
    # NumPy would read 007 and +7 as 7, but labels are kept as written.
    gap = f" *+{re.escape(table.separator)} *+" if table.separator else r"[ \t]++"
    start = r"[ \t]*+" + f"[0-9]++{gap}" * head.labels
    if re.search(rf"(?m)^(?!{start}{_PLAIN_INTEGER}{gap}{_PLAIN_INTEGER}(?![\w.]))", "\n".join(rows.values())):
        return None
    fields = [("row", np.int64)] * head.labels + [("ends", np.int64, 2)] + [("weight", float)] * (width - 2)
    if (loaded := table.load(rows, np.dtype(fields))) is None:
        return None
    weights = loaded["weight"].ravel() if width == 3 else np.ones(len(rows))
    if not np.isfinite(weights).all():
        return None
    values, ends = np.unique(loaded["ends"].ravel(), return_inverse=True)
    return _Entries(list(map(str, values.tolist())), ends.reshape(-1, 2), weights, list(rows))


def _entries(table: TextTable, head: Head, rows: dict[int, str]) -> _Entries:
    nodes: dict[str, int] = {}
    first_lines: list[int] = []
    ends: list[int] = []
    lines = []
    weighted: dict[int, list[str]] = {}
    padded: dict[str, int] = {}
    for number, line in rows.items():
        cells = table.cells(line)[head.labels :] or [""]
        if len(cells) > (len(head.names) or 3):
            named = f", but the header has {len(head.names)} names" if head.names else ""
            raise table.error(
                number, f"{len(cells)} values{named}. {_EXPECTED}; quote labels with spaces, and start a title with #."
            )
        if len(cells) > 1 and cells[0] not in nodes and cells[1] not in nodes and names_ends(cells):
            raise table.error(number, "a header among the edges. Delete it, or start the lines above it with #.")
        if len(cells) == 1 and table.is_padded(number):
            padded[cells[0]] = number
        for label in cells[:2]:
            if label not in nodes:
                check_label(table, number, label)
                nodes[label] = len(nodes)
                first_lines.append(number)
        if len(cells) > 1:
            ends += nodes[cells[0]], nodes[cells[1]]
            lines.append(number)
        if len(cells) == 3:
            weighted[number] = cells[2:]
    linked = set(ends) if padded else set()
    for label in (label for label in padded if nodes[label] in linked):  # so the line declares no isolated node
        raise table.error(padded[label], "a label is missing.")
    weights = np.ones(len(lines))
    if weighted:
        weights[np.searchsorted(lines, list(weighted))] = table.convert(weighted, head.labels + 2).ravel()
    if len(weighted) < len(lines):
        _check_unweighted(table, head, lines, weighted, nodes)
    try:
        labels, pairs = sort_nodes(list(nodes), np.array(ends, np.int64).reshape(-1, 2))
    except Refusal as refusal:
        raise table.error(first_lines[nodes.get(str(refusal.key[0]), 0)], refusal.reason) from None
    if not head.is_named and (odd := [label for label in labels if not INTEGER.fullmatch(label)]):
        # Decimals are more likely weights or coordinates, and one word among integers is likely a typo.
        is_lone = len(odd) == 1 and len(labels) > 3
        for label in odd:
            if is_lone or (is_number(label) and re.search("[.,]", label)):
                number = first_lines[nodes[label]]
                raise table.error(number, f"{quoted(label)} does not look like a label. If it is one, {ADD_HEADER}.")
    return _Entries(labels, pairs, weights, lines)


def check_label(table: TextTable, number: int, label: str) -> None:
    """Raise an error if a label is empty, or is unquoted and looks like a missing value or holds a separator."""
    line = table.lines[number]
    if not label:
        raise table.error(number, "a label is missing.")
    if line.count('"') % 2:
        raise table.error(number, "a quotation mark is not closed.")
    if f'"{label}"' in line or '"' in label:
        return
    if label in ("NA", "N/A", "<NA>", "NaN", "nan", "NULL", "None") or (not label[0].isalpha() and is_missing(label)):
        raise table.error(number, f"{quoted(label)} marks a missing label. If it is a node's name, quote it.")
    parts = label.split()
    has_separator = re.search(r"[;\t]" if table.separator in (",", "\t", ";") and ", " in label else r"[,;\t]", label)
    if has_separator or label.endswith(":") or (len(parts) > 1 and all(map(is_number, parts))):
        raise table.error(number, f"{quoted(label)} holds a separator. Use one kind in the file, or quote the label.")


def _check_unweighted(
    table: TextTable, head: Head, lines: list[int], weighted: dict[int, list[str]], nodes: dict[str, int]
) -> None:
    """Raise an error if the file shows that a weight is missing. Otherwise an edge without a weight has weight 1."""
    for number in lines:
        if number not in weighted and (len(head.names) == 3 or (weighted and table.is_padded(number))):
            raise table.error(number, "the weight is missing.")
    if weighted and all(map(INTEGER.fullmatch, [*nodes, *(weight for (weight,) in weighted.values())])):
        bare = next(number for number in lines if number not in weighted)
        raise table.error(
            bare,
            f"2 integers, but line {min(weighted)} has 3, which may be an edge with a weight, a list of neighbours, or "
            "edges under a line of counts. Give one edge a line, and a weight to all or to none.",
        )
