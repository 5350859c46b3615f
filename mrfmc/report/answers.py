"""Lays out a run's answers: the best estimate of each observable in each cell, beside any exact value."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from mrfmc.errors import printable
from mrfmc.report.cell_ranges import CellNames, short_labels
from mrfmc.report.grids import Grid, Line, notation_of, row_texts, short_key
from mrfmc.report.results import Row, Table

_MOST_LETTERS_FOR_CELLS = 60
_SETTINGS_SHOWN = ("burn_in", "replicates", "sweeps", "rungs", "round_trips", "step", "theta", "alpha", "gamma")

Answers = dict[tuple[Any, ...], dict[str, Row]]  # by the cell's varied values, and then by observable


def answers_of(table: Table) -> Answers:
    """Picks the mean with the least standard error. Of equals, the first estimator's is taken."""

    def error(row: Row) -> float:
        return math.inf if row["std_error"] is None else float(row["std_error"])

    answers: Answers = defaultdict(dict)
    for row in table.rows:
        if row["quantity"] == "mean":
            own = answers[tuple(row[key] for key in table.config["vary"])]
            own[row["observable"]] = min(own.get(row["observable"], row), row, key=error)
    return dict(answers)


def answer_grid(table: Table) -> Grid:
    """Gives a line to each cell and a column to each observable; or, if nothing varies, a line to each observable."""
    answers, keys = answers_of(table), list(table.config["vary"])
    if not keys:
        notation = notation_of(answers[()].values())
        lines = [Line([printable(name), *row_texts(table, row, notation)[:2]]) for name, row in answers[()].items()]
        return _aligned(Grid([["observable", "mean", "exact"]], 1, lines))
    names = list(dict.fromkeys(name for own in answers.values() for name in own))
    values = [list(dict.fromkeys(column)) for column in zip(*answers, strict=True)]
    labels = [dict(zip(own, short_labels(own, padded=True), strict=True)) for own in values]
    notations = {name: notation_of(own.get(name) for own in answers.values()) for name in names}
    lines = []
    previous: tuple[Any, ...] = ()
    for cell, own in answers.items():
        cells = [
            "" if previous[: k + 1] == cell[: k + 1] else printable(labels[k][each]) for k, each in enumerate(cell)
        ]
        figures = [text for name in names for text in row_texts(table, own.get(name), notations[name])[:2]]
        lines.append(Line(cells + figures, starts_group=any(cells[:-1]) and len(values[-1]) > 1))
        previous = cell
    header = [*map(short_key, keys), *(text for name in names for text in (printable(name), "exact"))]
    return _aligned(Grid([header], len(keys), lines))


def _aligned(grid: Grid) -> Grid:
    is_needed = (
        k for k, title in enumerate(grid.header[0]) if title != "exact" or any(line.cells[k] for line in grid.lines)
    )
    return grid.columns(list(is_needed))._replace(is_aligned=True).with_points_in_line()


def answer_notes(table: Table) -> list[str]:
    """Defines the observables, and says what the run chose for itself."""
    return [printable(note) for note in dict.fromkeys([*_definitions(table), *_choices(table)])]


def _definitions(table: Table) -> Iterator[str]:
    defined: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for own in (answers := answers_of(table)).values():
        for name, row in own.items():
            # The note reads "<the observable's definition>, by <the method that `auto` chose>".
            definition, _, method = f", {row['note']}".partition(", by ")
            defined[name, definition[2:]].append(row)
            if method.startswith("flip") and row["std_error"] == 0:
                defined[name, "0 by the symmetry between up and down"].append(row)
    for (name, definition), rows in defined.items():
        if definition:
            yield f"{name} is {definition}{_where(table, rows, len(answers))}."


def _choices(table: Table) -> Iterator[str]:
    chosen: dict[str, list[Row]] = defaultdict(list)
    settings: dict[str, list[float]] = defaultdict(list)
    for row in table.rows:
        if row["observable"] != "sampler" or row["quantity"] in table.presentation.observable_quantities:
            continue
        if row["quantity"] == "choice":
            chosen[row["note"]].append(row)
        elif row["note"]:
            yield f"{row['estimator']}: {row['note']}."
        if row["quantity"] in _SETTINGS_SHOWN and row["value"] is not None:
            settings[row["quantity"]].append(row["value"])
    cells = len(answers_of(table))
    for name, rows in chosen.items():
        yield f"sampler: auto chose {name}{_where(table, rows, cells)}."
    if settings:
        yield f"Found by the run: {'; '.join(f'{name} {_span(values)}' for name, values in settings.items())}."


def _span(values: list[float]) -> str:
    ends = (f"{end:,.0f}" if abs(end) >= 100 else f"{end:.3g}" for end in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


def _where(table: Table, rows: list[Row], cells: int) -> str:
    if len(rows) == cells:
        return ""
    names = CellNames(table.rows, {key: short_key(key) for key in table.config["vary"]}).of(rows)
    return f" at {names}" if len(names) <= _MOST_LETTERS_FOR_CELLS else f" in {len(rows)} of the {cells} cells"
