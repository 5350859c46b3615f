"""This module reads the output of other samplers, which has a row for each draw and a column for each quantity."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.formats import NPY_MARK, read_npy
from mrfmc.readers.text.decoding import decode, quoted, read_bytes
from mrfmc.readers.text.layout import find_layout
from mrfmc.readers.text.table import TextTable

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


def chains_in(array: np.ndarray, source: str) -> list[Chain]:
    """Split an array into chains. Its axes may be (draw), (draw, column) or (chain, draw, column)."""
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
    header, names, rows, labels = find_layout(table, is_series=True)
    if _SAVED_WARMUP.search(text):
        if _END_OF_WARMUP not in text:
            raise InputError(
                f"{path}: has save_warmup set, but no line marks where the warm-up ends. Remove its draws."
            )
        end = text.count("\n", 0, text.index(_END_OF_WARMUP)) + 2
        rows = {number: line for number, line in rows.items() if number > end}
    if not rows:
        raise InputError(f"{path}: has a header, but no draws.")
    draws = table.numbers(rows, labels, finite=False)
    if not names:
        return Chain(str(path), _numbered(draws.shape[1]), draws)
    if len(names) != draws.shape[1]:
        raise InputError(f"{path}:{min(rows)}: {draws.shape[1]} values, but the header has {len(names)} names.")
    seen = {""}
    for index, name in enumerate(names, 1):
        if name in seen or not name.isprintable():
            raise InputError(f"{path}:{header}: name {index} is {quoted(name)}; each column needs a name of its own.")
        seen.add(name)
    # Stan ends the names of its own bookkeeping with two underscores. Of those columns, only lp__ is kept.
    kept = [k for k, name in enumerate(names) if "lp__" not in seen or name == "lp__" or not name.endswith("__")]
    return Chain(str(path), [names[k] for k in kept], draws[:, kept])
