"""The grids of `task: bounds` have a line for each quantity, and the figure shows the bounds as the run goes on."""

from collections.abc import Iterator
from typing import Any

from mrfmc.report.figures import COLOURS, Draw, Drawn
from mrfmc.report.grids import Grid, plain_grids
from mrfmc.report.presentation import Presentation
from mrfmc.report.results import Row, Table

_MOST_PANELS = 6
_STYLES = {"lower": "-", "upper": "-", "mean": "-", "interval_low": ":", "interval_high": ":"}
# Quantities with these prefixes describe a single replicate exactly, so a missing error is not marked (?).
_OF_ONE_REPLICATE = ("lower", "upper", "interval_", "width", "sd_", "variance_low", "variance_high", "blocks", "met")


class BoundsPresentation(Presentation):
    main_quantities = ()  # each estimator has bounds of its own

    def grids(self, table: Table) -> Iterator[Grid]:
        """The quantities run down and the estimators across, because there are far more quantities."""
        labels = [*table.place_columns, "observable", "quantity"]
        lines: dict[tuple[Any, ...], list[Row]] = {}
        for row in table.rows:
            lines.setdefault(tuple(row[label] for label in labels), []).append(row | {"exact": None})
        return plain_grids(table, [row for line in lines.values() for row in line], labels, "estimator")

    def number_format(self, row: Row) -> str | None:
        if row["std_error"] is None and row["quantity"].startswith(_OF_ONE_REPLICATE):
            return ".5g"
        return super().number_format(row)

    def figure(self, table: Table) -> Draw | None:
        return _draw_curves if table.arrays else super().figure(table)


def _draw_curves(figure: Any, table: Table) -> Drawn:
    """Draw a panel for each cell and observable. A paper's layout may list its own `curves`."""
    layout = table.layout or {}
    panels = {table.array_name(row): row for row in table.rows}
    shown, entries = list(panels)[:_MOST_PANELS], {}
    figure.set_size_inches(9, 1.4 + 2.4 * len(shown))
    for name, axes in zip(shown, figure.subplots(len(shown), squeeze=False)[:, 0], strict=True):
        rows = [row for row in table.rows if table.array_name(row) == name]
        for curve in layout.get("curves") or _default_curves(rows):
            if (array := table.arrays.get(f"{name}, {curve['estimator']}, {curve['quantity']}")) is not None:
                lines = array[1 : 1 + curve.get("replicates", 1)]
                look = {
                    "color": COLOURS[curve.get("colour", 0) % len(COLOURS)],
                    "linewidth": 1.2 if len(lines) < 10 else 0.3,
                }
                entries[curve["label"]], *_ = axes.plot(array[0], lines.T, curve.get("style", "-"), **look)
        for row in rows if layout.get("shows_mean", True) else ():
            if row["estimator"] == "exact":
                entries["exact mean"] = axes.axhline(row["value"], color="grey", linewidth=1, zorder=0)
        axes.set_title(table.cell_name(rows[0]), fontsize="medium")
        axes.set(ylabel=rows[0]["observable"], xlim=(0, None))
        axes.set(**layout.get("axes", {}))
        axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel("sweeps" if layout else "sweeps, in the first replicate")
    return Drawn(entries, len(panels) - len(shown))


def _default_curves(rows: list[Row]) -> list[dict[str, Any]]:
    estimators = dict.fromkeys(row["estimator"] for row in rows)
    return [
        {
            "estimator": name,
            "quantity": quantity,
            "style": style,
            "colour": k,
            "label": name + ", interval" * (style == ":"),
        }
        for k, name in enumerate(estimators)
        for quantity, style in _STYLES.items()
    ]


PRESENTATION = BoundsPresentation()
