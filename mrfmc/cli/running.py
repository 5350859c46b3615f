"""These functions run a study at the terminal, and show its cost, its progress and its results."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click
from rich.console import Console, RenderableType
from rich.filesize import decimal
from rich.text import Text

from mrfmc.cli.printing import print_inputs, print_places, print_results, print_warnings
from mrfmc.errors import printable
from mrfmc.report.results import Table
from mrfmc.study import Listener, Study

# Python, Numba and the other libraries take about this much memory once loaded.
_PROGRAM_BYTES = 200_000_000


def print_dry_run(study: Study, quiet: bool) -> None:
    print_inputs([] if quiet else study.inputs)
    _print_costs(study)
    print_warnings(study.input_warnings)


def _print_costs(study: Study) -> None:
    click.echo(f"cells:   {len(study.cells):,}")
    click.echo(f"blocks:  {sum(cost.blocks for cost in study.costs):,}")
    click.echo(f"updates: {sum(cost.updates for cost in study.costs):,}")
    peak = _PROGRAM_BYTES + max(cost.peak_bytes(study.workers) for cost in study.costs)
    click.echo(f"memory:  about {decimal(peak, precision=0 if peak < 1e9 else 1)}, with --workers {study.workers}")
    for cell, cost in zip(study.cells, study.costs, strict=True):
        if cell.varied:
            name = ", ".join(f"{key}={value}" for key, value in cell.varied.items())
            click.echo(f"  {printable(name)}: {cost.updates:,} updates")


def run_study(
    study: Study,
    by_paper: bool,
    out: Path | None,
    scheduler: str | None,
    format_name: str,
    no_figures: bool,
    quiet: bool,
) -> list[Table]:
    folder = out or (Path("results") if by_paper else Path("results", study.name))
    study.require_writable(folder)
    print_inputs([] if quiet else study.inputs)
    tables = _compute(study, folder, scheduler, quiet)
    try:
        moved = study.save(tables, folder, by_paper, figures=not no_figures)
    finally:  # the results are printed even if they cannot be saved
        print_results(tables, format_name)
    print_places(folder, moved, quiet)
    return tables


def _compute(study: Study, folder: Path, scheduler: str | None, quiet: bool) -> list[Table]:
    console = Console(stderr=True)

    def say(message: str) -> None:
        console.print(printable(message), markup=False, highlight=False, emoji=False, soft_wrap=True)

    listener = Listener(
        say=(lambda _: None) if quiet else say, warn=lambda warning: say(f"warning: {warning}"), note=say
    )
    if quiet or not console.is_terminal:
        return study.compute(folder, scheduler, listener)
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left")

    class ProgressBelowDoubts(Progress):
        """Doubts about the inputs stand above the bar, so that a long run on a misread file can be stopped."""

        def get_renderables(self) -> Iterator[RenderableType]:
            yield from (Text(f"warning: {printable(warning)}") for warning in doubts)
            yield from super().get_renderables()

    doubts = study.input_warnings
    with ProgressBelowDoubts(*columns, console=console, transient=True, refresh_per_second=5) as progress:
        task = progress.add_task("Preparing", total=sum(cost.updates for cost in study.costs))

        def advance(updates: int) -> None:
            if updates:
                progress.update(task, advance=updates, description="Sweeping")

        shown = replace(listener, progress=advance, more_work=lambda updates: progress.reset(task, total=updates))
        return study.compute(folder, scheduler, shown)
