"""These functions run a study at the terminal, and show its cost, its progress and its results."""

from pathlib import Path

import click
from rich.filesize import decimal

from mrfmc.cli.printing import print_inputs, print_places, print_results, print_warnings
from mrfmc.errors import printable
from mrfmc.report.progress import terminal_listener
from mrfmc.report.results import Table
from mrfmc.study import Study

# Python, Numba and the other libraries take about this much memory once loaded.
_PROGRAM_BYTES = 200_000_000


def print_dry_run(study: Study, quiet: bool) -> None:
    print_inputs([] if quiet else study.inputs)
    _print_costs(study)
    print_warnings(study.input_warnings)


def _print_costs(study: Study) -> None:
    updates = study.updates
    click.echo(f"cells:   {len(study.cells):,}")
    click.echo(f"blocks:  {sum(cost.blocks for cost in study.costs):,}")
    click.echo(f"updates: {f'{updates:,}' if updates else 'none that can be counted before the run'}")
    peak = _PROGRAM_BYTES + max(cost.peak_bytes(study.workers) for cost in study.costs)
    click.echo(f"memory:  about {decimal(peak, precision=0 if peak < 1e9 else 1)}, with --workers {study.workers}")
    for cell, cost in zip(study.cells, study.costs, strict=True):
        if cell.varied and updates:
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
    with terminal_listener(study.updates, study.input_warnings, quiet) as listener:
        tables = study.compute(folder, scheduler, listener)
    try:
        moved = study.save(tables, folder, by_paper, figures=not no_figures)
    finally:  # the results are printed even if they cannot be saved
        print_results(tables, format_name)
    print_places(folder, moved, quiet)
    return tables
