"""This module checks the keywords that say how chains are read, given as on the command line or as Python values."""

import re
from typing import Any

import numpy as np

from mrfmc.errors import InputError, suggest
from mrfmc.readers.chains.arrays import AXIS_NAMES
from mrfmc.readers.chains.reading import bare_name, listing

_AXES = AXIS_NAMES | dict.fromkeys(("column", "columns", "parameter", "parameters", "variable", "dim"), "column")
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[(]*[\])])")


def _entries(keyword: str, given: Any, example: str) -> list[str]:
    if isinstance(given, str):
        entries = _COMMA_OUTSIDE_BRACKETS.split(given)
    else:
        is_list = hasattr(given, "__iter__") and not isinstance(given, bytes | dict) and getattr(given, "ndim", 1) == 1
        entries = list(given) if is_list else []
    are_names = all(isinstance(entry, str | int | np.integer) and not isinstance(entry, bool) for entry in entries)
    if not entries or not are_names or not all(str(entry).strip() for entry in entries):
        raise InputError(f"{keyword}: {given!r} is not a list of names, such as {example}.")
    return [str(entry).strip() for entry in entries]


def checked_axes(given: Any) -> tuple[str, ...] | None:
    if given is None:
        return None
    entries = _entries("axes", given, "draw,chain,column")
    for entry in entries:
        if entry.lower() not in _AXES:
            raise InputError(f"axes: there is no axis {entry!r}. {suggest(entry, ('chain', 'draw', 'column'))}")
    axes = tuple(_AXES[entry.lower()] for entry in entries)
    if axes.count("draw") != 1 or axes.count("chain") > 1:
        raise InputError(f"axes: {','.join(entries)} must name draw once, and chain at most once.")
    return axes


def checked_columns(given: Any) -> list[str] | None:
    return None if given is None else _entries("columns", given, "mu,theta[0]")


def checked_burn_in(given: Any) -> int:
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < 0:
        raise InputError(f"burn_in: {given!r} is not a number of draws. Expected a whole number, 0 or more.")
    return int(given)


def chosen_columns(entries: list[str], names: list[str], indexes: set[str], source: str) -> list[str]:
    """Give the columns that the entries name, in their order. A vector's bare name stands for all its elements."""
    meanings: dict[str, list[str]] = {}
    for name in names:
        for spelling in {name.replace(" ", ""), bare_name(name).replace(" ", "")}:
            meanings.setdefault(spelling, []).append(name)
    chosen = []
    for entry in entries:
        if (spelling := entry.replace(" ", "")) in meanings:
            chosen += [entry] if entry in meanings[spelling] else meanings[spelling]
        elif entry not in indexes or set(entries) <= indexes:
            raise InputError(f"{source}: has no column of draws named {entry!r}. It has {listing(names, 20)}.")
    return list(dict.fromkeys(chosen))
