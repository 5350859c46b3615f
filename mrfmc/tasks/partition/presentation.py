"""The grids of `task: partition` have a line for each estimator, and the figure shows ln Z as the run goes on."""

from collections.abc import Mapping
from typing import Any

from mrfmc.report.figures import COLOURS, Draw, Drawn
from mrfmc.report.grids import LOGS_OF_Z, short_key
from mrfmc.report.presentation import Presentation
from mrfmc.report.results import Row, Table

_MOST_PANELS = 6


class PartitionPresentation(Presentation):
    label_columns = ("estimator",)
    main_quantities = ("log_z", "log_ratio")
    figure_needs = "this task draws its running estimates only with fewer than 32 replicates"
    axis_labels: Mapping[str, str] = {"rmse": "RMSE of one replicate"}

    def setting(self, table: Table) -> str:
        is_exact = all(row["quantity"] == "asymptotic_mse" for row in table.rows)
        return "by enumeration" if is_exact else super().setting(table)

    def number_format(self, row: Row) -> str | None:
        return ".2g" if row["quantity"] == "overlap" else super().number_format(row)

    def figure(self, table: Table) -> Draw | None:
        return _draw_running_estimates if table.arrays else super().figure(table)


def _draw_running_estimates(figure: Any, table: Table) -> Drawn:
    """Draw a panel for each cell, with a line for each estimator of ln Z."""
    names = {
        table.array_name(row | {"observable": row["estimator"]}): row
        for row in table.rows
        if row["quantity"] in LOGS_OF_Z
    }
    rows = {name: row for name, row in names.items() if name in table.arrays}
    cells = {table.cell_name(row): row for row in rows.values()}
    shown, entries, exact = list(cells)[:_MOST_PANELS], {}, {}
    estimators = list(dict.fromkeys(row["estimator"] for row in rows.values()))
    figure.set_size_inches(9, 0.8 + 2.8 * len(shown))
    for cell, axes in zip(shown, figure.subplots(len(shown), squeeze=False)[:, 0], strict=True):
        for name, row in rows.items():
            if table.cell_name(row) == cell:
                colour = COLOURS[estimators.index(row["estimator"]) % len(COLOURS)]
                (entries[row["estimator"]],) = axes.plot(*table.arrays[name], linewidth=1.2, color=colour)
        if (row := cells[cell])["exact"] is not None:
            exact["exact value"] = axes.axhline(row["exact"], color="grey", linewidth=1)
        axes.set_title(", ".join(f"{short_key(key)} = {row[key]}" for key in table.place_columns), fontsize="medium")
        axes.set(ylabel="ln Z" if row["quantity"] == "log_z" else "log ratio", xlim=(0, None))
        axes.ticklabel_format(useOffset=False)
    axes.set_xlabel("sweeps at each stage, in the first replicate")
    return Drawn(entries | exact, len(cells) - len(shown))


PRESENTATION = PartitionPresentation()
