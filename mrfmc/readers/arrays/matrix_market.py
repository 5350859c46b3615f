"""This module reads an array in the Matrix Market format. SciPy reads it, once each line is known to be sound."""

import io
import re

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.coordinates import check_sparse_size
from mrfmc.readers.arrays.pixels import check_size
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import COUNT
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.market_banner import split_banner
from mrfmc.readers.text.table import without_comments

_VALUE = r"(?:-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|-?nan|-?inf(?:inity)?)"


def read_matrix_market(text: str, file: InputFile) -> np.ndarray:
    from scipy.io import mmread

    file.read_as("a Matrix Market file", "missing")
    path = file.path
    (storage, field, symmetry), body = split_banner(text, path, ("symmetric", "skew-symmetric", "general"))
    is_dense = storage == "array"
    lines = enumerate(without_comments(body).lower().split("\n"), 1)
    rows = {number: " ".join(line.split()) for number, line in lines if line.strip()}
    header = min(rows, default=1)
    sizes = rows.pop(header, "").split()
    if len(sizes) != 3 - is_dense or not all(map(COUNT.fullmatch, sizes)):
        wanted = "rows and columns" if is_dense else "rows, columns and entries"
        raise InputError(f"{path}:{header}: expected the numbers of {wanted}.")
    height, width = int(sizes[0]), int(sizes[1])
    check_size(height * width, path)
    if symmetry != "general" and height != width:
        raise InputError(f"{path}:{header}: the matrix is {height} × {width}, but a {symmetry} one is square.")
    stored = {"general": height * width, "symmetric": height * (height + 1) // 2}.get(
        symmetry, width * (width - 1) // 2
    )
    if len(rows) != (count := stored if is_dense else int(sizes[2])):
        raise InputError(f"{path}:{header}: declares {count:,} entries, but {len(rows):,} lines follow.")
    check_sparse_size([height, width], count, file, "Save it as a dense array.")

    has_value = is_dense or field != "pattern"
    entry = re.compile(" ".join([COUNT.pattern] * (2 - 2 * is_dense) + [_VALUE] * has_value))
    for number, line in rows.items():
        rows[number] = line = line.removeprefix("+").replace(" +", " ")
        if not entry.fullmatch(line):
            wanted = "one number" if is_dense else "a row, a column and a number" if has_value else "a row and a column"
            raise InputError(f"{path}:{number}: expected {wanted}, not {quoted(line)}.")
    if not is_dense:
        _check_places(rows, height, width, symmetry, file)
        file.notice("an entry that is not listed is 0")
    if not rows:
        return np.zeros((height, width))
    # As reals, no decimal in a file of integers is cut short.
    top = [f"%%MatrixMarket matrix {storage} {'real' if has_value else 'pattern'} {symmetry}", " ".join(sizes)]
    matrix = mmread(io.BytesIO("\n".join([*top, *rows.values(), ""]).encode()))
    return np.asarray(matrix if is_dense else matrix.toarray(), float)


def _check_places(rows: dict[int, str], height: int, width: int, symmetry: str, file: InputFile) -> None:
    """Refuse an entry outside the matrix, and a repeated one, which SciPy would add to the first."""
    seen: dict[tuple[int, int], int] = {}
    for number, line in rows.items():
        row, column = map(int, line.split()[:2])
        if not (1 <= row <= height and 1 <= column <= width):
            raise InputError(f"{file.path}:{number}: expected a row from 1 to {height} and a column from 1 to {width}.")
        place = (row, column) if symmetry == "general" else (max(row, column), min(row, column))
        if seen.setdefault(place, number) != number:
            raise InputError(f"{file.path}:{number}: this entry is also on line {seen[place]}.")
