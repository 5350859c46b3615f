"""Converts a config that was written in Python to the types that YAML would give, and to snapshots of objects."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mrfmc.config.document import key_text
from mrfmc.errors import InputError, Key
from mrfmc.experiment.yaml_reader import MAX_DEPTH
from mrfmc.readers.objects.recognition import snapshot_of


def as_config_data(value: Any, key: Key = ()) -> Any:
    """The result shares nothing with the user's data, which may change while a run goes on."""
    if len(key) > MAX_DEPTH:
        raise InputError(f"config: nested more than {MAX_DEPTH} deep.")
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, list | tuple | range):
        return [as_config_data(item, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and _is_just_rows(value, key)):
        return value.tolist()
    try:
        if snapshot := snapshot_of(value):  # before mappings, since one of SciPy's sparse matrices is a dict
            return snapshot
    except InputError as error:
        raise InputError(f"config: {key_text(key)}: {error}") from None
    if isinstance(value, Mapping):
        return {str(name): as_config_data(item, (*key, str(name))) for name, item in value.items()}
    if hasattr(type(value), "isna") and hasattr(type(value), "tolist"):  # an Index or a nullable array of pandas
        items = zip(value.tolist(), np.asarray(value.isna()).tolist(), strict=True)
        return as_config_data([None if is_missing else item for item, is_missing in items], key)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _is_just_rows(array: np.ndarray, key: Key) -> bool:
    """Tests whether an array means the same as its nested lists. Any other array is read like a .npy file."""
    name = next((part.rpartition(".")[2].lower() for part in reversed(key) if isinstance(part, str)), "")
    if array.dtype.kind not in "biuf" or not array.ndim:
        return True
    if name == "file" or np.ma.is_masked(array):
        return False
    if name != "graph" or array.ndim != 2:
        return True
    is_matrix = np.array_equal(array, array.T) and not array.diagonal().any()
    return array.dtype.kind in "iu" and array.shape[1] <= 3 and not is_matrix
