"""Arrays of numbers, from .npy files and text."""

import io
import math
import re
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.text import decode, read_bytes

MAX_BYTES = 1 << 29
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_COMMENT = re.compile(r"#(?!N/A\b|NV\b|[A-Z/0]{3,}[!?]).*")  # a spreadsheet's #DIV/0! must not hide its row
_PICTURE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"GIF8", b"P1", b"P2", b"P4", b"P5", b"P6")


def read_matrix(path: Path) -> np.ndarray:
    """Finite floats. Text has a row on each line, split by spaces, tabs, commas or semicolons."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\x93NUMPY"):
        return _read_npy(data, path)
    if data.startswith(_PICTURE_MARKS):
        raise InputError(f"{path}: picture formats are not read. Save the pixels as .npy or as a text matrix.")
    return _read_text(decode(data, path), path)


def _read_npy(data: bytes, path: Path) -> np.ndarray:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy lets its header parser's own errors through
        raise InputError(f"{path}: not a readable .npy file of numbers ({error}).") from None
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise InputError(f"{path}: holds {array.dtype} of shape {array.shape}; expected an array of real numbers.")
    if not np.isfinite(array).all():
        raise InputError(f"{path}: entry {np.argwhere(~np.isfinite(array))[0].tolist()} is not a finite number.")
    return array.astype(float)


def _read_text(text: str, path: Path) -> np.ndarray:
    lines = {number: _COMMENT.sub("", line) for number, line in enumerate(text.split("\n"), 1)}
    lines = {number: line for number, line in lines.items() if re.search(r"[^\s,;]", line)}
    if not lines:
        raise InputError(f"{path}: holds no numbers.")
    separator = next((mark for mark in ";\t," if all(mark in line.strip() for line in lines.values())), None)
    rows: list[list[float]] = []
    for number, line in lines.items():
        cells = line.rstrip().removesuffix(separator or "").split(separator)
        rows.append([_number(cell, separator, f"{path}:{number}", k) for k, cell in enumerate(cells, 1)])
        if len(rows[-1]) != len(rows[0]):
            raise InputError(f"{path}:{number}: {len(rows[-1])} values, but the first row has {len(rows[0])}.")
    return np.array(rows)


def _number(cell: str, separator: str | None, place: str, column: int) -> float:
    text = cell.strip().strip('"').strip().replace("−", "-")
    if separator in (";", "\t"):
        text = text.replace(",", ".")
    if not text:
        raise InputError(f"{place}: value {column} is missing.")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise InputError(
            f"{place}: value {column} is {cell.strip()[:40]!r}, not a finite number. Expected rows of numbers "
            "with one kind of separator; start a title or header line with #."
        )
    return float(text)
