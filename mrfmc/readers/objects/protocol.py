"""A snapshot is a copy, in plain data, of a Python object that stands in a config where a file could."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mrfmc.errors import InputError

if TYPE_CHECKING:  # the readers are many, and most runs read nothing
    from mrfmc.readers.graphs.graph_file import GraphFile
    from mrfmc.readers.graphs.node_values import NodeValues
    from mrfmc.readers.input_file import InputFile
    from mrfmc.readers.observations import Observations


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """A snapshot needs none of the object's library, so it can travel to a cluster's workers.

    There is a method for each reader of files, which takes the same `InputFile`. By default the method refuses.
    """

    kind: str  # such as "pandas Series"
    extent: str  # such as "56 rows"

    def array(self, file: "InputFile") -> np.ndarray:
        raise self._refusal("an array of numbers")

    def series(self, file: "InputFile") -> np.ndarray:
        raise self._refusal("one row or column of numbers")

    def node_values(self, file: "InputFile", nodes: Any, may_add_nodes: bool) -> "NodeValues":
        raise self._refusal("a value for each node")

    def observations(self, file: "InputFile") -> "Observations":
        raise self._refusal("a table of observations")

    def graph(self, file: "InputFile") -> "GraphFile":
        raise self._refusal("a graph")

    def _refusal(self, wanted: str) -> InputError:
        return InputError(f"expected {wanted}, not {self.title}.")

    @property
    def title(self) -> str:
        return f"a {self.kind}"

    @cached_property
    def digest(self) -> str:
        """A hash of the contents, which is the same in every session."""
        digest = hashlib.sha256()
        for field in fields(self):
            _add(getattr(self, field.name), digest)
        return digest.hexdigest()

    def __repr__(self) -> str:
        """This text stands for the object in run.json, and labels its cell under `vary`."""
        return f"{self.kind} of {self.extent} ({self.digest[:8]})"


def _add(value: Any, digest: Any) -> None:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        digest.update(f"{value.dtype.str}{value.shape}".encode() + value.tobytes())
    elif isinstance(value, tuple):
        digest.update(f"({len(value)})".encode())
        for member in value:
            _add(member, digest)
    else:
        text = value if isinstance(value, bytes) else ascii(value.tolist() if isinstance(value, np.ndarray) else value)
        digest.update(f"[{len(text)}]".encode() + (text if isinstance(text, bytes) else text.encode()))


def plain(value: Any) -> Any:
    """Turns a label or a cell into None, a bool, a number, text or a tuple of those. Its `str` is the label."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = float(value) if isinstance(value, np.floating) else value.item()
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    if isinstance(value, frozenset | set):  # whose own order changes from one session to the next
        return "{" + ", ".join(sorted(repr(plain(member)) for member in value)) + "}"
    return str(value)
