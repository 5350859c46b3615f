"""Other samplers' output: a row for each draw and a column for each quantity."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.matrix import NPY_MARK, read_npy
from mrfmc.readers.table import TextTable
from mrfmc.readers.text import decode, read_bytes

MAX_BYTES = 1 << 31
_SAVED_WARMUP = re.compile(r"^#\s*save_warmup\s*=\s*(1|true)\b", re.MULTILINE | re.IGNORECASE)
_END_OF_WARMUP = "\n# Adaptation terminated"


class Chain(NamedTuple):
    source: str
    names: list[str]
    draws: np.ndarray  # (draw, column)


def read_chains(path: Path) -> list[Chain]:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(NPY_MARK):
        return chains_in(read_npy(data, path), str(path))
    return [_read_text(decode(data, path), path)]


def read_column(path: Path) -> np.ndarray:
    """Observations, which like a chain may have a header and row labels."""
    return np.concatenate([chain.draws for chain in read_chains(path)], axis=1)


def chains_in(array: np.ndarray, source: str) -> list[Chain]:
    """The axes are (draw), (draw, column) or (chain, draw, column)."""
    if array.dtype.kind not in "biuf" or not array.size or not 1 <= array.ndim <= 3:
        raise InputError(
            f"{source}: {array.dtype} of shape {array.shape}; expected real numbers with axes (draw), "
            "(draw, column) or (chain, draw, column)."
        )
    chains = array if array.ndim == 3 else array.reshape(1, len(array), -1)
    return [Chain(source, _numbered(chain.shape[1]), chain.astype(float, copy=False)) for chain in chains]


def _numbered(count: int) -> list[str]:
    return [str(column) for column in range(count)]


def _read_text(text: str, path: Path) -> Chain:
    table = TextTable.parse(text, path)
    (first, line), *_ = lines = list(table.lines.items())
    names = table.cells(line)
    # A header is mostly words; a first row of numbers with a hole in it is not one.
    # pandas writes ",0,1", or "0,1", which only the decimals below it tell from a draw.
    has_decimals = len(lines) > 1 and not any(cell.lstrip("-").isdigit() for cell in table.cells(lines[1][1]))
    counts_columns = names == ["", *_numbered(len(names) - 1)] or (names == _numbered(len(names)) and has_decimals)
    if (not counts_columns and any(map(table.is_number, names))) or names[0].upper() in ("NA", "N/A", "NULL"):
        draws = table.numbers(table.lines, finite=False)
        return Chain(str(path), _numbered(draws.shape[1]), draws)

    if _SAVED_WARMUP.search(text):
        if _END_OF_WARMUP not in text:
            raise InputError(
                f"{path}: has save_warmup set, but no line marks where the warm-up ends. Remove its draws."
            )
        first = text.count("\n", 0, text.index(_END_OF_WARMUP)) + 2
    if not (rows := {number: line for number, line in lines if number > first}):
        raise InputError(f"{path}: has a header, but no draws.")
    number, cells = next((number, table.cells(line)) for number, line in rows.items())
    # R and pandas start each row with its label, under an empty name or under none.
    names = names if names[0] else names[1:]
    labels = len(cells) - len(names)
    if labels not in (0, 1) or (labels and table.cells(line)[0] and '"' not in line):
        raise InputError(f"{path}:{number}: {len(cells)} values, but the header has {len(names)} names.")
    for index, name in enumerate(names):
        if not name or name in names[:index] or not name.isprintable():
            raise InputError(
                f"{path}:{lines[0][0]}: name {index + 1} is {name!r}; each column needs a name of its own."
            )
    # Stan ends the names of its own bookkeeping with two underscores. Only the log density is a draw.
    kept = [k for k, name in enumerate(names) if "lp__" not in names or name == "lp__" or not name.endswith("__")]
    return Chain(str(path), [names[k] for k in kept], table.numbers(rows, labels, finite=False)[:, kept])
