"""This module places coordinates on the evenly spaced lines of a grid."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.pixels import MAX_PIXELS
from mrfmc.readers.input_file import InputFile

_ALWAYS_ALLOWED = 1 << 16  # cells
_CELLS_PER_ENTRY = 1000
_SLACK = 0.05  # of a step, for coordinates that were rounded
_NUMBERED = re.compile(r"(\D+)([0-9]{1,9})")


class Axis(NamedTuple):
    places: np.ndarray  # of each entry, from 0
    size: int
    first: float
    step: float  # negative if the coordinate falls along the axis

    def reversed(self) -> "Axis":
        return Axis(self.size - 1 - self.places, self.size, self.at(self.size - 1), -self.step)

    def at(self, place: int) -> float:
        return self.first + place * self.step


def axis_of(coordinates: np.ndarray) -> Axis | None:
    """Find the coarsest even spacing that holds all coordinates, in rising order. Return None if there is none."""
    levels, which = np.unique(coordinates, return_inverse=True)
    if abs(levels).max() > 1e150:
        return None
    gaps, is_whole = np.diff(levels), bool((levels % 1 == 0).all() and abs(levels).max() < 1 << 53)
    if not is_whole:
        gaps[gaps <= 1e-12 * abs(levels).max()] = 0  # 0.1 + 0.2 is 0.3
    if not gaps.any():
        return Axis(np.zeros(len(coordinates), np.int64), 1, float(levels[0]), 1.0)
    # The smallest gaps are one step each, and their mean is less touched by rounding than any one of them.
    unit = gaps[(gaps > 0) & (gaps < 1.5 * gaps[gaps > 0].min())].mean()
    for guess in [unit, *([np.gcd.reduce(gaps.astype(np.int64))] if is_whole else [unit / 2, unit / 3])]:
        places = np.concatenate([[0], np.cumsum(np.rint(gaps / guess))])
        step = (levels[-1] - levels[0]) / places[-1]
        if (abs(levels - levels[0] - places * step) <= (_SLACK if guess == unit else 1e-6) * step).all():
            return Axis(places.astype(np.int64)[which], int(places[-1]) + 1, float(levels[0]), float(step))
    return None


def counted_names(cells: Sequence[str]) -> np.ndarray | None:
    """Give the numbers of names such as V1, V2, … or A, B, …, which R gives to rows and columns, or else None."""
    names = set(cells)
    if all(re.fullmatch("[A-Z][0-9]{0,6}", name) for name in names) and {"A", "B"} <= names:
        numbers = {name: 26 * int(name[1:] or 0) + ord(name[0]) - ord("A") + 1 for name in names}  # A1 follows Z
    else:
        found = [match for name in names if (match := _NUMBERED.fullmatch(name))]
        if len(found) < len(names) or len({match[1] for match in found}) > 1:
            return None
        numbers = {match[0]: int(match[2]) for match in found}
    return np.array([numbers[cell] for cell in cells], float)


def check_sparse_size(shape: Sequence[int], entries: int, file: InputFile, advice: str) -> None:
    """Refuse a grid that is far larger than the list of its entries, before any memory is set aside for it."""
    limit = min(MAX_PIXELS, max(_ALWAYS_ALLOWED, _CELLS_PER_ENTRY * entries))
    if math.prod(shape) > limit:
        raise InputError(
            f"{file.path}: its {entries:,} entries span a grid of {' × '.join(f'{side:,}' for side in shape)} cells, "
            f"but so many entries may span at most {limit:,}. {advice}"
        )
