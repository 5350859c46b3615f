"""This module reads graphs that NumPy and SciPy save: an array of edges, or a dense or sparse matrix."""

import io
import zipfile
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.npy import NPY_MARK, SPARSE_MEMBERS, is_npz, npz_member, read_npy
from mrfmc.readers.graphs.dense import graph_of_dense
from mrfmc.readers.graphs.graph_file import (
    MAX_NODES,
    Entries,
    GraphFile,
    check_count,
    graph_of_entries,
    graph_of_matrix,
)
from mrfmc.readers.graphs.labels import NumberedLabels
from mrfmc.readers.input_file import InputFile


def read_binary_graph(data: bytes, file: InputFile, limit: int) -> GraphFile | None:
    """Returns None for a file of another kind. `limit` bounds the bytes of an archive once it is unpacked."""
    if data.startswith(NPY_MARK):
        file.require_format(["edges", "matrix"])
        return graph_of_array(read_npy(data, file.path), file)
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(b"PK\x03\x04") else []
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    if not {member.filename for member in members} >= SPARSE_MEMBERS:
        if not is_npz(data):
            return None
        file.require_format(["edges", "matrix"])
        array = read_npy(npz_member(data, file, limit), file.path)
        return graph_of_array(array, file, "columns")
    if sum(member.file_size for member in members) > limit:
        raise InputError(f"{file.path}: larger than the limit of {limit >> 20} MiB, once unpacked.")
    file.require_format(["matrix"])
    return _from_sparse(data, file)


def graph_of_array(array: np.ndarray, file: InputFile, *options: str) -> GraphFile:
    rows, width = array.shape if array.ndim == 2 else (0, -1)
    is_matrix = rows == width and file.format != "edges"
    if is_matrix and (file.format or width > 3 or (not array.diagonal().any() and (array == array.T).all())):
        file.read_as("an adjacency matrix", *options)
        file.notice("the nodes are numbered from 0")
        return graph_of_dense(file, array, NumberedLabels.counting(0, rows), None)
    if is_matrix:
        raise InputError(
            f"{file.path}: an array of {rows} × {width} may be a matrix or edges. Give "
            f"{file.setting(format='matrix')}, or {file.setting(format='edges')}."
        )
    if width not in (2, 3) or file.format == "matrix":
        raise InputError(
            f"{file.path}: has shape {list(array.shape)}. Expected a square adjacency matrix, or a row for each edge "
            "with two nodes and an optional weight."
        )
    file.read_as("an array of edges", *options)
    is_valid = np.isfinite(array).all(axis=1)
    is_valid[is_valid] = ((array[is_valid, :2] % 1 == 0) & (abs(array[is_valid, :2]) <= 1 << 53)).all(axis=1)
    for row in np.flatnonzero(~is_valid)[:1]:
        raise InputError(f"{file.path}: row {row} is {array[row].tolist()}; expected whole nodes, and a finite weight.")
    nodes, ends = np.unique(array[:, :2].astype(np.int64).ravel(), return_inverse=True)
    weights = array[:, 2] if width == 3 else np.ones(rows)
    entries = Entries(list(map(str, nodes.tolist())), ends.reshape(-1, 2), weights, None)
    return graph_of_entries(file, entries, is_ordered=False)


def _from_sparse(data: bytes, file: InputFile) -> GraphFile:
    from scipy.sparse import load_npz

    try:
        matrix = load_npz(io.BytesIO(data))
        if matrix.format in ("csr", "csc", "bsr"):
            matrix.check_format()  # loading does not look at the indices
        matrix = matrix.tocoo()
    except Exception as error:  # the archive's and the arrays' own faults come through
        raise InputError(f"{file.path}: not a readable sparse matrix ({error}).") from None
    return graph_of_sparse(matrix, file, "a sparse adjacency matrix")


def graph_of_sparse(matrix: Any, file: InputFile, kind: str) -> GraphFile:
    """Reads a matrix in SciPy's COO format."""
    size = matrix.shape[0]
    if matrix.shape != (size, size) or not size or matrix.dtype.kind not in "biuf":
        raise InputError(f"{file.path}: holds {matrix.dtype} of shape {list(matrix.shape)}; expected a real square.")
    check_count(size, MAX_NODES, "nodes", str(file.path))
    file.read_as(kind)
    file.notice("the nodes are numbered from 0")
    matrix.sum_duplicates()  # this is what a repeated entry means to SciPy
    ends = np.column_stack([matrix.row, matrix.col])
    return graph_of_matrix(file, Entries(NumberedLabels.counting(0, size), ends, matrix.data.astype(float), None))
