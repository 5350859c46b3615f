"""Arrays of numbers, from .npy files and text."""

import io
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.table import TextTable
from mrfmc.readers.text import decode, read_bytes

MAX_BYTES = 1 << 29
NPY_MARK = b"\x93NUMPY"
_PICTURE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"GIF8", b"P1", b"P2", b"P4", b"P5", b"P6")


def read_matrix(path: Path) -> np.ndarray:
    """Finite floats."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(NPY_MARK):
        array = read_npy(data, path)
        for entry in np.argwhere(~np.isfinite(array))[:1]:
            raise InputError(f"{path}: entry {entry.tolist()} is not a finite number.")
        return array
    if data.startswith(_PICTURE_MARKS):
        raise InputError(f"{path}: picture formats are not read. Save the pixels as .npy or as a text matrix.")
    table = TextTable.parse(decode(data, path), path)
    return table.numbers(table.lines)


def read_npy(data: bytes, path: Path) -> np.ndarray:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy lets its header parser's own errors through
        raise InputError(f"{path}: not a readable .npy file of numbers ({error}).") from None
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise InputError(f"{path}: holds {array.dtype} of shape {array.shape}; expected an array of real numbers.")
    return array.astype(float)
