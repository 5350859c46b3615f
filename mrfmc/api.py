"""These functions make up the public API."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from mrfmc.diagnosis.saving import require_room, save_diagnosis
from mrfmc.diagnosis.sources import gather_draws
from mrfmc.diagnosis.table import diagnose_draws
from mrfmc.errors import InputError
from mrfmc.experiment.cells import paper_settings
from mrfmc.interrupts import interruptible
from mrfmc.report.progress import Listener
from mrfmc.report.python_progress import python_listener
from mrfmc.report.results import Result
from mrfmc.store.folder import load_tables
from mrfmc.study import Study

PathLike = str | os.PathLike[str]


@interruptible
def run(
    config: PathLike | Mapping[str, Any],
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    figures: bool = True,
    progress: bool = False,
) -> Result:
    """Run a config, given as a YAML file or a dict. Nothing is written unless `out` names a folder.

    With `out`, an interrupted run resumes from its checkpoints. `scheduler` is the address of a Dask cluster.
    `progress` shows how far the run has got. In a dict, an observable may be a function of configurations.
    """
    return _run_study(Study.of_config(config, (), workers), out, scheduler, figures, progress, by_paper=False)


@interruptible
def table(
    paper: str,
    *,
    only: str | Sequence[str] = (),
    replicates: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    figures: bool = True,
    progress: bool = False,
) -> Result:
    """Regenerate the tables of a paper, or of "all". Nothing is written unless `out` names a folder."""
    tables = [str(name) for name in only] if isinstance(only, list | tuple) else [str(only)] if only else []
    study = Study.of_paper(paper, tables, paper_settings(replicates, seed), workers)
    return _run_study(study, out, scheduler, figures, progress, by_paper=paper == "all")


@interruptible
def load(folder: PathLike) -> Result:
    """Load the results that a run stored in this folder."""
    return Result(load_tables(_path(folder, "folder")))


@interruptible
def diagnose(
    chains: Any,
    *,
    axes: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    burn_in: int = 0,
    out: PathLike | None = None,
) -> Result:
    """Estimate the mean of each column of some chains, with its standard error, and check that they have converged.

    `chains` may be files, arrays, a DataFrame, a dict of arrays, or ArviZ data. An array has axes (draw),
    (draw, column) or (chain, draw, column), unless `axes` gives another order. `columns` picks columns by name, and
    `burn_in` drops draws from the start of each chain. If `out` names a folder, the rows and plots are saved there.
    """
    folder = None if out is None else _path(out, "out")
    if folder:
        require_room(chains, folder)
    table = diagnose_draws(gather_draws(chains, axes, columns, burn_in), with_curves=bool(folder))
    result = Result([table])
    if folder and (moved := save_diagnosis(table, folder)):
        result.warnings.append(f"the results that were there before are now in {moved}.")
    return result


def _run_study(
    study: Study, out: PathLike | None, scheduler: str | None, figures: bool, progress: bool, by_paper: bool
) -> Result:
    folder = None if out is None else _path(out, "out")
    if folder:
        study.require_writable(folder)
    warnings: list[str] = []

    def kept(show: Callable[[str], None]) -> Callable[[str], None]:
        def keep_and_show(message: str) -> None:
            warnings.append(message)
            show(message)

        return keep_and_show

    with python_listener(study.updates, study.input_warnings) if progress else nullcontext(Listener()) as shown:
        tables = study.compute(folder, scheduler, replace(shown, warn=kept(shown.warn), note=kept(shown.note)))
    result = Result([replace(table, has_files=bool(folder)) for table in tables])
    result.warnings += warnings
    if folder:
        moved = study.save(tables, folder, by_paper, figures)
        result.warnings += [f"the results that were there before are now in {path}." for path in moved]
    return result


def _path(value: PathLike, argument: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{argument}: expected the name of a folder, not {value!r}.")
    return Path(value)
