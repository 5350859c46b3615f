"""This module reads text as a stream of numbers. Line ends count as spaces, but messages still name the line."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.text.decoding import quoted

_PIECE = re.compile(r"(?s:.{1,1000000})\S*")  # bounds the memory that the tokens take as strings
_TOKEN = re.compile(r"\S+")
_DECIMAL = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NONZERO = re.compile(r"[^eE1-9]*[1-9]")


class Tokens:
    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path = text, path
        values, is_whole = [np.empty(0)], [np.empty(0, bool)]
        for piece in _PIECE.finditer(text):
            tokens = piece[0].split()
            values.append(_floats(tokens, piece[0].isascii() and "_" not in piece[0]))
            is_whole.append(np.fromiter(map(str.isdigit, tokens), bool, len(tokens)))
        self.values = np.concatenate(values)  # NaN for a token that no double can stand for
        self.is_whole = np.concatenate(is_whole) & np.isfinite(self.values)
        self.position = 0

    @property
    def left(self) -> int:
        return len(self.values) - self.position

    def integer(self, what: str, low: int, high: int) -> int:
        """Consume the next token, which must be an integer from `low` to `high`. `what` names it in messages."""
        if not self.left:
            raise self.error(self.position - 1, f"the file ends before {what}.")
        index, self.position = self.position, self.position + 1
        if not self.is_whole[index] or not low <= (value := int(self.values[index])) <= high:
            allowed = f"an integer from {low:,} to {high:,}" if low < high else f"{low:,}"
            raise self.error(index, f"{what} is {quoted(self.token(index))}; expected {allowed}.")
        return value

    def require_end(self, what: str) -> None:
        if self.left:
            raise self.error(self.position, f"{quoted(self.token(self.position))} follows {what}; expected nothing.")

    def token(self, index: int) -> str:
        found = self._find(index)
        return found[0] if found else ""

    def error(self, index: int, reason: str) -> InputError:
        found = self._find(max(index, 0))
        line = self._text.count("\n", 0, found.start() if found else len(self._text.rstrip())) + 1
        return InputError(f"{self._path}:{line}: {reason}")

    def _find(self, index: int) -> re.Match[str] | None:
        return next(islice(_TOKEN.finditer(self._text), index, None), None)


def underflows(token: str) -> bool:
    return bool(_DECIMAL.fullmatch(token) and _NONZERO.match(token)) and float(token) == 0


def _floats(tokens: list[str], is_plain: bool) -> np.ndarray:
    try:  # Python's float also takes 1_000 and the digits of other scripts
        values = np.fromiter(map(float, tokens), float, len(tokens)) if is_plain else None
    except ValueError:
        values = None
    if values is None:
        values = np.array([float(token) if _DECIMAL.fullmatch(token) else np.nan for token in tokens])
    values[[k for k in np.flatnonzero(values == 0).tolist() if _NONZERO.match(tokens[k])]] = np.nan
    return values
