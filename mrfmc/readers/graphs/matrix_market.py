"""This module reads a graph from an adjacency matrix in the Matrix Market format.

SciPy's reader is not used, because it drops the rest of a damaged entry in silence: 1,5 and 1.5D+02 lose their ends.
"""

import numpy as np

from mrfmc.readers.graphs.graph_file import MAX_EDGES, MAX_NODES, Entries, GraphFile, check_count, graph_of_matrix
from mrfmc.readers.graphs.labels import NumberedLabels
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.market_banner import is_matrix_market, split_banner
from mrfmc.readers.text.table import COUNT, TextTable


def read_matrix_market(text: str, file: InputFile) -> GraphFile | None:
    path = file.path
    if not is_matrix_market(text):
        return None
    file.read_as("Matrix Market")
    (storage, field, symmetry), body = split_banner(text, path, ("symmetric", "general"))
    is_array, is_pattern, is_symmetric = storage == "array", field == "pattern", symmetry == "symmetric"
    table = TextTable.parse(body, path)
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
        raise table.error(lines[0], f"{values.shape[1]} values, but entries of '{storage} {field}' have {width}.")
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
