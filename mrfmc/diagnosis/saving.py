"""A diagnosis is saved as any other result is, so `mrfmc show` and `mrfmc.load` open it."""

import os
from pathlib import Path
from typing import Any

from mrfmc.report.results import Table
from mrfmc.store.folder import require_writable, save_tables


def require_room(source: Any, folder: Path) -> None:
    """Refuses a folder that cannot be written, or where the results would displace one of the chains' files."""
    given = source if isinstance(source, list | tuple) else [source]
    require_writable(
        folder, "diagnose", {Path(each).resolve() for each in given if isinstance(each, str | os.PathLike)}
    )


def save_diagnosis(table: Table, folder: Path) -> Path | None:
    """Returns the folder to which earlier results were moved, if any were."""
    return save_tables([table], folder, figures=True, order=[table.name])
