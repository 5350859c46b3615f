"""This module reads the vectors `num`, `adj` and `weights` from a list of data for WinBUGS."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.graph_file import Entries, GraphFile, graph_of_entries
from mrfmc.readers.graphs.labels import NumberedLabels
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import is_number, to_float, without_comments

_START = re.compile(r"(?<![\w.])(num|adj|weights)\s*(=|<-)\s*c\s*\(")


def read_winbugs(text: str, file: InputFile) -> GraphFile | None:
    if "(" not in text or not _START.search(text := without_comments(text)):
        return None
    file.read_as("a WinBUGS list")
    path = file.path
    (sizes, size_lines), (others, lines), (weights, _) = (
        _vector(text, name, path) for name in ("num", "adj", "weights")
    )
    if not len(sizes):
        raise InputError(f"{path}: a WinBUGS list needs num = c(…) and adj = c(…).")
    for values, at, name, low, high in (
        (sizes, size_lines, "num", 0, len(sizes) - 1),
        (others, lines, "adj", 1, len(sizes)),
    ):
        for k in np.flatnonzero((values % 1 != 0) | (values < low) | (values > high))[:1]:
            raise InputError(f"{path}:{at[k]}: {name} holds {values[k]:g}; allowed are the integers {low} to {high}.")
    for name, length in (("adj", len(others)), ("weights", len(weights) or len(others))):
        if length != sizes.sum():
            raise InputError(f"{path}: WinBUGS's num adds up to {sizes.sum():.0f}, but {name} has {length} entries.")
    ends = np.stack([np.repeat(np.arange(len(sizes)), sizes.astype(int)), others.astype(int) - 1], axis=1)
    labels = NumberedLabels.counting(1, len(sizes))
    weights = weights if len(weights) else np.ones(len(ends))
    return graph_of_entries(file, Entries(labels, ends, weights, lines), is_ordered=True, needs_both=True)


def _vector(text: str, name: str, path: Path) -> tuple[np.ndarray, list[int]]:
    """Return the entries of `name = c(…)`, and the line number of each entry."""
    # Prose such as "num = vector of counts" may stand above the list.
    assignment = rf"(?<![\w.]){name}\s*(?:=|<-)(?!\s*[a-zA-Z]{{2,}}[ \t]+[a-zA-Z]|\s*an? )"
    starts = list(islice(re.finditer(assignment, text), 2))
    if not starts:
        return np.empty(0), []
    first = text.count("\n", 0, starts[-1].start()) + 1
    found = re.compile(r"\s*c\s*\(([^()]*)\)").match(text, starts[0].end())
    if len(starts) > 1 or not found:
        raise InputError(f"{path}:{first}: a WinBUGS list needs {name} once, as c(…) with each entry written out.")
    values, lines = [], []
    line = text.count("\n", 0, found.start(1)) + 1
    for entry in found[1].split(",") if found[1].strip() else []:
        cell = entry.strip().removesuffix("L")
        lines.append(line + entry.rstrip().count("\n"))
        line += entry.count("\n")
        if not is_number(cell) or not np.isfinite(to_float(cell)):
            raise InputError(
                f"{path}:{lines[-1]}: an entry of WinBUGS's {name} is {quoted(cell)}, not a finite number."
            )
        values.append(to_float(cell))
    return np.array(values), lines
