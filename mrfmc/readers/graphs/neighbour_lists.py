"""This module reads graphs that list each node's neighbours: GAL files, and the `num` and `adj` of WinBUGS."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.edge_header import ADD_HEADER
from mrfmc.readers.graphs.graph_file import MAX_NODES, GraphFile, check_count, merge_lines
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import COUNT, TextTable, is_number, to_float, without_comments

WINBUGS = re.compile(r"^[^#%\n]*\b(num|adj|weights)\s*(=|<-)\s*c\s*\(", re.MULTILINE)
# The count of nodes alone, or 0, the count, the map's name and the name of its labels.
_GAL_HEADER = re.compile(r"\s*(?:0[ \t]+(\d{1,18})([ \t]+\S+[ \t]+\S.*)?|(\d{1,18}))\s*", re.ASCII)
_CHARACTERS_TO_TELL = 1 << 16


def read_gal(text: str, path: Path) -> GraphFile | None:
    """Read a GAL file, or return None if the text is not GAL."""
    is_named = path.suffix.lower() == ".gal"
    top = [line for line in without_comments(text[:_CHARACTERS_TO_TELL], labelled=True).split("\n") if line.strip()]
    titles = next((k for k, line in enumerate(top) if line.lstrip()[0].isdigit()), 0)
    header = _GAL_HEADER.fullmatch(top[titles]) if top else None
    if is_named and top and not header:
        raise InputError(f"{path}: a GAL file starts with the number of nodes, or with 0, that number and two names.")
    if not header or (header[1] and not header[2] and not is_named):
        return None
    is_sure = is_named or bool(header[2] and not all(map(is_number, header[2].split())))
    if not is_sure and not _starts_like_gal(top[titles + 1 : titles + 3]):
        return None
    table = TextTable(path, TextTable.parse(text, path, labelled=True).lines, None)
    try:
        return _read_records(table, titles, int(header[1] or header[3]))
    except InputError as error:
        if is_sure:
            raise
        if titles and re.match(r"\W*(from|source)\b", top[titles - 1], re.IGNORECASE):
            return None
        raise InputError(f"{error} The file starts like GAL; if it is an edge list, {ADD_HEADER}.") from None


def _starts_like_gal(lines: list[str]) -> bool:
    node, neighbours = (line.split() for line in [*lines, "", ""][:2])
    return len(node) == 2 and node[1] in ("0", str(len(neighbours)))


def _read_records(table: TextTable, titles: int, count: int) -> GraphFile:
    rows = ((number, table.cells(line)) for number, line in islice(table.lines.items(), titles, None))
    header, _ = next(rows, (1, []))
    check_count(count, MAX_NODES, "nodes", f"{table.path}:{header}")
    nodes: dict[str, int] = {}
    neighbours: list[str] = []
    sizes, list_lines = [], []
    for number, cells in rows:
        if len(cells) != 2 or not cells[0] or not COUNT.fullmatch(cells[1]):
            raise table.error(number, "expected a node's label and the number of its neighbours.")
        label, size = cells[0], int(cells[1])
        if label in nodes:
            raise table.error(number, f"the node {quoted(label)} is listed a second time.")
        nodes[label] = len(nodes)
        line, listed = next(rows, (number, [])) if size else (number, [])
        if len(listed) != size:
            raise table.error(line, f"{len(listed)} neighbours, but line {number} gives {quoted(label)} {size}.")
        sizes.append(size)
        list_lines.append(line)
        neighbours += listed
    if len(nodes) != count or not count:
        raise table.error(header, f"declares {count:,} nodes, but {len(nodes):,} follow; at least 1 is needed.")
    lines = np.repeat(list_lines, sizes)
    others = np.array([nodes.get(label, -1) for label in neighbours], np.int64)
    for k in np.flatnonzero(others < 0)[:1]:
        raise table.error(lines[k], f"the neighbour {quoted(neighbours[k])} is not one of the file's nodes.")
    ends = np.stack([np.repeat(np.arange(count), sizes), others], axis=1)
    labels = list(nodes)
    return GraphFile(labels, *merge_lines(table.path, labels, ends, np.ones(len(ends)), lines, needs_both=True), True)


def read_winbugs(text: str, path: Path) -> GraphFile:
    text = without_comments(text)
    (sizes, size_lines), (others, lines), (weights, _) = (
        _vector(text, name, path) for name in ("num", "adj", "weights")
    )
    if not len(sizes):
        raise InputError(f"{path}: a WinBUGS list needs num = c(…) and adj = c(…).")
    for values, at, name, low, high in (
        (sizes, size_lines, "num", 0, len(sizes) - 1),
        (others, lines, "adj", 1, len(sizes)),
    ):
        for k in np.flatnonzero((values % 1 != 0) | (values < low) | (values > high))[:1]:
            raise InputError(f"{path}:{at[k]}: {name} holds {values[k]:g}; allowed are the integers {low} to {high}.")
    for name, length in (("adj", len(others)), ("weights", len(weights) or len(others))):
        if length != sizes.sum():
            raise InputError(f"{path}: WinBUGS's num adds up to {sizes.sum():.0f}, but {name} has {length} entries.")
    ends = np.stack([np.repeat(np.arange(len(sizes)), sizes.astype(int)), others.astype(int) - 1], axis=1)
    labels = [str(node) for node in range(1, len(sizes) + 1)]
    weights = weights if len(weights) else np.ones(len(ends))
    return GraphFile(labels, *merge_lines(path, labels, ends, weights, lines, needs_both=True), True)


def _vector(text: str, name: str, path: Path) -> tuple[np.ndarray, list[int]]:
    """Return the entries of `name = c(…)`, and the line number of each entry."""
    starts = list(islice(re.finditer(rf"(?<![\w.]){name}\s*(?:=|<-)", text), 2))
    if not starts:
        return np.empty(0), []
    first = text.count("\n", 0, starts[-1].start()) + 1
    found = re.compile(r"\s*c\s*\(([^()]*)\)").match(text, starts[0].end())
    if len(starts) > 1 or not found:
        raise InputError(f"{path}:{first}: a WinBUGS list needs {name} once, as c(…) with each entry written out.")
    values, lines = [], []
    line = text.count("\n", 0, found.start(1)) + 1
    for entry in found[1].split(",") if found[1].strip() else []:
        cell = entry.strip().removesuffix("L")
        lines.append(line + entry.rstrip().count("\n"))
        line += entry.count("\n")
        if not is_number(cell) or not np.isfinite(to_float(cell)):
            raise InputError(
                f"{path}:{lines[-1]}: an entry of WinBUGS's {name} is {quoted(cell)}, not a finite number."
            )
        values.append(to_float(cell))
    return np.array(values), lines
