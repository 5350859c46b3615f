"""This module prints results to the terminal as Rich tables."""

from itertools import groupby

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from mrfmc.report.captions import legend
from mrfmc.report.grids import MARKS, WIDTH, Grid, sheet_of
from mrfmc.report.results import Table

_MARK_STYLES = {MARKS["agrees"]: "green", MARKS["known_difference"]: "yellow", MARKS["differs"]: "red", "!": "red"}


def print_tables(tables: list[Table]) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    for citation, group in groupby(tables, lambda table: table.citation):
        if citation:
            console.print(citation, end="\n\n", style="bold")
        for table in group:
            sheet = sheet_of(table)
            console.print(sheet.title, style="bold")
            console.print(sheet.setting, end="\n\n", style="dim")
            for grid in sheet.grids:
                console.print(_rich_table(grid), "")
            if sheet.notes:
                console.print("\n".join(sheet.notes), end="\n\n")
    console.print("\n".join(legend(tables)))


def _rich_table(grid: Grid) -> rich.table.Table:
    table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, header in enumerate(zip(*grid.header, strict=True)):
        table.add_column(
            Text("\n".join(header)), justify="left" if index < grid.label_count else "right", overflow="fold"
        )
    has_comparisons = any(line.role == "comparison" for line in grid.lines)
    for line in grid.lines:
        cells = [Text(cell) for cell in line.cells]
        for cell in cells[grid.label_count :]:
            if style := _MARK_STYLES.get(cell.plain[-1:]):
                cell.stylize(style, len(cell) - 1)
        table.add_row(*cells, style="bold" if has_comparisons and line.role == "estimate" else None)
    return table
