"""Reads a config's arrays, from a file or written in place, and fits them to the lattice."""

import math
import re
from typing import Any, TypeVar

import numpy as np

from mrfmc.config.files import Given
from mrfmc.config.specs import MAX_PIXEL, is_number, shown
from mrfmc.errors import Refusal
from mrfmc.inputs.files import Inputs, counted

Value = TypeVar("Value")

_WHITES = (255, 65535)
_SIGNS = {"+": 1.0, "-": -1.0, "?": math.nan}


def load_array(given: Given, inputs: Inputs, key: str, allows_missing: bool = False) -> np.ndarray:
    """Reads the array at this key, and reports it. If missing values are allowed, they are NaN."""
    if isinstance(given, list):
        file, array = None, array_of_rows(given, allows_missing)
    else:
        from mrfmc.readers.arrays.formats import read_array  # the readers are many, and most runs read no file

        array = read_array(file := inputs.open(given, allows_missing))
    summary = summary_of(array, allows_missing, "pixel" if key == "image" else "value")
    inputs.report(key, file, f"shape {' × '.join(map(str, array.shape))}, {summary}")
    return array


def load_series(given: Given, inputs: Inputs, key: str) -> np.ndarray:
    """Reads observations, which stand in one column or one row."""
    if isinstance(given, list):
        return load_array(given, inputs, key)
    from mrfmc.readers.arrays.series import read_series

    values = read_series(file := inputs.open(given))
    inputs.report(key, file, f"{counted(values.size, 'observation')}, {summary_of(values, False)}")
    return values


def summary_of(values: np.ndarray, allows_missing: bool, noun: str = "value") -> str:
    """States the range of the values, and how many are missing. An array with no value at all is refused."""
    present = values[~absent] if (absent := np.isnan(values)).any() else values
    if not present.size:
        raise Refusal("every value is missing.")
    extent = f"values from {present.min():.6g} to {present.max():.6g}"
    return f"{extent}, {counted(values.size - present.size, f'missing {noun}')}" if allows_missing else extent


def inline_number(value: Any, allows_missing: bool) -> float | None:
    """Reads one entry of the rows in a config, or returns None if it is no number. A missing value is NaN."""
    if is_number(value) or isinstance(value, bool):
        return float(value)
    if isinstance(value, str):
        from mrfmc.readers.text.truth_columns import TRUTHS

        if value.lower() in TRUTHS:
            return float(TRUTHS[value.lower()])
    if isinstance(value, str) and re.fullmatch(
        r"[-+]?[0-9][0-9_]{0,99}", value
    ):  # such as 007, kept in case of a label
        return float(value.replace("_", ""))
    is_missing = value is None or (isinstance(value, str) and value.lower() in ("na", "nan"))
    return math.nan if is_missing and allows_missing else None


def array_of_rows(value: Any, allows_missing: bool, *key: int) -> np.ndarray:
    if (number := inline_number(value, allows_missing)) is not None:
        return np.array(number)
    if isinstance(value, str) and re.fullmatch(r"[-+?]+" if allows_missing else r"[-+]+", value):
        return np.array([_SIGNS[sign] for sign in value])
    if not isinstance(value, list) or not value:
        raise Refusal(f"expected a number, a row of numbers or a row like '+--+', not {shown(value)}.", *key)
    if all(type(entry) is bool for entry in value) or all(map(is_number, value)):
        return np.array(value, float)
    rows = [array_of_rows(row, allows_missing, *key, index) for index, row in enumerate(value)]
    for index, row in enumerate(rows):
        if row.shape != rows[0].shape:
            raise Refusal(f"this row has {row.size} values, but the first has {rows[0].size}.", *key, index)
    return np.array(rows)


def per_site(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Flattens an array that has a value for each site. Text holds three axes as slices, one under the other."""
    stacked = (int(np.prod(shape[:-1])), shape[-1])
    if array.shape not in (shape, stacked) and array.squeeze().shape != tuple(side for side in shape if side > 1):
        is_flat = array.squeeze().ndim == 1 and array.size == math.prod(shape)
        advice = " Reshape it before saving, since a flat list may run along the rows or the columns." * is_flat
        raise Refusal(f"has shape {list(array.shape)}, but the model has shape {list(shape)}.{advice}")
    return array.ravel()


class StrayEntry(Refusal):
    """An entry of an array is not allowed. A caller that knows the sites' names can use the parts to name the site."""

    def __init__(self, wanted: str, entry: list[int], value: float) -> None:
        super().__init__(f"expected {wanted}, but entry {entry} is {value:g}.")
        self.wanted, self.entry, self.value = wanted, entry, value


def require_all(fits: np.ndarray, array: np.ndarray, wanted: str) -> None:
    for stray in np.argwhere(~fits)[:1]:
        raise StrayEntry(wanted, stray.tolist(), array[tuple(stray)])


def as_pixels(array: np.ndarray) -> np.ndarray:
    require_all(
        abs(array) <= MAX_PIXEL, array, "values from -1e15 to 1e15, or a mark that {file: …, missing: …} declares"
    )
    return array


def per_axis(value: Value | list[Value], axes: int, key: str, each: str = "axis") -> tuple[Value, ...]:
    """Repeats a single value for every axis, or checks that a list has a value for each."""
    if not isinstance(value, list):
        return (value,) * axes
    if len(value) != axes:
        raise Refusal(f"expected a list of {axes}, one for each {each}; this has {len(value)}.", key)
    return tuple(value)


def as_spins(array: np.ndarray) -> np.ndarray:
    """Gives ±1 for an array of ±1, an array of 0 and 1, or a picture in black and white."""
    low, high = (-1, 1) if array.min() == -1 else (0, array.max() if array.max() in _WHITES else 1)
    fits = (array == low) | (array == high)
    wanted = "only -1 and 1, or only 0 and 1, or black and white"
    if not fits.all() and len(levels := np.unique(array)) == 2 and (levels % 1).any():
        wanted += " (as imsave writes with cmap='gray')"
    require_all(fits, array, wanted)
    return np.where(array == high, 1.0, -1.0)
