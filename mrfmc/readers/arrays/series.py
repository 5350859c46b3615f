"""This module reads a series of observations, which stand in one column or one row."""

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.formats import MAX_BYTES
from mrfmc.readers.arrays.missing import with_missing
from mrfmc.readers.arrays.npy import NPY_MARK, is_npz, npz_member, stored_array
from mrfmc.readers.arrays.tables import notice_layout
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.columns import TABLE_OPTIONS, Columns
from mrfmc.readers.text.decoding import decode, read_bytes
from mrfmc.readers.text.table import TextTable


def read_series(file: InputFile) -> np.ndarray:
    """Read an array of shape (observation,)."""
    if file.held:
        return file.held.series(file)
    if isinstance(contents := text_or_vector(file), np.ndarray):
        return contents
    return series_of_columns(Columns.of(TextTable.parse(contents, file.path), file, is_series=True))


def series_of_columns(columns: Columns) -> np.ndarray:
    file, positions = columns.file, columns.chosen()
    if len(columns.rows) > 1 and file.columns:
        columns.require_count(positions, (1,), "the one column that holds the observations")
    if len(columns.rows) > 1 and len(positions) > 1:
        raise InputError(
            f"{file.path}: has shape {[len(columns.rows), len(positions)]}; expected one row or column of numbers. "
            f"Choose one of the columns {columns.listing(positions)}, as in "
            f"{file.setting(columns=[columns.name(positions[-1])])}."
        )
    notice_layout(columns)
    return with_missing(columns.numbers(positions).ravel(), file)


def text_or_vector(file: InputFile) -> str | np.ndarray:
    """Give the text of a table, or the numbers of a NumPy array that holds one row or column."""
    file.require_format(("table",))
    data = read_bytes(file.path, MAX_BYTES)
    if file.format or not (data.startswith(NPY_MARK) or is_npz(data)):
        file.read_as("a table", *TABLE_OPTIONS)
        return decode(data, file.path)
    if is_npz(data):
        file.read_as("an .npz archive", "columns", "missing")
        data = npz_member(data, file, MAX_BYTES)
    else:
        file.read_as("a .npy array", "missing")
    return as_vector(stored_array(data, file.path), file)


def as_vector(array: np.ndarray, file: InputFile) -> np.ndarray:
    if array.squeeze().ndim > 1:
        raise InputError(f"{file.path}: has shape {list(array.shape)}; expected one row or column of numbers.")
    return with_missing(array.ravel(), file)
