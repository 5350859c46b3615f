"""This module holds what the readers of chains share: their two kinds of result, and the user's say in the reading."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

FEWEST_DRAWS = 8
MAX_BYTES = 1 << 31
MAX_VALUES = MAX_BYTES // 8
_ELEMENT = re.compile(r"\[.*\]$|(\.\d+)+$")


class Chain(NamedTuple):
    source: str
    names: list[str]
    draws: np.ndarray  # (draw, column)
    divergent: np.ndarray | None = None  # (draw), if the sampler recorded its divergent transitions
    weights: np.ndarray | None = None  # (draw)

    def column(self, name: str) -> np.ndarray:
        return self.draws[:, self.names.index(name)]

    def only(self, names: Sequence[str]) -> "Chain":
        if names == self.names:
            return self
        places = {name: place for place, name in enumerate(self.names)}
        return self._replace(names=list(names), draws=self.draws[:, [places[name] for name in names]])

    def rows(self, chosen: slice | np.ndarray) -> "Chain":
        divergent, weights = (None if each is None else each[chosen] for each in (self.divergent, self.weights))
        return Chain(self.source, self.names, self.draws[chosen], divergent, weights)


class Table(NamedTuple):
    """Rows that may hold several chains, in any order. A column of row labels has an empty name."""

    source: str
    names: list[str]
    values: np.ndarray  # (row, column)
    texts: dict[int, list[str]]  # the labels in each column of text, whose values are positions in that list


@dataclass
class Reading:
    """What the user has said about reading the chains, and what the readers have to say in return."""

    axes: tuple[str, ...] | None = None
    columns: list[str] | None = None
    coda_indexes: list[Path] = field(default_factory=list)

    kinds: dict[str, str] = field(default_factory=dict)  # the format of each source
    notices: list[str] = field(default_factory=list)
    doubts: dict[str, list[str]] = field(default_factory=dict)  # the sources that each doubt concerns
    indexes: set[str] = field(default_factory=set)  # the names of the columns that count chains or draws
    declared: set[str] = field(default_factory=set)  # the sources whose format says that their columns are parameters
    named_by_comment: set[str] = field(default_factory=set)  # the sources whose header was a comment

    def notice(self, phrase: str) -> None:
        """Add to the line that says what was read. This is for a step that is not in doubt."""
        if phrase not in self.notices:
            self.notices.append(phrase)

    def skipped(self, kind: str, names: Sequence[str]) -> None:
        if names:
            self.notice(f"skipped the {kind}{'s' * (len(names) > 1)} {listing(names)}")

    def warn(self, source: str, reason: str) -> None:
        """Tell of a reading that may be wrong. The reason says which reading was taken, and how to get the other."""
        if source not in (sources := self.doubts.setdefault(reason, [])):
            sources.append(source)

    @property
    def warnings(self) -> list[str]:
        return [f"{listing(sources, 2)}: {reason}" for reason, sources in self.doubts.items()]

    def asks_for(self, name: str) -> bool:
        return name in (self.columns or ())

    def needed(self, variables: Iterable[str]) -> list[str]:
        """Give the variables that `columns` draws on, or all of them if it is not given or names some other."""
        names, entries = list(variables), self.columns or []
        wanted = {*entries, *(bare_name(entry) for entry in entries if entry not in names)}
        chosen = [name for name in names if name in wanted or bare_name(name) in wanted]
        known = {*chosen, *map(bare_name, chosen)}
        return chosen if entries and all(entry in known or bare_name(entry) in known for entry in entries) else names


def listing(names: Iterable[str], most: int = 4) -> str:
    shown = list(names)
    if len(shown) <= most + 1:
        return ", ".join(shown)
    return f"{', '.join(shown[:most])} and {len(shown) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def numbered(count: int) -> list[str]:
    return [str(column) for column in range(count)]


def bare_name(name: str) -> str:
    """Give the name of the vector that an element such as theta[0,1], or Stan's theta.1.2, belongs to."""
    return _ELEMENT.sub("", name)


def is_whole(values: np.ndarray) -> bool:
    return all(bool((np.abs(part) < 2**53).all() and (part == np.rint(part)).all()) for part in (values[:16], values))
