"""This module reads the first line of a Matrix Market file, which may hold an array or a graph."""

import re
from collections.abc import Sequence
from pathlib import Path

from mrfmc.errors import InputError
from mrfmc.readers.text.decoding import quoted

_BANNER = re.compile(r"(?:%%[ \t]*MatrixMarket|%MatrixMarket(?=\s+matrix))(.*)", re.IGNORECASE)
_FIELDS = ("pattern", "integer", "unsigned-integer", "real", "double")
_TOP = 1 << 16  # characters that hold the banner


def is_matrix_market(text: str) -> bool:
    return bool(_BANNER.search(text, 0, _TOP))


def split_banner(text: str, path: Path, symmetries: Sequence[str]) -> tuple[list[str], str]:
    """Return the storage, the field and the symmetry; and the text below the banner, with its line numbers kept."""
    if not (banner := _BANNER.search(text, 0, _TOP)):
        raise InputError(f"{path}: has no first line like %%MatrixMarket matrix array real general.")
    above = text.count("\n", 0, banner.start())
    words = [*banner[1].lower().split(), "", "", "", ""][:4]
    for word, allowed in zip(words, (("matrix",), ("coordinate", "array"), _FIELDS, symmetries), strict=True):
        if word not in allowed:
            raise InputError(
                f"{path}:{above + 1}: Matrix Market's {quoted(word)} is not read. Allowed: {', '.join(allowed)}."
            )
    return words[1:], "\n" * above + text[banner.end() :]
