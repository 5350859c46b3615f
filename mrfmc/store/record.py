"""The file run.json records all that is needed to show a run again, or to repeat it."""

import json
import platform
import zipfile
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from pydantic import TypeAdapter

from mrfmc.errors import InputError
from mrfmc.readers.text.decoding import decode, read_bytes
from mrfmc.report.chain_figure import ChainPresentation
from mrfmc.report.grids import sheet_of
from mrfmc.report.presentation import Presentation
from mrfmc.report.results import FIXED_COLUMNS, Table, TableData
from mrfmc.tasks.registry import presentation_of
from mrfmc.version import __version__

FILE_NAME = "run.json"
FORMAT_VERSION = 1
_MAX_BYTES = 1 << 30


def record_text(tables: list[Table]) -> str:
    versions = {"mrfmc": __version__, "python": platform.python_version()}
    record = {
        "format_version": FORMAT_VERSION,
        "versions": versions | {name: import_module(name).__version__ for name in ("numpy", "numba", "scipy")},
        "tables": [_stored_form(table) for table in tables],
    }
    return _json(record, "") + "\n"


def _stored_form(table: Table) -> dict[str, Any]:
    """Rows become lists of values. Arrays have files of their own, so only their names are kept."""
    columns = _columns(table.config)
    rows = [[row[column] for column in columns] for row in table.rows]
    stored = {field.name: getattr(table, field.name) for field in fields(TableData)}
    return stored | {"rows": rows, "arrays": list(table.arrays)}


def read_record(folder: Path) -> list[Table]:
    path = folder / FILE_NAME
    text = decode(read_bytes(path, _MAX_BYTES), path)
    try:
        record = json.loads(text)
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: written by a later mrfmc (format {record['format_version']}). Upgrade to read it."
            )
        tables = [_table(stored, folder) for stored in record["tables"]]
        if not [sheet_of(table) for table in tables]:  # laying a table out exposes damaged fields
            raise ValueError
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: damaged, as it is not valid JSON. Run the config again.") from None
    except (ArithmeticError, AttributeError, LookupError, NameError, RecursionError, TypeError, ValueError):
        raise InputError(f"{path}: damaged, or not written by mrfmc. Run the config again.") from None
    return tables


def _presentation(config: dict[str, Any]) -> Presentation:
    """A diagnosis of another program's chains is stored like a task, though no config can ask for it."""
    return ChainPresentation() if config["task"] == "diagnose" else presentation_of(config["task"])


def _columns(config: dict[str, Any]) -> list[str]:
    return [*_presentation(config).place_columns(config), *FIXED_COLUMNS, "printed"]


def _table(stored: dict[str, Any], folder: Path) -> Table:
    if Path(stored["name"]).name != stored["name"]:  # the name becomes part of file names
        raise ValueError
    presentation, columns = _presentation(stored["config"]), _columns(stored["config"])
    rows = [{"table": stored["name"], **dict(zip(columns, row, strict=True))} for row in stored["rows"]]
    files = presentation.array_files(stored["name"], stored["config"], stored["arrays"])
    arrays = {
        name: array for file, names in files.items() for name, array in _read_arrays(folder / file, names).items()
    }
    data = TypeAdapter(TableData).validate_python(stored | {"rows": rows, "arrays": arrays})
    return Table(**vars(data), presentation=presentation)


def write_arrays(file: str, arrays: dict[str, np.ndarray], contents: BinaryIO) -> None:
    """Write the contents of a .npy or .npz file. Equal arrays give equal bytes, because no time is recorded."""
    if file.endswith(".npy"):
        (array,) = arrays.values()
        np.save(contents, array, allow_pickle=False)
        return
    with zipfile.ZipFile(contents, "w") as members:
        for name, array in arrays.items():
            with members.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _read_arrays(path: Path, names: list[str]) -> dict[str, np.ndarray]:
    try:
        if path.suffix == ".npy":
            return {names[0]: np.load(path, allow_pickle=False)}
        with np.load(path, allow_pickle=False) as archive:
            return {name: archive[name] for name in names}
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        raise InputError(f"{path}: missing or damaged. Run the config again.") from None


_on_one_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def _json(value: Any, indent: str) -> str:
    """Write indented JSON, but keep a list or dict on one line if it holds no other list or dict."""
    members = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    if not any(issubclass(kind, (dict, list)) for kind in set(map(type, members))):
        return _on_one_line(value)
    inner = indent + " "
    if isinstance(value, dict):
        items = [f"{inner}{json.dumps(key)}: {_json(member, inner)}" for key, member in value.items()]
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    return "[\n" + ",\n".join(inner + _json(member, inner) for member in value) + f"\n{indent}]"
