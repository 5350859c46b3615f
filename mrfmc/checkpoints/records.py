"""Nested outputs are stored as a JSON tree and a list of arrays. Reading them runs no code but `storable` classes."""

import dataclasses
import io
import json
import zipfile
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np

Record = TypeVar("Record", bound=type)

_TREE = "tree.json"
_RECORDS: dict[str, type] = {}
_TAGS: dict[type, str] = {}


def storable(tag: str) -> Callable[[Record], Record]:
    """Register a named tuple or a dataclass for checkpoints, which hold the tag and the fields in their order."""

    def register(kind: Record) -> Record:
        assert tag not in _RECORDS
        _RECORDS[tag], _TAGS[kind] = kind, tag
        return kind

    return register


class Packed(NamedTuple):
    """A packed value is a tree that JSON can hold, in which each array is replaced by an index into `arrays`."""

    tree: Any
    arrays: list[np.ndarray]

    @classmethod
    def of(cls, value: Any) -> "Packed":
        arrays: list[np.ndarray] = []
        return cls(_flattened(value, arrays), arrays)

    @classmethod
    def read(cls, contents: bytes) -> "Packed":
        """Read an archive written by `contents`. Raise ValueError if it is damaged, as the checksums reveal."""
        try:
            with zipfile.ZipFile(io.BytesIO(contents)) as members:
                count, tree = json.loads(members.read(_TREE))
                files = (io.BytesIO(members.read(f"{index}.npy")) for index in range(count))
                return cls(tree, [np.load(file, allow_pickle=False) for file in files])
        except MemoryError:
            raise
        except Exception as error:  # zipfile has an error of another type for each damaged field
            raise ValueError("damaged") from error

    @property
    def size(self) -> int:
        return sum(array.nbytes for array in self.arrays)

    def contents(self) -> bytes:
        """Return the bytes of an .npz archive."""
        self.write(contents := io.BytesIO())
        return contents.getvalue()

    def write(self, file: BinaryIO) -> None:
        with zipfile.ZipFile(file, "w") as members:
            members.writestr(zipfile.ZipInfo(_TREE), json.dumps([len(self.arrays), self.tree]))
            for index, array in enumerate(self.arrays):
                with members.open(zipfile.ZipInfo(f"{index}.npy"), "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)

    def value(self) -> Any:
        """Rebuild the value. Storage does not change the arrays' memory layout, so sums over them round identically."""
        return _unflattened(self.tree, self.arrays)


def _flattened(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        order = sorted(range(value.ndim), key=lambda axis: -abs(value.strides[axis]))
        arrays.append(np.asarray(np.transpose(value, order), order="C"))
        return ["array" if isinstance(value, np.ndarray) else "scalar", len(arrays) - 1, np.argsort(order).tolist()]
    if value is None or isinstance(value, int | float | str):
        return value
    members: Any
    if type(value) is dict:
        tag, members = "dict", list(value.items())
    elif type(value) in (list, tuple):
        tag, members = type(value).__name__, value
    else:
        tag = _TAGS[type(value)]
        members = value if isinstance(value, tuple) else [getattr(value, f.name) for f in dataclasses.fields(value)]
    return [tag, *(_flattened(member, arrays) for member in members)]


def _unflattened(tree: Any, arrays: list[np.ndarray]) -> Any:
    if not isinstance(tree, list):
        return tree
    tag, *members = tree
    if tag in ("array", "scalar"):
        array = arrays[members[0]].transpose(members[1])
        return array if tag == "array" else array[()]
    members = [_unflattened(member, arrays) for member in members]
    plain: dict[str, type] = {"dict": dict, "list": list, "tuple": tuple}
    return plain[tag](members) if tag in plain else _RECORDS[tag](*members)
