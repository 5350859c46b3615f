"""This module reads a graph from an adjacency matrix in the Matrix Market format."""

import re
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.graph_file import MAX_EDGES, MAX_NODES, GraphFile, check_count, merge_lines
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import COUNT, TextTable

BANNER = re.compile(r"(?:%%[ \t]*MatrixMarket|%MatrixMarket(?=\s+matrix))(.*)", re.IGNORECASE | re.MULTILINE)
_ALLOWED = (("matrix",), ("coordinate", "array"), ("pattern", "integer", "real", "double"), ("symmetric", "general"))


def read_matrix_market(text: str, path: Path) -> GraphFile:
    banner = BANNER.search(text)
    assert banner
    line = text.count("\n", 0, banner.start()) + 1
    words = [*banner[1].lower().split(), "", "", ""][:4]
    for word, allowed in zip(words, _ALLOWED, strict=True):
        if word not in allowed:
            raise InputError(
                f"{path}:{line}: Matrix Market's {quoted(word)} is not read. Allowed: {', '.join(allowed)}."
            )
    is_array, is_pattern, is_symmetric = words[1] == "array", words[2] == "pattern", words[3] == "symmetric"
    table = TextTable.parse("\n" * (line - 1) + text[banner.end() :], path)
    rows = dict(table.lines)
    header = min(rows)
    sizes = table.cells(rows.pop(header))
    if len(sizes) != 3 - is_array or not all(map(COUNT.fullmatch, sizes)):
        raise table.error(
            header, f"expected the numbers of rows{' and columns' if is_array else ', columns and entries'}."
        )
    size = int(sizes[0])
    if size != int(sizes[1]) or not size:
        raise table.error(header, f"the matrix is {sizes[0]} × {sizes[1]}; a graph's is square and not empty.")
    count = (size * (size + 1) // 2 if is_symmetric else size * size) if is_array else int(sizes[2])
    check_count(size, MAX_NODES, "nodes", f"{path}:{header}")
    check_count(count, MAX_EDGES * (2 - is_symmetric), "entries", f"{path}:{header}")
    if len(rows) != count:
        raise table.error(header, f"declares {count:,} entries, but {len(rows):,} lines follow.")
    width = 1 if is_array else 3 - is_pattern
    values, lines = table.numbers(rows) if rows else np.empty((0, width)), np.array(list(rows), np.int64)
    if values.shape[1] != width:
        raise table.error(lines[0], f"{values.shape[1]} values, but entries of '{words[1]} {words[2]}' have {width}.")
    if is_array:  # column by column; if symmetric, from the diagonal down
        columns, others = np.triu_indices(size) if is_symmetric else np.divmod(np.arange(count), size)
        ends = np.stack([others, columns], axis=1)
    else:
        indices = values[:, :2]
        for k in np.flatnonzero(((indices % 1 != 0) | (indices < 1) | (indices > size)).any(axis=1))[:1]:
            raise table.error(lines[k], f"the row and the column must be integers from 1 to {size}.")
        ends = indices.astype(np.int64) - 1
    weights = np.ones(count) if is_pattern and not is_array else values[:, -1]
    ends, lines, weights = ends[weights != 0], lines[weights != 0], weights[weights != 0]
    for k in np.flatnonzero(ends[:, 0] == ends[:, 1])[:1]:
        raise table.error(lines[k], "the diagonal is not zero. Expected an adjacency matrix, without self-loops.")
    is_lower = ends[:, 0] > ends[:, 1]
    needs_both = not is_symmetric and bool(is_lower.any() and not is_lower.all())
    labels = [str(node) for node in range(1, size + 1)]
    return GraphFile(labels, *merge_lines(path, labels, ends, weights, lines, needs_both), True)
