"""This module lays out a table's rows as grids of text, which the terminal, Markdown and LaTeX all print."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any, Literal, NamedTuple

from mrfmc.errors import printable
from mrfmc.report import claims
from mrfmc.report.numbers import PLUS_MINUS, Notation, aligned
from mrfmc.report.results import Row, Table
from mrfmc.report.verdicts import is_far_from_exact

WIDTH = 100
MARKS = {"agrees": "✓", "known_difference": "†", "differs": "✗"}
LOGS_OF_Z = ("log_z", "log_ratio", "log_likelihood")
_SYMBOLS = {"model.beta": "β", "model.temperature": "T", "model.flip_probability": "p", "sampler.type": "sampler"}


class Line(NamedTuple):
    cells: list[str]
    role: Literal["estimate", "comparison"] = "estimate"
    starts_group: bool = False


class Grid(NamedTuple):
    header: list[list[str]]
    label_count: int  # this many columns on the left hold labels rather than numbers
    lines: list[Line]
    is_aligned: bool = False  # whether the headings stand at the left, and an empty line parts the groups

    def columns(self, kept: list[int]) -> "Grid":
        header = [[cells[k] for k in kept] for cells in self.header]
        lines = [line._replace(cells=[line.cells[k] for k in kept]) for line in self.lines]
        return Grid(header, sum(k < self.label_count for k in kept), lines, self.is_aligned)

    def without_empty_columns(self) -> "Grid":
        return self.columns([k for k in range(len(self.header[0])) if any(line.cells[k] for line in self.lines)])

    def with_points_in_line(self) -> "Grid":
        """Pad the figures with spaces, which a format that aligns its own columns strips again."""
        columns = [list(column) for column in zip(*(line.cells for line in self.lines), strict=True)]
        columns[self.label_count :] = map(aligned, columns[self.label_count :])
        padded = zip(self.lines, zip(*columns, strict=True), strict=True)
        return self._replace(lines=[line._replace(cells=list(cells)) for line, cells in padded])

    @property
    def width(self) -> int:
        rows = [*self.header, *(line.cells for line in self.lines)]
        return sum(2 + max(map(len, column)) for column in zip(*rows, strict=True)) - 2


class Sheet(NamedTuple):
    """A sheet holds all the text that is printed for one table, apart from its warnings and the legend."""

    title: str
    setting: str
    grids: list[Grid]
    notes: list[str]


def short_key(key: str) -> str:
    return _SYMBOLS.get(key, key.removeprefix("model.").removeprefix("sampler."))


def sheet_of(table: Table) -> Sheet:
    presentation = table.presentation
    grids = _paper_grids(table, table.layout) if table.layout else presentation.grids(table)
    return Sheet(printable(table.title), presentation.setting(table), list(grids), presentation.notes(table))


def notation_of(rows: Iterable[Row | None]) -> Notation:
    return Notation.for_column((row["value"], row["std_error"]) for row in rows if row)


def row_texts(table: Table, row: Row | None, notation: Notation, unit: float = 1) -> tuple[str, str, str]:
    """Format a row's estimate, its exact value and its published value, as multiples of `unit`."""
    if row is None:
        return "", "", ""
    value, std_error, exact = (None if row[k] is None else row[k] / unit for k in ("value", "std_error", "exact"))
    if row["quantity"] in LOGS_OF_Z:
        notation = Notation(least_decimals=3)
    form = table.presentation.number_format(row)
    if form is None or value is None:
        ours = notation.estimate(value, std_error)
    elif row["quantity"] == "largest_error":
        ours = notation.error(value)
    else:
        ours = notation.exact(value, int(form[1:-1])) if form.endswith("g") else format(value, form)
    published = "" if row["published"] is None else f"{Decimal(row['printed']) / Decimal(str(unit)):f}"
    return (
        ours,
        "" if exact is None else notation.beside(exact, value, std_error) + " !" * is_far_from_exact(row),
        published and f"{published} {MARKS[row['verdict']]}",
    )


def plain_grids(table: Table, rows: list[Row], label_columns: list[str], across: str = "quantity") -> Iterator[Grid]:
    """Lay out the rows as one grid, or as several if one would be too wide.

    Consecutive rows that agree in `label_columns` share a line. Each value of `across` gets a column for the
    estimate and a column for the exact value. Empty columns are dropped.
    """
    if not rows:
        return
    headings = list(dict.fromkeys(row[across] for row in rows))
    header = list(map(short_key, label_columns))
    for heading in headings:
        header += [{"variance_reduction": "reduction %"}.get(heading, heading), "exact"]
    notations = {heading: notation_of(row for row in rows if row[across] == heading) for heading in headings}
    lines, previous = [], None
    for labels, group in groupby(rows, lambda row: [printable(str(row[name])) for name in label_columns]):
        by_heading = {row[across]: row for row in group}
        cells = ["" if previous and previous[: k + 1] == labels[: k + 1] else label for k, label in enumerate(labels)]
        for heading in headings:
            style = (Notation(), 0.01) if heading == "variance_reduction" else (notations[heading], 1)
            cells += row_texts(table, by_heading.get(heading), *style)[:2]
        lines.append(Line(cells, starts_group=any(cells[: max(0, len(label_columns) - 2)])))
        previous = labels
    yield from split_to_fit(Grid([header], len(label_columns), lines).without_empty_columns().with_points_in_line())


def _paper_grids(table: Table, layout: dict[str, Any]) -> Iterator[Grid]:
    """Follow the paper's lines and columns, and set the exact and the published value by each estimate."""
    across = layout["across"]
    down, lines = layout.get("down", []), []
    selected = []
    for group in dict.fromkeys(tuple(row[key] for key in down) for row in table.rows):
        for spec in layout["lines"]:
            wanted = {key: value for key, value in spec.items() if key not in ("label", "unit")} | dict(
                zip(down, group, strict=True)
            )
            found = {tuple(row[key] for key in across): row for row in table.rows if _matches(row, wanted)}
            if found:
                selected.append((", ".join(filter(None, [*map(str, group), spec.get("label")])), spec, found))
    places = list(dict.fromkeys(place for _, _, found in selected for place in found))
    if across:
        firsts = [place[0] for place in places]
        places.sort(key=lambda place: firsts.index(place[0]))
    for label, spec, found in selected:
        texts = (row_texts(table, found.get(place), Notation(), spec.get("unit", 1)) for place in places)
        ours, exact, printed = zip(*texts, strict=True)
        if not across:
            lines.append(Line([label, *ours, *exact, *printed]))
            continue
        lines.append(Line([label, *ours], starts_group=True))
        is_exact = all(row["estimator"] == "exact" for row in found.values())
        comparisons = {"exact": () if is_exact else exact, "paper": printed}
        lines += [Line([f"  {name}", *cells], "comparison") for name, cells in comparisons.items() if any(cells)]
    for claim in layout.get("claims", ()):
        cells = (
            [row for row in table.rows if _matches(row, dict(zip(across, place, strict=True)))] for place in places
        )
        lines.append(Line([claim["label"], *(claims.outcome(claim, rows) for rows in cells)], starts_group=True))
    header = [[short_key(key), *(str(place[k]) for place in places)] for k, key in enumerate(across)]
    grid = Grid(header or [["", "estimate", "exact", "paper"]], 1, lines)
    if across and (grid.width > WIDTH or any(line.role == "comparison" for line in lines)):
        grid = grid._replace(lines=[each for line in lines for each in _with_errors_below(line)])
    yield from split_to_fit(grid.with_points_in_line())


def _with_errors_below(line: Line) -> Iterator[Line]:
    """Give the errors a line of their own, so that each estimate stands right above the figures it is compared with."""
    values, signs, errors = zip(*(cell.partition(PLUS_MINUS) for cell in line.cells[1:]), strict=True)
    yield line._replace(cells=[line.cells[0], *values])
    if any(signs):
        yield Line(["  ± error", *errors], "comparison")


def _matches(row: Row, wanted: dict[str, Any]) -> bool:
    """A list in `wanted` matches any of its values."""
    return all(row[key] in value if isinstance(value, list) else row[key] == value for key, value in wanted.items())


def split_to_fit(grid: Grid, width: int = WIDTH) -> Iterator[Grid]:
    """Split a grid that is too wide into equal parts that each repeat the labels."""
    labels, numbers = list(range(grid.label_count)), list(range(grid.label_count, len(grid.header[0])))
    # Exact values and intervals stay with the estimates on their left.
    starts = [k for k in numbers if k == numbers[0] or not re.fullmatch(r"exact|(\S+% )?interval", grid.header[0][k])]
    for count in range(1, len(starts) + 1):
        cuts = [*starts[:: -(-len(starts) // count)], len(grid.header[0])]
        parts = [grid.columns(labels + list(range(a, b))) for a, b in pairwise(cuts)]
        if all(part.width <= width for part in parts):
            break
    yield from parts
