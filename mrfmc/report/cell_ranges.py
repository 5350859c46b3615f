"""Names a set of cells in a few words, and gives a warning that many cells share only once."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any

_MOST_GROUPS_NAMED = 4
_MOST_VALUES_NAMED = 8
_FIGURE = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"

Varied = Mapping[str, Any]  # a cell's value of each varied key


def are_numbers(values: Iterable[Any]) -> bool:
    return all(isinstance(value, int | float) for value in values)


def short_labels(values: Sequence[Any], padded: bool = False) -> list[str]:
    """Writes a key's values. Long decimals are cut where the smallest gap has three digits, and at four at least."""
    if not are_numbers(values) or all(isinstance(value, int) for value in values):
        return list(map(str, values))
    decimals = max(-int(Decimal(str(value)).normalize().as_tuple().exponent) for value in values)
    if decimals > 9 and len(values) > 1:
        gap = min(b - a for a, b in pairwise(sorted(values)))
        decimals = min(decimals, max(4, 2 - math.floor(math.log10(gap))))
    if decimals > 9 or not all(value == 0 or 1e-4 <= abs(value) < 1e9 for value in values):
        return list(map(str, values))
    return [f"{value:.{max(0, decimals)}f}" if padded else str(round(value, decimals)) for value in values]


class CellNames:
    def __init__(self, cells: Sequence[Varied], keys: Mapping[str, str]) -> None:
        """`keys` maps each varied key to the word that stands for it."""
        self._keys = keys
        self._values = {key: list(dict.fromkeys(cell[key] for cell in cells)) for key in keys}
        self._places = {key: {value: k for k, value in enumerate(own)} for key, own in self._values.items()}

    def of(self, cells: Iterable[Varied]) -> str:
        """Joins the cells into groups that hold every combination of some values, and names the groups."""
        groups: list[tuple[tuple[int, ...], ...]] = [
            tuple((self._places[key][cell[key]],) for key in self._keys) for cell in cells
        ]
        sizes = [len(own) for own in self._values.values()]
        for axis in sorted(range(len(sizes)), key=lambda axis: -sizes[axis]):
            joined: dict[tuple[tuple[int, ...], ...], set[int]] = defaultdict(set)
            for group in groups:
                joined[group[:axis] + group[axis + 1 :]].update(group[axis])
            groups = [(*rest[:axis], tuple(sorted(own)), *rest[axis:]) for rest, own in joined.items()]
        more = sum(math.prod(map(len, group)) for group in groups[_MOST_GROUPS_NAMED:])
        names = "; ".join(map(self._name, groups[:_MOST_GROUPS_NAMED]))
        return names + f" and {more} more cell{'s' * (more > 1)}" * bool(more)

    def _name(self, group: tuple[tuple[int, ...], ...]) -> str:
        is_one_cell = all(len(places) == 1 for places in group)
        return ", ".join(
            f"{word}={self._listed(key, places)}"
            for (key, word), places in zip(self._keys.items(), group, strict=True)
            if is_one_cell or len(places) < len(self._values[key])
        )

    def _listed(self, key: str, places: tuple[int, ...]) -> str:
        values, parts = self._values[key], []
        labels = short_labels(values)
        is_ordered = are_numbers(values) and values in (sorted(values), sorted(values, reverse=True))
        for _, members in groupby(enumerate(places), lambda pair: pair[1] - pair[0]):
            run = [labels[place] for _, place in members]
            parts += [f"{run[0]} to {run[-1]}"] if is_ordered and len(run) > 2 else run
        if len(parts) > _MOST_VALUES_NAMED:
            return f"{len(places)} values from {labels[places[0]]} to {labels[places[-1]]}"
        return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def merged_warnings(
    cells: Sequence[Varied], warnings: Sequence[Sequence[str]], observables: Iterable[str] = (), of_inputs: bool = False
) -> list[str]:
    """Takes each cell's warnings. Those that differ only in their figures, or in the observables named, become one.

    The figures in a warning about an input are lines and nodes, which have no range.
    """
    if not cells[0]:
        return list(dict.fromkeys(warnings[0]))
    name = "|".join(map(re.escape, sorted(set(observables), key=len, reverse=True))) or "(?!)"
    # Each stands alone: the digits in a name, such as color_share_2 or 2.txt, are no figure.
    changing = re.compile(rf"(?<![\w.])({_FIGURE}|(?:{name})(?:, (?:{name}))*)(?!\w|\.\w)")
    alike: dict[tuple[tuple[str, ...], int], list[tuple[Varied, list[str]]]] = defaultdict(list)
    for cell, own in zip(cells, warnings, strict=True):
        seen: Counter[tuple[str, ...]] = Counter()  # two warnings of one cell stay two
        for warning in dict.fromkeys(own):
            pieces = [warning] if of_inputs else changing.split(warning)
            seen[words := tuple(pieces[::2])] += 1
            alike[words, seen[words]].append((cell, pieces[1::2]))
    names, merged = CellNames(cells, {key: key for key in cells[0]}), []
    for (words, _), found in alike.items():
        ranges = map(_range_of, zip(*(figures for _, figures in found), strict=True))
        text = "".join(word + figure for word, figure in zip(words, [*ranges, ""], strict=True))
        if len(found) == len(cells) and of_inputs:
            merged.append(text)
        else:
            where = "in every cell" if len(found) == len(cells) > 1 else names.of(cell for cell, _ in found)
            merged.append(f"{where}: {text}")
    return merged


def _range_of(figures: Sequence[str]) -> str:
    if len(set(figures)) == 1:
        return figures[0]
    if not all(re.fullmatch(_FIGURE, figure) for figure in figures):
        return "one or more of " + ", ".join(dict.fromkeys(name for names in figures for name in names.split(", ")))
    least, *_, most = sorted(figures, key=lambda figure: float(figure.replace(",", "")))
    return f"{least} to {most}"
