"""This module reads a graph from an adjacency matrix in the Matrix Market format.

SciPy's reader is not used, because it drops the rest of a damaged entry in silence: 1,5 and 1.5D+02 lose their ends.
"""

import re

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.graph_file import MAX_EDGES, MAX_NODES, Entries, GraphFile, check_count, graph_of_matrix
from mrfmc.readers.graphs.labels import NumberedLabels
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import COUNT, TextTable

BANNER = re.compile(r"(?:%%[ \t]*MatrixMarket|%MatrixMarket(?=\s+matrix))(.*)", re.IGNORECASE | re.MULTILINE)
_FIELDS = ("pattern", "integer", "unsigned-integer", "real", "double")
_ALLOWED = (("matrix",), ("coordinate", "array"), _FIELDS, ("symmetric", "general"))
_CHARACTERS_TO_TELL = 4096


def read_matrix_market(text: str, file: InputFile) -> GraphFile | None:
    path = file.path
    if not (banner := BANNER.search(text, 0, _CHARACTERS_TO_TELL)):
        return None
    file.read_as("Matrix Market")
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
    return graph_of_matrix(file, Entries(NumberedLabels.counting(1, size), ends, weights, lines), is_symmetric)
