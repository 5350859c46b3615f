"""This module reads ESRI's ASCII grid: lines of a key and a number, and then the pixels, row by row from the north."""

import re

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.missing import is_marked
from mrfmc.readers.arrays.pixels import check_size
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import COUNT, is_number, to_float
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import without_comments

_KEY = re.compile(
    r"^[ \t]*(ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|d[xy]|nodata(?:_value)?)[ \t]+(\S+)[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)
_TOP = 4096  # characters that hold the header
_NOT_A_NUMBER = ("nan", "-nan", "na", "null")


def is_esri(text: str) -> bool:
    keys = {key.lower() for key, value in _KEY.findall(without_comments(text[:_TOP])) if is_number(value)}
    return bool(keys & {"ncols", "nrows"}) and len(keys) > 1


def read_esri(text: str, file: InputFile) -> np.ndarray:
    file.read_as("an ESRI grid", "missing")
    text = without_comments(text)
    keys: dict[str, str] = {}
    end = 0
    for found in _KEY.finditer(text[:_TOP]):
        if keys and text[end : found.start()].strip():
            break
        keys[found[1].lower().removesuffix("_value")], end = found[2], found.end()
    for key in ("ncols", "nrows"):
        if not COUNT.fullmatch(keys.get(key, "")):
            raise InputError(f"{file.path}: the header of an ESRI grid needs a line with {key} and a whole number.")
    height, width = int(keys["nrows"]), int(keys["ncols"])
    check_size(height * width, file.path)

    nodata = keys.get("nodata", "nan")
    words = {*_NOT_A_NUMBER, *(mark.lower() for mark in file.missing or () if isinstance(mark, str))}
    if not is_number(nodata) or not np.isfinite(to_float(nodata)):
        words.add(nodata.lower())
    lines = enumerate(text[end:].lower().split("\n"), text.count("\n", 0, end) + 1)
    rows = {number: _numbers(line, words, f"{file.path}:{number}") for number, line in lines if line.strip()}
    sizes = [len(row) for row in rows.values()]
    if sum(sizes) != height * width:
        raise InputError(
            f"{file.path}: declares {height:,} rows of {width:,} pixels, but {sum(sizes):,} values follow."
        )
    if len(sizes) == width != height > 1 and set(sizes) == {height} and width % height:
        file.warn(
            f"the header's {height:,} rows of {width:,} pixels were read, but {width:,} lines of {height:,} values "
            "follow. If nrows and ncols are swapped, correct them."
        )
    values = np.concatenate(list(rows.values()))
    if nodata.lower() not in words:
        values[is_marked(values, [to_float(nodata)])] = np.nan
    if (absent := np.isnan(values)).any():
        if not file.allows_missing:
            number = list(rows)[np.searchsorted(np.cumsum(sizes), absent.argmax(), side="right")]
            raise InputError(f"{file.path}:{number}: a pixel has no data. Only an image may lack values.")
        if "nodata" in keys:
            file.notice(f"{nodata} marks a missing pixel, as its header says")
    return values.reshape(height, width)


def _numbers(line: str, words: set[str], place: str) -> np.ndarray:
    cells = ["nan" if cell in words else cell for cell in line.split()]
    if line.isascii() and "_" not in line:  # Python's float also takes 1_000 and the digits of other scripts
        try:
            if not np.isinf(values := np.fromiter(map(float, cells), float, len(cells))).any():
                return values
        except ValueError:
            pass
    for cell in cells:
        # ArcGIS writes decimal commas in some locales. Beside a point, a comma would mark thousands.
        if not is_number(cell) or np.isinf(to_float(cell)) or ("," in cell and "." in line):
            raise InputError(f"{place}: {quoted(cell)} is not a finite number. Expected numbers split by spaces.")
    return np.array(list(map(to_float, cells)))
