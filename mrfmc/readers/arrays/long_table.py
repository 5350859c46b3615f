"""This module reads a long table, in which each row holds the coordinates of one pixel and its value."""

import math

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.coordinates import Axis, axis_of, check_sparse_size, counted_names
from mrfmc.readers.arrays.missing import with_missing
from mrfmc.readers.text.cells import is_word
from mrfmc.readers.text.columns import TABLE_OPTIONS, Columns

_NORTHWARD = ("lat", "latitude", "northing")  # a map has the largest at the top
# The names of the coordinates that become the rows and the columns.
_PLANES = [
    (("row", "rows"), ("col", "cols", "column", "columns")),
    (("y",), ("x",)),
    (_NORTHWARD, ("lon", "long", "lng", "longitude", "easting")),
]
_SLICES = ("z", "slice", "layer", "page", "depth", "level")
_IN_ORDER = [("var1", "var2", "var3"), ("i", "j", "k"), ("level_0", "level_1", "level_2"), ("dim_0", "dim_1", "dim_2")]
_AXES = ("slices", "rows", "columns")


def is_long(columns: Columns) -> bool:
    """Test whether the header names coordinates."""
    positions = columns.chosen()
    if not _named_axes(columns, positions):
        return False
    # The columns of a picture may be named by the alphabet, which holds i, j, x and y.
    return len(positions) <= 4 or any(len(name) > 1 for name in columns.names[columns.labels :][:26])


def warn_if_long(columns: Columns, values: np.ndarray) -> bool:
    """Warn of a table whose first columns seem to be coordinates, and return whether they do."""
    count, width = values.shape
    if width not in (3, 4) or count < 4 or np.isin(values, (-1, 0, 1)).all():
        return False
    for axes in range(2, width):
        levels = [len(np.unique(column)) for column in values.T[:axes]]
        if min(levels) < 2 or math.prod(levels) > count * (2 if count > 11 else 1):
            continue
        if np.isfinite(values[:, :axes]).all() and len(np.unique(values[:, :axes], axis=0)) == count:
            file, names = columns.file, [columns.name(position) for position in columns.chosen()]
            if axes == 2 and not columns.names and values[0, 1] == values[1, 1]:  # x runs fastest, as in GDAL's XYZ
                names[:2] = names[1::-1]
            columns.file.warn(
                f"this was read as {count:,} rows of {width} pixels, but its first {axes} columns look like "
                f"coordinates. If they are, write {file.setting(format='long', columns=[*names[:axes], names[-1]])}, "
                "with the coordinate of the rows before that of the columns (y before x); "
                f"if not, {file.setting(format='table')}."
            )
            return True
    return False


def read_long(columns: Columns) -> np.ndarray:
    file = columns.file
    file.read_as("a long table", *TABLE_OPTIONS)
    *positions, last = _roles(columns)
    named = {position: _names_as_numbers(columns, position) for position in positions}
    numeric = [position for position in positions if named[position] is None]
    *numbers, values = columns.numbers([*numeric, last], required=numeric).T
    coordinates = named | dict(zip(numeric, numbers, strict=True))
    axes = [_axis(columns, position, np.asarray(coordinates[position])) for position in positions]
    shape = [axis.size for axis in axes]
    check_sparse_size(shape, len(values), file, f"Check the coordinates. {_otherwise(columns)}")

    cells = np.ravel_multi_index(tuple(axis.places for axis in axes), shape)
    order, lines = np.argsort(cells, kind="stable"), list(columns.rows)
    for k in np.flatnonzero(np.diff(cells[order]) == 0)[:1]:
        raise columns.table.error(
            lines[order[k + 1]],
            f"these coordinates are also on {file.line_word} {lines[order[k]]}. Give each pixel once.",
        )
    grid = np.full(shape, np.nan)
    grid.flat[cells] = values
    if len(values) < grid.size and not file.allows_missing:
        places = np.unravel_index(np.setdiff1d(np.arange(grid.size), cells)[0], shape)
        where = (
            f"{columns.title(p)} = {axis.at(int(k)):.10g}" for p, axis, k in zip(positions, axes, places, strict=True)
        )
        raise InputError(f"{file.path}: no row has {' and '.join(where)}. Only an image may lack values.")
    for noun, position, axis in zip(_AXES[-len(axes) :], positions, axes, strict=True):
        extent = f"from {axis.first:.10g} to {axis.at(axis.size - 1):.10g} in steps of {abs(axis.step):.6g}"
        file.notice(f"the {noun} follow {columns.title(position)} {extent}")
        if 2 * (used := len(np.unique(axis.places))) < axis.size and file.missing is None:
            file.warn(
                f"only {used:,} of the grid's {axis.size:,} {noun} hold a pixel, as {columns.title(position)} runs "
                f"{extent}. Check for a stray coordinate. If the grid is right, write {file.setting(missing=[])}."
            )
    file.notice(f"the values are {columns.title(last)}")
    return with_missing(grid, file)


def _named_axes(columns: Columns, positions: list[int]) -> list[int]:
    """Find the coordinates by their names, in the order of the array's axes. One column must be left for the values."""
    found = {str(columns.name(position)).lower(): position for position in positions}
    axes = []
    for spellings in _PLANES:
        if all(found.keys() & names for names in spellings):
            axes = [next(found[name] for name in names if name in found) for names in spellings]
            # Beside other values, a third coordinate takes the same value at many pixels.
            for position in [found[name] for name in _SLICES if name in found and len(positions) > 3][:1]:
                pairs = list(zip(*(columns.sample(axis, len(columns.rows)) for axis in axes), strict=True))
                axes = [position, *axes] if len(set(pairs)) < len(pairs) else axes
            break
    for names in () if axes else _IN_ORDER:
        if names[0] in found and names[1] in found:
            axes = [found[name] for name in names[: len(positions) - 1] if name in found]
    # Var1, Var2, Var3, … may just as well name all the columns of a picture.
    is_series = "var3" in found and (len(positions) == 3 or "var4" in found)
    return axes if 1 < len(axes) < len(positions) and not is_series else []


def _roles(columns: Columns) -> list[int]:
    """List the positions of the coordinates, in the order of the array's axes, and then that of the values."""
    file, positions = columns.file, columns.chosen()
    if file.columns:
        columns.require_count(positions, (3, 4), "[row, column, value] or [slice, row, column, value]")
        return positions
    axes = _named_axes(columns, positions)
    others = [position for position in positions if position not in axes]
    if axes:
        others = [position for position in others if str(columns.name(position)).lower() == "value"] or others
    if len(others) == 1 if axes else len(others) in (3, 4):
        return axes + others
    example = [*map(columns.name, axes + others[-1:])] if axes else ["ROW", "COLUMN", "VALUE"]
    raise InputError(
        f"{file.path}: has the columns {columns.listing(positions)}. Name the coordinates and the values, as in "
        f"{file.setting(format='long', columns=example)}. {_otherwise(columns)}"
    )


def _names_as_numbers(columns: Columns, position: int) -> np.ndarray | None:
    if not all(map(is_word, columns.sample(position, 10))):
        return None
    if (numbers := counted_names(columns.sample(position, len(columns.rows)))) is None:
        raise columns.table.error(
            min(columns.rows),
            f"the coordinate {columns.title(position)} holds words, which give no order. Use numbers, or V1, V2, ….",
        )
    return numbers


def _axis(columns: Columns, position: int, coordinates: np.ndarray) -> Axis:
    if (axis := axis_of(coordinates)) is None:
        levels = ", ".join(f"{level:.10g}" for level in np.unique(coordinates)[:5])
        raise InputError(
            f"{columns.file.path}: the coordinates in {columns.title(position)} are not evenly spaced; the least are "
            f"{levels}. Scattered points need a graph. {_otherwise(columns)}"
        )
    return axis.reversed() if str(columns.name(position)).lower() in _NORTHWARD else axis


def _otherwise(columns: Columns) -> str:
    return f"If each row of the table is a row of pixels, write {columns.file.setting(format='table')}."
