"""This module saves and loads a results folder. Results that would be overwritten move to earlier/ instead."""

import io
import itertools
import os
import re
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from mrfmc.checkpoints.files import DRAFT, Contents, drafted, locked
from mrfmc.errors import InputError, MrfmcError
from mrfmc.report.figures import figure_png
from mrfmc.report.formats import as_csv, as_markdown
from mrfmc.report.results import Table
from mrfmc.store import record
from mrfmc.tasks.registry import TASKS, presentation_of

_SUFFIXES = ("csv", "png", "npz", "npy")


def require_writable(folder: Path, table: str, inputs: set[Path], task: str | None = None) -> None:
    """Refuse a folder that cannot be written, or where results would displace an input file. Nothing is created."""
    try:
        nearest = next(path for path in [folder, *folder.absolute().parents] if os.path.lexists(path))
        if max(map(len, map(os.fsencode, folder.parts)), default=0) > 255 or "\0" in str(folder):
            raise InputError(f"{str(folder)[:60]!r} cannot be the name of a folder.")
        with tempfile.TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        raise InputError(
            f"{folder}: results cannot be written there: {error.strerror}. Choose another with --out."
        ) from None
    if any(os.path.isfile(folder / path.name) for path in inputs):
        _require_inputs_to_stay(folder, table, inputs, task)


def _require_inputs_to_stay(folder: Path, table: str, inputs: set[Path], task: str | None) -> None:
    # Every task's files count, because earlier results of another task would be moved away.
    own = "|".join(presentation_of(each).file_pattern(table) for each in TASKS)
    for each in TASKS:  # but a fixed name is free for an input, unless the task that writes it has a part here
        fixed = presentation_of(each).fixed_file_pattern
        if fixed and any(re.fullmatch(fixed, path.name) for path in inputs) and each in (task, *_stored_tasks(folder)):
            own += f"|{fixed}"
    for path in (folder / name for name in sorted({path.name for path in inputs})):
        is_output = re.fullmatch(own, path.name) or path.name in ("report.md", record.FILE_NAME)
        if is_output and os.path.isfile(path) and path.resolve() in inputs:
            raise InputError(
                f"{path}: the results would take the place of this input. Choose another folder with --out."
            )


def _stored_tasks(folder: Path) -> list[str]:
    try:
        return [table.config["task"] for table in record.read_record(folder)]
    except InputError:
        return []


def load_tables(folder: Path) -> list[Table]:
    """Load the tables in the folder or, if it has no run.json, the tables in its subfolders."""
    if os.path.isfile(folder) and folder.name == record.FILE_NAME:
        folder = folder.parent
    if os.path.exists(folder / record.FILE_NAME):
        return record.read_record(folder)
    if not (inner := sorted(folder.glob(f"*/{record.FILE_NAME}")) if os.path.isdir(folder) else []):
        raise InputError(f"{folder}: no results here. Expected a folder that holds {record.FILE_NAME}.")
    return [table for path in inner for table in record.read_record(path.parent)]


def save_tables(tables: list[Table], folder: Path, figures: bool, order: list[str]) -> Path | None:
    """Save the tables, and return the folder to which earlier files were moved, if any were.

    `order` names all of a paper's tables. A stored table of that paper stays unless `tables` has a new version.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder) as has_lock:
            for abandoned in folder.glob(f".*.{'[0-9a-f]' * 32}{DRAFT}") if has_lock else ():
                abandoned.unlink()
            return _save(tables, folder, figures, order)
    except OSError as error:
        raise MrfmcError(
            f"{folder}: the results could not be saved: {error.strerror}. Once that is mended, run the same command."
        ) from None


def _save(tables: list[Table], folder: Path, figures: bool, order: list[str]) -> Path | None:
    try:
        stored = record.read_record(folder)
    except InputError:
        stored = []
    kept = {table.name: table for table in stored if table.paper == tables[0].paper and table.name in order}
    kept |= {table.name: table for table in tables}
    tables = [kept[name] for name in order if name in kept]
    outdated = [table for table in stored if table not in tables]

    files: dict[str, Contents] = {f"{table.name}.csv": as_csv([table]).encode() for table in tables}
    current = set()
    for table in tables:
        if draw := table.presentation.figure(table):
            name = f"{table.name}.png"
            # Another version of a library draws other pixels, so a picture of unchanged results is left alone.
            if table in stored and (folder / name).exists():
                current.add(name)
            elif figures:
                files[name] = figure_png(table, draw)
        for file, names in _array_files(table).items():
            if not (table in stored and (folder / file).exists()):
                files[file] = partial(record.write_arrays, file, {name: table.arrays[name] for name in names})
        for file, contents in table.presentation.further_files(table).items():
            if not (table in stored and (folder / file).exists()):
                files[file] = contents()
    files["report.md"] = as_markdown(tables, current | set(files)).encode()
    if tables != stored:
        files[record.FILE_NAME] = record.record_text(tables).encode()

    # All the files of outdated results move away together, even files whose contents have not changed.
    displaced = {f"{table.name}.{suffix}" for table in outdated for suffix in _SUFFIXES}
    displaced |= {
        file for table in outdated for file in (*_array_files(table), *table.presentation.further_files(table))
    }
    displaced |= {"report.md"} if outdated else set()
    files = {name: data for name, data in files.items() if name in displaced or not _holds(folder / name, data)}
    # If tables or figures are only added, run.json and an unedited report.md lose nothing by being replaced.
    replaceable = set() if outdated or not stored else {record.FILE_NAME}
    if replaceable and _contents(folder / "report.md") == _report_of(stored, folder):
        replaceable.add("report.md")
    displaced |= files.keys() - replaceable
    return _replace(folder, files, sorted(name for name in displaced if os.path.lexists(folder / name)))


def _array_files(table: Table) -> dict[str, list[str]]:
    return table.presentation.array_files(table.name, table.config, list(table.arrays))


def _report_of(tables: list[Table], folder: Path) -> bytes:
    return as_markdown(tables, os.listdir(folder)).encode()


def _contents(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _holds(path: Path, data: Contents) -> bool:
    if not isinstance(data, bytes) and path.is_file():
        data(written := io.BytesIO())
        data = written.getvalue()
    return _contents(path) == data


def _replace(folder: Path, files: dict[str, Contents], displaced: list[str]) -> Path | None:
    """Every file is written before any is renamed, so a full disk leaves the folder as it was."""
    with ExitStack() as stack:
        drafts = {name: stack.enter_context(drafted(folder / name, data, True)) for name, data in files.items()}
        earlier = None
        if displaced:
            earlier = next(path for k in itertools.count(1) if not (path := folder / "earlier" / str(k)).exists())
            earlier.mkdir(parents=True)
            for name in displaced:
                (folder / name).rename(earlier / name)
        for name, draft in drafts.items():
            draft.replace(folder / name)
        return earlier
