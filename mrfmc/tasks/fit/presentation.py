"""The tables of `task: fit` give the parameters, the log likelihood and the checks of fit."""

import re
from collections.abc import Callable, Iterator

from mrfmc.errors import printable
from mrfmc.report.figures import Draw
from mrfmc.report.grids import Grid, Line, notation_of, plain_grids, short_key, split_to_fit
from mrfmc.report.numbers import Notation
from mrfmc.report.presentation import ONLY_IN_NOTES, Presentation
from mrfmc.report.results import Row, Table
from mrfmc.tasks.fit.figure import draw_fits
from mrfmc.tasks.fit.fitted_config import FILE_PATTERN, arrays_by_cell, fitted_files
from mrfmc.tasks.marginals.site_files import site_files

_OF_A_PARAMETER = ("estimate", "monte_carlo_error", "interval_low", "interval_high")
_OF_A_CHECK = ("in_data", "in_draws", "sd_in_draws", "p_value")
_MOST_PARAMETERS_SHOWN = 60
_SMALL_P = 0.003


class FitPresentation(Presentation):
    fixed_file_pattern = FILE_PATTERN
    main_quantities = ("estimate", "log_likelihood")
    figure_needs = "this fit has no model to draw from"

    def setting(self, table: Table) -> str:
        return f"seed {'varied' if 'seed' in table.config['vary'] else table.config['seed']}"

    def grids(self, table: Table) -> Iterator[Grid]:
        vary = list(table.config["vary"])
        if any(row["quantity"] == "estimate" for row in table.rows):  # the config may give every parameter
            yield from split_to_fit(_parameter_grid(table, vary))
        rest = [row for row in table.rows if row["quantity"] not in (*_OF_A_PARAMETER, *_OF_A_CHECK, *ONLY_IN_NOTES)]
        yield from plain_grids(table, [row for row in rest if row["value"] is not None], vary)
        checks = [row | {"check of fit": row["observable"]} for row in table.rows if row["quantity"] in _OF_A_CHECK]
        yield from plain_grids(table, checks, [*vary, "check of fit"])

    def number_format(self, row: Row) -> str | None:
        if row["quantity"] in _OF_A_CHECK:
            return ".2g" if row["quantity"] == "p_value" else ".4g"
        return ".4g" if not row["std_error"] else None

    def notes(self, table: Table) -> list[str]:
        notes = super().notes(table)
        if _shown_parameters(table)[1]:
            home = f"{table.name}.csv" if table.has_files else "result.rows"
            notes.append(f"Only the most significant parameters are shown. All are in {home}.")
        if any(row["quantity"] == "p_value" and row["value"] < _SMALL_P for row in table.rows):
            notes.append("A small p_value says that the model misses that feature of the data.")
        if table.has_files and any("fitted config" in arrays for arrays in arrays_by_cell(table).values()):
            notes.append("The fitted model is in fitted.yaml.")
        return notes

    def figure(self, table: Table) -> Draw | None:
        return draw_fits if table.arrays else None

    def further_files(self, table: Table) -> dict[str, Callable[[], bytes]]:
        return fitted_files(table) | site_files(table)

    def file_pattern(self, name: str) -> str:
        return re.escape(name) + r"(-\d+)?(-restored|-uncertainty)?\.(csv|png|npz|tiff)"


def _shown_parameters(table: Table) -> tuple[list[str], bool]:
    """Lists the parameters to print, and tells whether any are left out."""
    significance: dict[str, float] = {}
    for row in (row for row in table.rows if row["quantity"] == "estimate"):
        own = abs(row["value"] or 0) / (row["std_error"] or 1)
        significance[row["observable"]] = max(own, significance.get(row["observable"], 0))
    kept = set(sorted(significance, key=lambda name: -significance[name])[:_MOST_PARAMETERS_SHOWN])
    return [name for name in significance if name in kept], len(kept) < len(significance)


def _parameter_grid(table: Table, vary: list[str]) -> Grid:
    """Gives each parameter a line, and each estimator its estimate, its interval and any exact value."""
    rows = [row for row in table.rows if row["quantity"] in _OF_A_PARAMETER]
    found = {(table.cell_name(row), row["observable"], row["estimator"], row["quantity"]): row for row in rows}
    estimators, names = list(dict.fromkeys(row["estimator"] for row in rows)), set(_shown_parameters(table)[0])
    level = "" if "confidence" in vary else f"{100 * table.config['confidence']:g}% "
    header = [*map(short_key, vary), "parameter"]
    header += (heading for estimator in estimators for heading in (estimator, "exact", f"{level}interval"))
    notation = notation_of(row for row in rows if row["quantity"] == "estimate" and row["observable"] in names)
    lines, previous = [], None
    for (cell, name), first in {(table.cell_name(row), row["observable"]): row for row in rows}.items():
        if name in names:
            cells = [printable(str(first[key])) * (cell != previous) for key in vary] + [printable(name)]
            for estimator in estimators:
                own = (found.get((cell, name, estimator, quantity)) for quantity in _OF_A_PARAMETER)
                cells += _texts(notation, *own)
            lines.append(Line(cells))
            previous = cell
    return Grid([header], len(vary) + 1, lines).without_empty_columns().with_points_in_line()


def _texts(notation: Notation, estimate: Row | None, _: Row | None, low: Row | None, high: Row | None) -> list[str]:
    if not (estimate and low and high):
        return ["", "", ""]
    value, error, exact = estimate["value"], estimate["std_error"], estimate["exact"]
    exact_text = "" if exact is None else notation.beside(exact, value, error)
    if value is None or not error:
        return ["none" if value is None else notation.exact(value, 4), exact_text, ""]
    ends = ["…" if end["value"] is None else notation.end(end["value"], value, error) for end in (low, high)]
    return [notation.estimate(value, error), exact_text, " to ".join(ends)]


PRESENTATION = FitPresentation()
