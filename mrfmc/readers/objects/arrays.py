"""This module reads a NumPy array, which may be masked, as it would read the same array from a .npy file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.missing import with_missing
from mrfmc.readers.arrays.npy import NPY_FORMATS, pixels_or_volume
from mrfmc.readers.arrays.series import as_vector
from mrfmc.readers.graphs.binary import graph_of_array
from mrfmc.readers.graphs.graph_file import GraphFile
from mrfmc.readers.graphs.node_values import NodeValues
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.objects.protocol import Snapshot
from mrfmc.readers.observations import Observations, observations_of_array


@dataclass(frozen=True, eq=False, repr=False)
class NumpyArray(Snapshot):
    values: np.ndarray  # with NaN for a masked entry, so that no hidden value is kept
    mask: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray) -> "NumpyArray":
        if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
            raise InputError(f"holds {array.dtype} of shape {array.shape}; expected an array of real numbers.")
        mask, values = np.array(np.ma.getmaskarray(array)), np.array(np.ma.getdata(array))
        kind = "masked array" if np.ma.isMaskedArray(array) else "NumPy array"
        shape = f"shape {' × '.join(map(str, array.shape))}"
        return cls(kind, shape, np.where(mask, np.nan, values) if mask.any() else values, mask)

    def array(self, file: InputFile) -> np.ndarray:
        file.require_format(NPY_FORMATS)
        file.read_as(self.title, "columns", "missing")
        return with_missing(pixels_or_volume(self._values(file), file, may_pick_channel=True), file)

    def series(self, file: InputFile) -> np.ndarray:
        file.require_format(("table",))
        file.read_as(self.title, "missing")
        return as_vector(self._values(file), file)

    def node_values(self, file: InputFile, nodes: Any, may_add_nodes: bool) -> NodeValues:
        return NodeValues(None, self.series(file))

    def observations(self, file: InputFile) -> Observations:
        file.require_format(("table",))
        file.read_as(self.title, "columns")
        return observations_of_array(np.where(self.mask, np.nan, self.values), file, may_pick=True)

    def graph(self, file: InputFile) -> GraphFile:
        file.require_format(("edges", "matrix"))
        return graph_of_array(self._values(file).astype(float), file)

    def _values(self, file: InputFile) -> np.ndarray:
        if self.mask.any() and not file.allows_missing:
            entry = np.argwhere(self.mask)[0].tolist()
            raise InputError(
                f"{file.path}: entry {entry} is masked, and only an image may have missing values. "
                "Give the masked entries a value, for example with .filled(0)."
            )
        return self.values
