"""A run gives rows of results. They form a `Table` for each config, and a `Result` for the user."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from mrfmc.errors import InputError, MrfmcError, printable
from mrfmc.interrupts import interruptible

if TYPE_CHECKING:
    import numpy as np
    import pandas
    from matplotlib.figure import Figure

    from mrfmc.report.presentation import Presentation

# A row is keyed by the CSV's columns. In a Table it also has `printed`: `published` as text, with trailing zeros.
Row = dict[str, Any]

FIXED_COLUMNS = ("observable", "estimator", "quantity", "value", "std_error", "exact", "published", "verdict", "note")


def row_of(labels: dict[str, Any], estimate: tuple[float | None, float | None], exact: float | None, note: str) -> Row:
    """Round to nine digits, which hides the order of additions, unless a small standard error calls for more."""
    value, std_error = estimate
    digits = (
        min(17, max(9, 3 + math.ceil(math.log10(abs(value)) - math.log10(std_error)))) if value and std_error else 9
    )

    def rounded(figure: float | None, digits: int) -> float | None:
        return None if figure is None else float(f"{figure:.{digits}g}") + 0.0

    figures = {"value": rounded(value, digits), "std_error": rounded(std_error, 9), "exact": rounded(exact, digits)}
    return labels | figures | {"published": None, "verdict": "", "note": note, "printed": None}


@dataclass(frozen=True)
class TableData:
    """These fields hold the outcome of one config, and are what the results folder stores."""

    name: str
    config: dict[str, Any]
    rows: list[Row]
    warnings: list[str]
    seconds: float = field(compare=False)
    paper: str = ""
    citation: str = ""
    layout: dict[str, Any] | None = None  # how the paper prints this table
    arrays: dict[str, Any] = field(default_factory=dict, compare=False)
    inputs: list[str] = field(default_factory=list, compare=False)  # what was read, in a line for each input
    compares_estimators: bool = True  # false if the config lists none, and so asks only for the answers


class HeldChains(NamedTuple):
    """These are the draws that were diagnosed. A table holds them in memory, but they are never stored."""

    columns: Mapping[str, "np.ndarray"]  # each of shape (chain, draw)
    has_weights: bool
    curves: Callable[[], dict[str, "np.ndarray"]]  # makes the arrays that the figures need


@dataclass(frozen=True)
class Table(TableData):
    """A table is the outcome of one config, together with its task's way of presenting it."""

    presentation: "Presentation" = field(kw_only=True, compare=False)
    has_files: bool = field(default=True, kw_only=True, compare=False)  # whether a note may point to the saved files
    chains: HeldChains | None = field(default=None, kw_only=True, compare=False)

    @property
    def place_columns(self) -> list[str]:
        return self.presentation.place_columns(self.config)

    def cell_name(self, row: Row) -> str:
        """Name the row's cell, which is one combination of the values under `vary`."""
        return ", ".join(f"{key}={row[key]}" for key in self.config["vary"])

    def array_name(self, row: Row) -> str:
        return ": ".join(filter(None, [self.cell_name(row), row["observable"]]))

    @property
    def title(self) -> str:
        return self.layout["title"] if self.layout else self.name


class Result:
    """A result holds the rows, warnings and arrays of a run or of a paper's tables.

    It shows itself as the command line would print it, with the warnings on top. A notebook shows it as HTML.
    """

    def __init__(self, tables: list[Table]) -> None:
        self._tables = tables
        several_papers = len({table.paper for table in tables}) > 1
        places = dict.fromkeys(key for table in tables for key in table.place_columns)
        columns = ["table", *places, *FIXED_COLUMNS]

        self.rows: list[Row] = [
            ({"paper": table.paper} if several_papers else {}) | {column: row.get(column) for column in columns}
            for table in tables
            for row in table.rows
        ]
        """Each estimate has a dict, keyed by the CSV's columns. An unknown number is None."""

        self.warnings: list[str] = [
            f"{table.paper} {table.name}: {warning}" if table.paper else warning
            for table in tables
            for warning in table.warnings
        ]

        self.inputs: list[str] = [line for table in tables if not table.paper for line in table.inputs]
        """Each input has a line that says what was read from it."""

        self.arrays: dict[str, np.ndarray] = {
            f"{table.name}: {name}" if table.paper else name: array
            for table in tables
            for name, array in table.presentation.offered_arrays(table).items()
        }
        """Outputs that are not rows, such as draws and traces, are stored here by name."""

    @interruptible
    def estimate(
        self,
        observable: str,
        *,
        estimator: str | None = None,
        quantity: str | None = None,
        cell: Mapping[str, Any] | str | None = None,
    ) -> tuple[float, float | None]:
        """Return an estimate and its standard error. If several estimators give it, the one with the least error wins.

        `observable` names an observable, a fitted parameter or a diagnosed column; or else a quantity, such as
        "critical_beta" or "log_z". `quantity` is by default the task's answer, such as the mean. `cell` picks one
        cell of a scan, as in {"model.beta": 0.3}. An InputError lists the choices if several figures fit, or none.
        The error is None where it is unknown. If the run has warnings, Python shows them as a UserWarning.
        """
        from mrfmc.report.choosing import best_row

        table, row = best_row(self._tables, observable, estimator, quantity, cell)
        if doubts := table.warnings:
            more = f" {len(doubts) - 1:,} more {'is' if len(doubts) == 2 else 'are'} in result.warnings."
            message = f"this estimate comes from a run with a warning: {printable(doubts[0])}"
            warnings.warn(message + more * (len(doubts) > 1), stacklevel=3)
        return row["value"], row["std_error"]

    @interruptible
    def plot(self) -> dict[str, "Figure"]:
        """Return the figures that the command line would save, by name. A notebook shows them below the cell."""
        from mrfmc.report.plots import figures_of

        return figures_of(self._tables)

    @interruptible
    def to_arviz(self, *, cell: Mapping[str, Any] | str | None = None) -> Any:
        """Return the draws of `task: sample`, `task: trace` or `diagnose` as ArviZ data, in the group `posterior`.

        That is an InferenceData under ArviZ 0.x, and a DataTree from version 1. `cell` picks one cell of a scan.
        """
        from mrfmc.report.arviz_data import arviz_data
        from mrfmc.report.choosing import row_in_cell

        if not (tables := [table for table in self._tables if table.presentation.holds_draws]):
            tasks = " and ".join(dict.fromkeys(f"`task: {table.config['task']}`" for table in self._tables))
            raise InputError(
                f"to_arviz: no draws are kept by {tasks}. Use `task: sample` for the states of every replicate, or "
                "`task: trace` for the observables at every sweep of one."
            )
        table, row = row_in_cell(tables, cell)
        return arviz_data(table.presentation.draw_groups(table, row))

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the rows as a DataFrame."""
        try:
            import pandas
        except ImportError:
            raise MrfmcError("to_pandas needs pandas: pip install 'mrfmc[pandas]'.") from None
        return pandas.DataFrame(self.rows).astype(dict.fromkeys(["value", "std_error", "exact", "published"], float))

    def __repr__(self) -> str:
        from mrfmc.report.terminal import as_text

        return as_text(self._tables, self.warnings, self.inputs)

    def _repr_html_(self) -> str:
        from mrfmc.report.html import as_html

        return as_html(self._tables, self.warnings, self.inputs)
