"""The keys that name a file and say how to read it, and the kinds of value that may be a file."""

import math
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    GetPydanticSchema,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)

from mrfmc.config.document import as_written
from mrfmc.config.specs import MAX_MAGNITUDE, Flag, Invalid, Spec, by_test, is_number, shown, validate
from mrfmc.readers.objects.protocol import Snapshot
from mrfmc.synonyms import Synonym


def _check_file_name(value: Any) -> str:
    if not (isinstance(value, str) and value):
        raise Invalid(f"expected a file name, not {shown(value)}.")
    return value


def _check_format(value: Any) -> str:
    if not isinstance(value, str):
        raise Invalid(f"expected the name of a format, not {shown(value)}.")
    return value.lower()


def _check_columns(value: Any, _: ValidatorFunctionWrapHandler) -> list[str | int]:
    columns = value if isinstance(value, list) else [value]
    for column in columns or [value]:
        if not (isinstance(column, str) or (is_number(column) and isinstance(column, int) and column >= 0)):
            raise Invalid(f"expected a list of names, or of positions from 0, not {shown(column)}.")
    return list(map(as_written, columns))


def _check_marks(value: Any, _: ValidatorFunctionWrapHandler) -> list[float | str]:
    marks = value if isinstance(value, list) else [value]
    for mark in marks:
        if not isinstance(mark, str | int | float) or isinstance(mark, bool) or len(str(mark)) > 300:
            raise Invalid(f"expected a number or a word that marks a missing value, or a list, not {shown(mark)}.")
    return [mark if isinstance(mark, str) or math.isfinite(mark) else str(mark) for mark in marks]


def _check_source(value: Any, _: ValidatorFunctionWrapHandler) -> str | Snapshot:
    return value if isinstance(value, Snapshot) else _check_file_name(value)


# A file's name or, from Python, the snapshot of an object that stands for the file. YAML can only give the name.
_Source = Annotated[
    str | Snapshot,
    GetPydanticSchema(lambda _, handler: handler(str)),
    WrapValidator(_check_source),
    PlainSerializer(str, str),
]


class FileSpec(Spec):
    """A file, and how to read it. Whatever is left out is told from the file's contents."""

    file: _Source
    """The file to read. Its name is relative to the folder of the config."""
    format: Annotated[str, BeforeValidator(_check_format)] | None = None
    """The file's format, such as `edges` or `matrix` for a graph, and `table` or `long` for an image.

    Default: told from the file.
    """
    header: Flag | None = None
    """Whether the first row holds the names of the columns.

    Default: told from the file.
    """
    row_labels: Flag | None = None
    """Whether the first column holds the names of the rows, and so is not data.

    Default: told from the file.
    """
    columns: Annotated[list[str | int] | str | int, WrapValidator(_check_columns)] | None = None
    """The columns to read. If a number is both a column's name and a position, it is taken as the name.

    Default: told from the file.
    """
    missing: Annotated[list[int | float | str] | int | float | str, WrapValidator(_check_marks)] | None = None
    """The values that mark a missing pixel in this file, such as -9999.

    Default: the usual marks, such as `NA`.
    """

    synonyms = (
        Synonym("file", "path filename"),
        Synonym("columns", "cols usecols"),
        Synonym("row_labels", "row_names index index_col", "It is true or false."),
        Synonym("missing", "na na_values na_strings nodata nodata_value fill_value"),
    )


Given = str | list[Any] | FileSpec  # a file or a Python object, or rows written in the config


def names_a_file(value: Any) -> bool:
    return isinstance(value, dict) and "file" in value


def keys_or_file(keys: Any, file: Any) -> Any:
    """Marks `keys | file`, where `keys` is a mapping that has no key `file`."""
    return by_test(lambda value: isinstance(value, dict) and not names_a_file(value), keys, file)


def _plain_rows(value: Any) -> Any:
    """A label such as 01001 stays as it was written. NaN becomes null, which JSON can hold."""
    if isinstance(value, list):
        return value if all(type(entry) in (int, bool) for entry in value) else list(map(_plain_rows, value))
    return None if isinstance(value, float) and math.isnan(value) else as_written(value)


def _check_file(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(value, dict):
        return _check_file_name(value)
    spec = validate(FileSpec, value)
    _check_file_name(spec.file)
    return spec


def _check_array(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, Snapshot):
        value = {"file": value}
    if not (isinstance(value, str | list | dict) and value):
        raise Invalid(f"expected a file name or a list of rows, not {shown(value)}.")
    if isinstance(value, dict):
        if not value.keys() & FileSpec.model_fields and all(map(is_number, value.values())):
            raise Invalid(
                "a mapping here says how to read a file, and needs the key 'file'. To give each node a value, "
                "write a list of [label, value]. In Python, that is list(values.items())."
            )
        return validate(FileSpec, value)
    return _plain_rows(value) if isinstance(value, list) else value


def _check_field(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, str | list | dict | Snapshot):
        return _check_array(value, handler)
    if not (is_number(value) and abs(value) <= MAX_MAGNITUDE):
        raise Invalid(f"expected a number from -1e6 to 1e6, a file name or a list of rows, not {shown(value)}.")
    return float(value)


def _described(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _described(item) for key, item in value.items()}
    return str(value) if isinstance(value, Snapshot) else value


# A value that is checked only later, and so may still hold a snapshot when the config is stored.
Unchecked = Annotated[Any, WrapSerializer(lambda value, write: write(_described(value)), when_used="json")]
File = Annotated[str | FileSpec, WrapValidator(_check_file)]
Array = Annotated[Given, WrapValidator(_check_array)]
NumberOrArray = Annotated[float | Given, WrapValidator(_check_field)]
