"""This module tells what one cell of a table holds: a number, a mark for a missing value, or a word."""

import re

LINES_TO_TELL = 50
COUNT = re.compile(r"[0-9]{1,18}")
INTEGER = re.compile(r"-?[0-9]+")
_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d*)?|[.,]\d+)(e[-+−]?\d+)?|nan|inf|infinity)", re.ASCII | re.IGNORECASE)
_MISSING = re.compile(r"<?n[./]?[ad]\.?>?|nan|null|none|nil|missing|#.*|\W*", re.IGNORECASE)
LIKE_A_NUMBER = re.compile(r"[^\w#]{0,3}\d")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Test that a cell is not a number, a damaged number, or a mark for a missing value."""
    return not (is_number(cell) or is_missing(cell) or LIKE_A_NUMBER.match(cell))


def to_float(cell: str) -> float:
    return float(cell.replace(",", ".").replace("−", "-"))
