"""A run gives rows of results. They form a `Table` for each config, and a `Result` for the user."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from mrfmc.errors import MrfmcError

if TYPE_CHECKING:
    import numpy as np
    import pandas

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


@dataclass(frozen=True)
class Table(TableData):
    """A table is the outcome of one config, together with its task's way of presenting it."""

    presentation: "Presentation" = field(kw_only=True, compare=False)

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
    """A result holds the rows, warnings and arrays of a run or of a paper's tables."""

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
            for name, array in table.arrays.items()
        }
        """Outputs that are not rows, such as draws and traces, are stored here by name."""

    def to_pandas(self) -> "pandas.DataFrame":
        try:
            import pandas
        except ImportError:
            raise MrfmcError("to_pandas needs pandas: pip install 'mrfmc[pandas]'.") from None
        return pandas.DataFrame(self.rows).astype(dict.fromkeys(["value", "std_error", "exact", "published"], float))

    def __repr__(self) -> str:
        names = ", ".join(table.name for table in self._tables)
        return f"<mrfmc.Result of {names}: {len(self.rows)} rows, {len(self.warnings)} warnings>"
