"""This module tells whether a column is named like an index of chains or draws, and whether it behaves like one."""

import re

import numpy as np

from mrfmc.readers.chains.reading import FEWEST_DRAWS, Table, is_whole

_SUFFIX = r"s?([._ ]?(id|idx|index|no|nr|num|number))?"
_CHAIN = re.compile(rf"(chain|walker){_SUFFIX}")
_DRAW = re.compile(rf"(draw|iter|iteration|step|sample|sweep|gen|generation){_SUFFIX}|index|state|time|t|it|i|row")
_RUN = re.compile(rf"(run|replicate|replica|rep|seed|thread|worker){_SUFFIX}")


def _named(table: Table, pattern: re.Pattern[str]) -> list[int]:
    return [place for place, name in enumerate(table.names) if pattern.fullmatch(name.lower().strip("._"))]


def chain_columns(table: Table) -> list[int]:
    """Find the columns of text or whole numbers that are named like an index of chains."""
    return [place for place in _named(table, _CHAIN) if is_whole(table.values[:, place])]


def run_columns(table: Table) -> list[int]:
    """Find the columns whose names are less sure to stand for chains."""
    return [place for place in _named(table, _RUN) if is_whole(table.values[:, place])]


def draw_columns(table: Table) -> list[int]:
    """Find the columns of whole numbers that are named like an index of draws."""
    return [place for place in _named(table, _DRAW) if place not in table.texts and is_whole(table.values[:, place])]


def is_index_name(name: str) -> bool:
    return any(pattern.fullmatch(name.lower().strip("._")) for pattern in (_CHAIN, _DRAW, _RUN))


def is_reserved(name: str) -> bool:
    """The names .chain of posterior and chain__ of CmdStanPy, and their like, are never those of parameters."""
    return name.startswith(".") or name.endswith("__")


def groups_of(labels: np.ndarray) -> list[np.ndarray]:
    """Give the rows that have each label, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def numbers_draws(values: np.ndarray) -> bool:
    """Test that whole numbers are distinct, and either in order or with few gaps, as no parameter's draws are."""
    steps = np.diff(values)
    if (steps > 0).all() or (steps < 0).all():
        return True
    steps = np.diff(np.sort(values))
    return bool(steps.min() > 0 and np.mean(steps == steps.min()) > 0.7)


def counts_up(values: np.ndarray) -> bool:
    """Test that whole numbers mostly rise in equal steps."""
    if len(values) < FEWEST_DRAWS or not is_whole(values):
        return False
    steps = np.diff(values)
    step = np.median(steps[:1000])
    return bool(step > 0 and np.mean(steps == step) > 0.85)


def restarts(values: np.ndarray) -> np.ndarray:
    """Give the rows at which a column that counts up goes back."""
    return np.flatnonzero(np.diff(values) <= 0) + 1 if counts_up(values) else np.empty(0, int)


def is_laid_out(labels: np.ndarray) -> bool:
    """Test that each label fills one block of rows, or that the labels take turns."""
    count = len(np.unique(labels))
    if len(labels) < 2 * count:
        return False
    return np.count_nonzero(np.diff(labels)) == count - 1 or bool((labels[count:] == labels[:-count]).all())


def occurrence(labels: np.ndarray) -> np.ndarray:
    """Count, for each row, the earlier rows with the same label."""
    order = np.argsort(labels, kind="stable")
    counts = np.empty(len(labels))
    counts[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return counts
