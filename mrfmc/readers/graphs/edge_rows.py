"""This module reads rows of two labels and an optional weight, once it is known which rows and columns hold them."""

import re

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.readers.graphs.edge_header import Head, names_ends
from mrfmc.readers.graphs.graph_file import Entries
from mrfmc.readers.graphs.labels import INTEGER, check_label, sort_nodes
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import TextTable, is_number

EXPECTED = "Expected two labels and an optional weight"
_TUPLE = re.compile(r'("[^"\n]*")|(?<![^\s,;])(\(-?\d+(?:, ?-?\d+)+\))(?![^\s,;])')
_PLAIN_INTEGER = r"(?:0|-?[1-9][0-9]{0,17}+)"  # NumPy before 2.3 would wrap a longer one round, and not refuse it


def read_entries(table: TextTable, head: Head, rows: dict[int, str]) -> Entries:
    return (rows and _integer_entries(table, head, rows)) or _entries(table, head, rows)


def with_quoted_tuples(text: str) -> str:
    """Quotes the labels such as (0, 1) that networkx gives to the nodes of a grid."""
    return _TUPLE.sub(lambda found: found[1] or f'"{found[2]}"', text) if "(" in text else text


def _integer_entries(table: TextTable, head: Head, rows: dict[int, str]) -> Entries | None:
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
    return Entries(list(map(str, values.tolist())), ends.reshape(-1, 2), weights, list(rows))


def _entries(table: TextTable, head: Head, rows: dict[int, str]) -> Entries:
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
                number,
                f"{len(cells)} values{named}. {EXPECTED}. Quote labels with spaces, and start a title with #; "
                "or choose the columns, as in {file: …, columns: [0, 1]}; "
                "or, for lists of neighbours, give format: adjacency_list.",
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
        weights[np.searchsorted(lines, list(weighted))] = table.convert(weighted, head.weight_column).ravel()
    if len(weighted) < len(lines):
        _check_unweighted(table, head, lines, weighted, nodes)
    try:
        labels, pairs = sort_nodes(list(nodes), np.array(ends, np.int64).reshape(-1, 2))
    except Refusal as refusal:
        raise table.error(first_lines[nodes.get(str(refusal.key[0]), 0)], refusal.reason) from None
    if not head.is_settled and (odd := [label for label in labels if not INTEGER.fullmatch(label)]):
        # Decimals are more likely weights or coordinates, and one word among integers is likely a typo.
        is_lone = len(odd) == 1 and len(labels) > 3
        for label in odd:
            if is_lone or (is_number(label) and re.search("[.,]", label)):
                number = first_lines[nodes[label]]
                raise table.error(
                    number, f"{quoted(label)} does not look like a label. If it is one, give format: edges."
                )
    return Entries(labels, pairs, weights, lines)


def _check_unweighted(
    table: TextTable, head: Head, lines: list[int], weighted: dict[int, list[str]], nodes: dict[str, int]
) -> None:
    """Raise an error if the file shows that a weight is missing. Otherwise an edge without a weight has weight 1."""
    for number in lines:
        if number not in weighted and (len(head.names) == 3 or (weighted and table.is_padded(number))):
            raise table.error(number, "the weight is missing.")
    if (
        weighted
        and not head.is_settled
        and all(map(INTEGER.fullmatch, [*nodes, *(weight for (weight,) in weighted.values())]))
    ):
        bare = next(number for number in lines if number not in weighted)
        raise table.error(
            bare,
            f"2 integers, but line {min(weighted)} has 3, which may be an edge with a weight, a list of neighbours, or "
            "edges under a line of counts. Give a weight to all edges or to none; or name the format, as in "
            "{file: …, format: adjacency_list}, or gset.",
        )
