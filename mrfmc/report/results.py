"""What a run gives back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from mrfmc.errors import MrfmcError

if TYPE_CHECKING:
    import numpy as np
    import pandas

# The CSV's columns; within a table also `printed`, which is `published` as text, with its trailing zeros.
Row = dict[str, Any]

FIXED_COLUMNS = ("observable", "estimator", "quantity", "value", "std_error", "exact", "published", "verdict", "note")


def rounded(figure: float | None) -> float | None:
    """Nine digits: more than any error bar needs, and few enough to hide the order of additions."""
    return None if figure is None else float(f"{figure:.9g}") + 0.0


@dataclass(frozen=True)
class Table:
    """The outcome of one config."""

    name: str
    config: dict[str, Any]
    rows: list[Row]
    warnings: list[str]
    seconds: float = field(compare=False)
    paper: str = ""
    citation: str = ""
    layout: dict[str, Any] | None = None  # how the paper prints it

    @property
    def varied(self) -> list[str]:
        return list(self.config["vary"])

    @property
    def title(self) -> str:
        return self.layout["title"] if self.layout else self.name


class Result:
    """The figures of a run or a paper."""

    def __init__(self, tables: list[Table]) -> None:
        self._tables = tables
        several_papers = len({table.paper for table in tables}) > 1
        varied = dict.fromkeys(key for table in tables for key in table.varied)
        columns = ["table", *varied, *FIXED_COLUMNS]

        self.rows: list[Row] = [
            ({"paper": table.paper} if several_papers else {}) | {column: row.get(column) for column in columns}
            for table in tables
            for row in table.rows
        ]
        """A dict for each number, keyed by the CSV's columns. An unknown figure is None."""

        self.warnings: list[str] = [
            f"{table.paper} {table.name}: {warning}" if table.paper else warning
            for table in tables
            for warning in table.warnings
        ]

        self.arrays: dict[str, np.ndarray] = {}
        """Outputs that are not rows, by name. `task: mean` has none."""

    def to_pandas(self) -> "pandas.DataFrame":
        try:
            import pandas
        except ImportError:
            raise MrfmcError("to_pandas needs pandas: pip install 'mrfmc[pandas]'.") from None
        return pandas.DataFrame(self.rows).astype(dict.fromkeys(["value", "std_error", "exact", "published"], float))

    def __repr__(self) -> str:
        names = ", ".join(table.name for table in self._tables)
        return f"<mrfmc.Result of {names}: {len(self.rows)} rows, {len(self.warnings)} warnings>"
