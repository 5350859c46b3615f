"""Results are printed to standard output, and their warnings to standard error."""

from pathlib import Path

import click

from mrfmc.errors import printable
from mrfmc.report import formats
from mrfmc.report.results import Result, Table
from mrfmc.report.terminal import print_tables

_TEXT_FORMATS = {
    "csv": formats.as_csv,
    "json": formats.as_json,
    "markdown": formats.as_markdown,
    "latex": formats.as_latex,
}


def print_results(tables: list[Table], format_name: str) -> None:
    try:
        if format_name == "table":
            print_tables(tables)
        else:
            click.echo(_TEXT_FORMATS[format_name](tables), nl=False)
    finally:  # warnings come last so that they are seen, and appear even if standard output is a closed pipe
        print_warnings(Result(tables).warnings)


def print_inputs(lines: list[str]) -> None:
    for line in lines:
        click.echo(f"read: {printable(line)}.", err=True)


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {printable(warning)}", err=True)


def print_places(folder: Path, moved: list[Path], quiet: bool) -> None:
    """Says where the results were saved, and to which folders any earlier ones were moved."""
    for path in moved:
        click.echo(f"The results that were there before are now in {path}.", err=True)
    if not quiet:
        click.echo(f"Saved in {folder}.", err=True)
