"""A table's rows laid out for reading, before any choice of terminal, Markdown or LaTeX."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any, Literal, NamedTuple

from mrfmc.errors import printable
from mrfmc.report import claims
from mrfmc.report.numbers import Digits
from mrfmc.report.results import Row, Table
from mrfmc.report.verdicts import is_far_from_exact

WIDTH = 100
MARKS = {"agrees": "✓", "known_difference": "†", "differs": "✗"}
LOGS_OF_Z = ("log_z", "log_ratio")
_SYMBOLS = {"model.beta": "β", "model.temperature": "T", "model.flip_probability": "p", "sampler.type": "sampler"}


class Line(NamedTuple):
    cells: list[str]
    role: Literal["estimate", "comparison"] = "estimate"
    starts_group: bool = False


class Grid(NamedTuple):
    header: list[list[str]]
    labels: int  # the columns on the left that hold words
    lines: list[Line]

    def columns(self, kept: list[int]) -> "Grid":
        header = [[cells[k] for k in kept] for cells in self.header]
        lines = [line._replace(cells=[line.cells[k] for k in kept]) for line in self.lines]
        return Grid(header, sum(k < self.labels for k in kept), lines)

    def without_empty_columns(self) -> "Grid":
        return self.columns([k for k in range(len(self.header[0])) if any(line.cells[k] for line in self.lines)])

    @property
    def width(self) -> int:
        rows = [*self.header, *(line.cells for line in self.lines)]
        return sum(2 + max(map(len, column)) for column in zip(*rows, strict=True)) - 2


class Sheet(NamedTuple):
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


def _figures(table: Table, row: Row | None, unit: float, plain: bool) -> tuple[str, str, str]:
    """The estimate, the exact value and the printed one."""
    if row is None:
        return "", "", ""
    value, std_error, exact = (None if row[k] is None else row[k] / unit for k in ("value", "std_error", "exact"))
    digits = Digits.for_estimate(value, std_error, plain or row["quantity"] in LOGS_OF_Z)
    rough = ".9g" if row["quantity"] in LOGS_OF_Z else ".5g"
    exact_text = "" if exact is None else digits.figure(exact) if std_error and exact else format(exact, rough)
    form = rough if std_error == 0 and row["quantity"] in LOGS_OF_Z else table.presentation.number_format(row)
    published = "" if row["published"] is None else f"{Decimal(row['printed']) / Decimal(str(unit)):f}"
    return (
        digits.estimate(value, std_error) if form is None or value is None else format(value, form),
        exact_text + (" !" if is_far_from_exact(row) else ""),
        published and f"{published} {MARKS[row['verdict']]}",
    )


def plain_grids(table: Table, rows: list[Row], names: list[str], across: str = "quantity") -> Iterator[Grid]:
    """A line for each value of these columns, and two columns for each value of `across`."""
    if not rows:
        return
    quantities = list(dict.fromkeys(row[across] for row in rows))
    header = list(map(short_key, names))
    for quantity in quantities:
        header += [{"variance_reduction": "reduction %"}.get(quantity, quantity), "exact"]
    lines, previous = [], None
    for labels, group in groupby(rows, lambda row: [printable(str(row[name])) for name in names]):
        by_quantity = {row[across]: row for row in group}
        cells = ["" if previous and previous[: k + 1] == labels[: k + 1] else label for k, label in enumerate(labels)]
        for quantity in quantities:
            percent = quantity == "variance_reduction"
            cells += _figures(table, by_quantity.get(quantity), 0.01 if percent else 1, plain=False)[:2]
        lines.append(Line(cells, starts_group=any(cells[: max(0, len(names) - 2)])))
        previous = labels
    yield from _panels(Grid([header], len(names), lines).without_empty_columns())


def _paper_grids(table: Table, layout: dict[str, Any]) -> Iterator[Grid]:
    """The paper's lines and columns, with the exact and the printed figure under each of ours."""
    across = layout["across"]
    down, lines = layout.get("down", []), []
    selected = []
    for group in dict.fromkeys(tuple(row[key] for key in down) for row in table.rows):
        for spec in layout["lines"]:
            wanted = {key: value for key, value in spec.items() if key not in ("label", "unit")} | dict(
                zip(down, group, strict=True)
            )
            found = {tuple(row[key] for key in across): row for row in table.rows if _has(row, wanted)}
            if found:
                selected.append((", ".join(filter(None, [*map(str, group), spec.get("label")])), spec, found))
    places = list(dict.fromkeys(place for _, _, found in selected for place in found))
    if across:
        firsts = [place[0] for place in places]
        places.sort(key=lambda place: firsts.index(place[0]))
    for label, spec, found in selected:
        figures = (_figures(table, found.get(place), spec.get("unit", 1), plain=True) for place in places)
        ours, exact, printed = zip(*figures, strict=True)
        if not across:
            lines.append(Line([label, *ours, *exact, *printed]))
            continue
        lines.append(Line([label, *ours], starts_group=True))
        is_exact = all(row["estimator"] == "exact" for row in found.values())
        comparisons = {"exact": () if is_exact else exact, "paper": printed}
        lines += [Line([f"  {name}", *cells], "comparison") for name, cells in comparisons.items() if any(cells)]
    for claim in layout.get("claims", ()):
        cells = ([row for row in table.rows if _has(row, dict(zip(across, place, strict=True)))] for place in places)
        lines.append(Line([claim["label"], *(claims.outcome(claim, rows) for rows in cells)], starts_group=True))
    header = [[short_key(key), *(str(place[k]) for place in places)] for k, key in enumerate(across)]
    yield from _panels(Grid(header or [["", "estimate", "exact", "paper"]], 1, lines))


def _has(row: Row, wanted: dict[str, Any]) -> bool:
    """A list allows any of its values."""
    return all(row[key] in value if isinstance(value, list) else row[key] == value for key, value in wanted.items())


def _panels(grid: Grid) -> Iterator[Grid]:
    """Split a grid that is too wide into equal panels that each repeat the labels."""
    labels, figures = list(range(grid.labels)), list(range(grid.labels, len(grid.header[0])))
    # An `exact` column stays with the one on its left.
    starts = [k for k in figures if grid.header[0][k] != "exact"]
    for count in range(1, len(starts) + 1):
        cuts = [*starts[:: -(-len(starts) // count)], len(grid.header[0])]
        panels = [grid.columns(labels + list(range(a, b))) for a, b in pairwise(cuts)]
        if all(panel.width <= WIDTH for panel in panels):
            break
    yield from panels
