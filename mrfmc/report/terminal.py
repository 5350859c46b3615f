"""This module prints results to the terminal as Rich tables."""

import io
import sys
from collections.abc import Callable
from functools import partial
from itertools import groupby

import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from mrfmc.report.abridged import WIDEST, abridged_sheet, input_lines, warning_lines
from mrfmc.report.captions import legend
from mrfmc.report.grids import MARKS, WIDTH, Grid, Sheet, sheet_of, split_to_fit
from mrfmc.report.results import Table

_MARK_STYLES = {MARKS["agrees"]: "green", MARKS["known_difference"]: "yellow", MARKS["differs"]: "red", "!": "red"}
_Console = partial(Console, markup=False, highlight=False, emoji=False)


def print_tables(tables: list[Table]) -> None:
    _print_sheets(_Console(), tables, sheet_of)


def as_text(tables: list[Table], warnings: list[str], inputs: list[str]) -> str:
    """Write the tables as they are printed, but without colours, cut short if they are long, and below the warnings."""
    text, is_terminal = io.StringIO(), bool(sys.stdout and sys.stdout.isatty())
    console = _Console(file=text, color_system=None, force_terminal=is_terminal, force_jupyter=False)
    _print_sheets(console, tables, abridged_sheet)
    above = "\n".join([*warning_lines(warnings), *input_lines(inputs)])
    return f"{above}\n\n" * bool(above) + "\n".join(map(str.rstrip, text.getvalue().splitlines()))


def _print_sheets(console: Console, tables: list[Table], sheet_of: Callable[[Table], Sheet]) -> None:
    room = console.width if console.is_terminal else WIDEST
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    for citation, group in groupby(tables, lambda table: table.citation):
        if citation:
            console.print(citation, end="\n\n", style="bold")
        for table in group:
            sheet = sheet_of(table)
            console.print(sheet.title, style="bold")
            console.print(sheet.setting, end="\n\n", style="dim")
            for grid in sheet.grids:
                if grid.is_aligned:
                    for part in split_to_fit(grid, room):
                        console.print(_aligned_text(part), end="\n\n", soft_wrap=True)
                else:
                    for part in split_to_fit(grid, console.width):
                        console.print(_rich_table(part), "")
            if sheet.notes:
                console.print("\n".join(sheet.notes), end="\n\n")
    console.print("\n".join(legend(tables)))


def _aligned_text(grid: Grid) -> Text:
    """Keeps the grid's own spaces, and leaves an empty line between its groups."""
    columns = zip(*grid.header, *(line.cells for line in grid.lines), strict=True)
    widths = [max(map(cell_len, column)) for column in columns]

    def joined(cells: list[str]) -> str:
        return "  ".join(
            cell + " " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True)
        ).rstrip()

    text = Text()
    text.append("\n".join(map(joined, grid.header)), style="bold")
    text.append("\n" + "─" * (sum(widths) + 2 * len(widths) - 2))
    for index, line in enumerate(grid.lines):
        text.append("\n" * (1 + bool(line.starts_group and index)) + joined(line.cells))
    text.highlight_regex(r"(?<=\d )!", _MARK_STYLES["!"])
    return text


def _rich_table(grid: Grid) -> rich.table.Table:
    table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    # Rich would strip the spaces that keep decimal points in line, so the figures are set to the right here.
    columns = zip(*grid.header, *(line.cells for line in grid.lines), strict=True)
    widths = [0 if index < grid.label_count else max(map(cell_len, column)) for index, column in enumerate(columns)]

    def padded(text: str, width: int) -> str:
        return " " * (width - cell_len(text)) + text

    for header, width in zip(zip(*grid.header, strict=True), widths, strict=True):
        table.add_column(Text("\n".join(padded(text, width) for text in header)), overflow="fold")
    has_comparisons = any(line.role == "comparison" for line in grid.lines)
    for line in grid.lines:
        cells = [Text(padded(cell, width)) for cell, width in zip(line.cells, widths, strict=True)]
        for cell in cells[grid.label_count :]:
            end = len(cell.plain.rstrip())
            if style := _MARK_STYLES.get(cell.plain[end - 1 : end]):
                cell.stylize(style, end - 1, end)
        table.add_row(*cells, style="bold" if has_comparisons and line.role == "estimate" else None)
    return table
