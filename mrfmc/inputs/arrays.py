"""Reads a config's arrays, from a file or written in place, and fits them to the lattice."""

import re
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mrfmc.config.specs import MAX_PIXEL, is_number, shown
from mrfmc.errors import Refusal
from mrfmc.readers.matrix import read_matrix

Value = TypeVar("Value")

_WHITES = (255, 65535)


def load_array(value: str | list[Any], folder: Path) -> np.ndarray:
    return read_matrix(folder / value) if isinstance(value, str) else _from_rows(value)


def _from_rows(value: Any, *key: int) -> np.ndarray:
    if is_number(value):
        return np.array(float(value))
    if isinstance(value, str) and re.fullmatch(r"[-+]+", value):
        return np.array([1.0 if sign == "+" else -1.0 for sign in value])
    if not isinstance(value, list) or not value:
        raise Refusal(f"expected a number, a row of numbers or a row like '+--+', not {shown(value)}.", *key)
    if all(map(is_number, value)):
        return np.array(value, float)
    rows = [_from_rows(row, *key, index) for index, row in enumerate(value)]
    for index, row in enumerate(rows):
        if row.shape != rows[0].shape:
            raise Refusal(f"this row has {row.size} values, but the first has {rows[0].size}.", *key, index)
    return np.array(rows)


def per_site(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Flattens an array that has a value for each site. Text holds three axes as slices, one under the other."""
    stacked = (int(np.prod(shape[:-1])), shape[-1])
    if array.shape not in (shape, stacked) and array.squeeze().shape != tuple(side for side in shape if side > 1):
        raise Refusal(f"has shape {list(array.shape)}, but the model has shape {list(shape)}.")
    return array.ravel()


def require_all(fits: np.ndarray, array: np.ndarray, wanted: str) -> None:
    for stray in np.argwhere(~fits)[:1]:
        raise Refusal(f"expected {wanted}, but entry {stray.tolist()} is {array[tuple(stray)]:g}.")


def as_pixels(array: np.ndarray) -> np.ndarray:
    require_all(abs(array) <= MAX_PIXEL, array, "values from -1e15 to 1e15")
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
    require_all((array == low) | (array == high), array, "only -1 and 1, or only 0 and 1, or black and white")
    return np.where(array == high, 1.0, -1.0)
