"""This module reads chains from Python objects. It asks what they can do, and so imports none of their libraries."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains.arrays import (
    Labelled,
    chains_of_array,
    chains_of_labelled,
    chains_of_variables,
    chains_of_walkers,
)
from mrfmc.readers.chains.reading import Chain, Reading, Table, listing
from mrfmc.readers.chains.tables import chains_of_table


def chains_of_object(given: Any, reading: Reading) -> list[Chain]:
    def called(source: str) -> str:
        reading.kinds[source] = ""
        return source

    def can(attribute: str) -> bool:
        return hasattr(type(given), attribute)  # a DataFrame offers its columns as attributes too

    if can("get_chain"):
        try:
            walk, log_prob = given.get_chain(), given.get_log_prob() if can("get_log_prob") else None
        except (AttributeError, OSError):  # which emcee raises before its first step
            walk, log_prob = np.empty(0), None
        return chains_of_walkers(np.asarray(walk), log_prob, called("the ensemble"), reading)
    if can("iloc"):
        frame = given if can("columns") else given.to_frame(name="0")
        return chains_of_table(_table_of(frame, called(f"the {type(given).__name__}")), reading)
    if can("dims") or (can("groups") and isinstance(given, Mapping)):
        return _from_xarray(given, called(f"the {type(given).__name__}"), reading)
    if isinstance(given, Mapping) or hasattr(given, "columns") or getattr(getattr(given, "dtype", None), "names", None):
        names = given.keys() if can("keys") else given.dtype.names if can("dtype") else given.columns
        if all(hasattr(given[name], "dims") for name in names) and len(names):
            variables = {str(name): _labelled(given[name]) for name in names}
            return chains_of_labelled(variables, None, called("the columns"), reading)
        return chains_of_variables({str(name): _array(given[name]) for name in names}, called("the columns"), reading)
    return chains_of_array(_array(given), called("the array"), reading)


def _array(values: Any) -> np.ndarray:
    if np.ma.is_masked(values):
        raise InputError("the array: some draws are masked. A chain can have no gaps.")
    if isinstance(values, Mapping):
        raise InputError("the columns: expected arrays, not groups of them. Give one group, such as `.posterior`.")
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("the array: its rows differ in length.") from None
    return _numbers_or_text(array, "the array") if array.dtype.kind == "O" and array.ndim else array


def _numbers_or_text(array: np.ndarray, title: str) -> np.ndarray:
    """Convert an array of Python objects, so that numbers with a gap among them are not skipped as text."""
    is_number = np.array([isinstance(each, int | float | np.number | np.bool_) for each in array.flat], bool)
    if is_number.all() and not any(isinstance(each, np.complexfloating) for each in array.flat):
        return array.astype(float)
    if any(each == each for each in array.ravel()[is_number]):  # NaN also marks missing text
        place = int(is_number.argmin())
        raise InputError(f"{title}: value {place + 1} is {array.flat[place]!r}, not a real number.")
    return array.astype(str)


def _table_of(frame: Any, source: str) -> Table:
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names) or not frame.size:
        raise InputError(f"{source}: expected some rows, and columns that each have a name of their own.")
    names = ["" if level.name is None or str(level.name) in names else str(level.name) for level in levels] + names
    values, texts = np.empty((len(frame), len(names)), order="F"), {}
    for place, column in enumerate([*levels, *(column for _, column in frame.items())]):
        array = np.asarray(column)
        if array.dtype.kind == "O" and place >= len(levels):
            array = _numbers_or_text(array, f"{source}, column '{names[place]}'")
        if array.dtype.kind == "c":
            raise InputError(f"{source}: the column '{names[place]}' is complex; expected real numbers.")
        if array.dtype.kind not in "biuf":
            array, labels = column.factorize(use_na_sentinel=False)
            texts[place] = [str(label) for label in labels]
        values[:, place] = array
    return Table(source, names, values, texts)


def _from_xarray(data: Any, source: str, reading: Reading) -> list[Chain]:
    """Read an InferenceData, a DataTree, a Dataset or a DataArray."""
    diverging = None
    has_axes = hasattr(type(data), "dims")
    groups = list(data.children if hasattr(type(data), "children") else () if has_axes else data)
    if groups or not has_axes:
        if "posterior" not in groups:
            raise InputError(f"{source}: has no posterior. Give one of its groups: {listing(groups, 8) or 'none'}.")
        if "sample_stats" in groups and "diverging" in data["sample_stats"]:
            diverging = _labelled(data["sample_stats"]["diverging"])
        data = data["posterior"]
    arrays = data.data_vars if hasattr(type(data), "data_vars") else {"0" if data.name is None else data.name: data}
    return chains_of_labelled({str(name): _labelled(arrays[name]) for name in arrays}, diverging, source, reading)


def _labelled(array: Any) -> Labelled:
    # arviz.extract stacks the chains and the draws on one axis.
    for dim in array.dims:
        if dim in array.indexes and "chain" in array.indexes[dim].names and array.indexes[dim].nlevels > 1:
            whole = array.unstack(dim)
            if whole.size != array.size:
                raise InputError(f"{array.name}: holds a selection of the draws. A chain can have no gaps.")
            return _labelled(whole.sortby("draw") if "draw" in whole.dims else whole)
    return [str(dim) for dim in array.dims], array
