"""A table's picture, if it has one: its traces, its running estimates, or its figures against a varied key."""

import io
import textwrap
import warnings
from typing import Any

import numpy as np

from mrfmc.report.comparison_figure import COLOURS, draw_comparison, horizontal_key
from mrfmc.report.curves_figure import draw_curves
from mrfmc.report.grids import LOGS_OF_Z, short_key
from mrfmc.report.marginals_figure import draw_marginals
from mrfmc.report.results import Table

_MOST_TRACES = 6


def has_figure(table: Table) -> bool:
    return (bool(table.arrays) and table.config["task"] != "sample") or horizontal_key(table) is not None


def figure_png(table: Table) -> bytes:
    from matplotlib import style
    from matplotlib.figure import Figure

    picture = io.BytesIO()
    with style.context(["default", {"text.parse_math": False}]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a name may use letters that the font lacks
        figure = Figure(layout="constrained")
        by_task = {
            "trace": _draw_traces,
            "partition": _draw_running_estimates,
            "bounds": draw_curves,
            "marginals": draw_marginals,
        }
        entries, omitted = (by_task[table.config["task"]] if table.arrays else draw_comparison)(figure, table)
        for axes in (axes for axes in figure.axes if not axes.images and axes.get_label() != "<colorbar>"):
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
        title = table.title + (f" ({omitted} more are not shown)" if omitted else "")
        figure.suptitle(textwrap.fill(title, int(10 * figure.get_figwidth())), fontsize="medium")
        if entries:
            legend = figure.legend(entries.values(), entries, loc="outside right center", frameon=False)
            for line in legend.get_lines():
                line.set_linewidth(2)
        figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
    return picture.getvalue()


def _draw_traces(figure: Any, table: Table) -> tuple[dict[str, Any], int]:
    """A panel for each observable, and a line for each cell. Returns the legend, and how many lines are left out."""
    rows = [row for row in table.rows if row["sweep"] == 0]
    names = list(dict.fromkeys(row["observable"] for row in rows))[:_MOST_TRACES]
    cells = list(dict.fromkeys(table.cell_name(row) for row in rows))[:_MOST_TRACES]
    figure.set_size_inches(9, 0.8 + 2.3 * len(names))
    panels = dict(zip(names, figure.subplots(len(names), sharex=True, squeeze=False)[:, 0], strict=True))
    entries, shown = {}, [row for row in rows if row["observable"] in names and table.cell_name(row) in cells]
    for row in shown:
        path, axes = table.arrays[table.array_name(row)], panels[row["observable"]]
        # On a logarithmic axis, a few thousand points show all that the eye can.
        sweeps = np.unique(np.geomspace(1, len(path), 5000).round().astype(int)) - 1
        (line,) = axes.plot(sweeps, path[sweeps], linewidth=0.8, color=COLOURS[cells.index(table.cell_name(row))])
        entries[", ".join(str(row[key]) for key in table.config["vary"])] = line
        axes.set_ylabel(row["observable"])
    axes = panels[names[-1]]
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="sweep, in the first replicate", xlim=(0, max(map(len, table.arrays.values()))))
    return entries if table.config["vary"] else {}, len(rows) - len(shown)


def _draw_running_estimates(figure: Any, table: Table) -> tuple[dict[str, Any], int]:
    """A panel for each cell, and a line for each estimator of ln Z."""
    names = {
        table.array_name(row | {"observable": row["estimator"]}): row
        for row in table.rows
        if row["quantity"] in LOGS_OF_Z
    }
    rows = {name: row for name, row in names.items() if name in table.arrays}
    cells = {table.cell_name(row): row for row in rows.values()}
    shown, entries, exact = list(cells)[:_MOST_TRACES], {}, {}
    estimators = list(dict.fromkeys(row["estimator"] for row in rows.values()))
    figure.set_size_inches(9, 0.8 + 2.8 * len(shown))
    for cell, axes in zip(shown, figure.subplots(len(shown), squeeze=False)[:, 0], strict=True):
        for name, row in rows.items():
            if table.cell_name(row) == cell:
                colour = COLOURS[estimators.index(row["estimator"]) % len(COLOURS)]
                (entries[row["estimator"]],) = axes.plot(*table.arrays[name], linewidth=1.2, color=colour)
        if (row := cells[cell])["exact"] is not None:
            exact["exact value"] = axes.axhline(row["exact"], color="grey", linewidth=1)
        axes.set_title(", ".join(f"{short_key(key)} = {row[key]}" for key in table.varied), fontsize="medium")
        axes.set(ylabel="ln Z" if row["quantity"] == "log_z" else "log ratio", xlim=(0, None))
        axes.ticklabel_format(useOffset=False)
    axes.set_xlabel("sweeps at each stage, in the first replicate")
    return entries | exact, len(cells) - len(shown)
