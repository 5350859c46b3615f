"""This module reads arrays of numbers from .npy files, pictures and text."""

import io
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.netpbm import is_netpbm, read_netpbm
from mrfmc.readers.arrays.pictures import is_picture, read_picture
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import decode, read_bytes
from mrfmc.readers.text.layout import find_layout
from mrfmc.readers.text.table import TextTable

MAX_BYTES = 1 << 29
NPY_MARK = b"\x93NUMPY"


def read_array(file: InputFile) -> np.ndarray:
    """Read an array of finite floats. The file's contents, and not its name, determine the format."""
    path = file.path
    file.read_as("an array")
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(NPY_MARK):
        return require_finite(read_npy(data, path), path)
    if is_picture(data):
        return require_finite(read_picture(data, path), path)
    if is_netpbm(data):
        return read_netpbm(data, path)
    text = decode(data, path)
    if is_netpbm(text[:4096].encode()):  # a plain PGM that an editor saved again
        return read_netpbm(text.encode(), path)
    table = TextTable.parse(text, path)
    layout = find_layout(table)
    if not layout.rows:
        raise table.error(min(table.lines), "holds words, but no rows of numbers follow.")
    return table.numbers(layout.rows, layout.labels)


def require_finite(array: np.ndarray, path: Path) -> np.ndarray:
    for entry in np.argwhere(~np.isfinite(array))[:1]:
        raise InputError(f"{path}: entry {entry.tolist()} is not a finite number.")
    return array


def read_npy(data: bytes, path: Path) -> np.ndarray:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy lets its header parser's own errors through
        raise InputError(f"{path}: not a readable .npy file of numbers ({error}).") from None
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise InputError(f"{path}: holds {array.dtype} of shape {array.shape}; expected an array of real numbers.")
    with np.errstate(all="ignore"):  # a signalling NaN, or a long double beyond range
        return array.astype(float)
