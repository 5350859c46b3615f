"""The default figure compares the estimators by plotting a quantity, such as τ, against a varied key."""

import textwrap
from collections import defaultdict
from typing import Any

import numpy as np

from mrfmc.report.figures import COLOURS, Drawn
from mrfmc.report.grids import short_key
from mrfmc.report.results import Row, Table

_MOST_PANELS = 18
_PANELS_ACROSS = 3


def draw_comparison(figure: Any, table: Table) -> Drawn:
    """Draw a panel for each observable and each value of the keys that are not on the horizontal axis."""
    key = horizontal_key(table)
    assert key is not None
    rows = _plotted(table)
    others = [name for name in [*table.place_columns, "observable"] if name != key and len(_values(rows, name)) > 1]
    panels: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        parts = (f"{short_key(name)} = " * (not isinstance(row[name], str)) + str(row[name]) for name in others)
        panels[", ".join(parts)].append(row)
    shown = list(panels)[:_MOST_PANELS]
    in_pairs = len(others) > 1 and len(_values(rows, others[-1])) == 2
    down = -(-len(shown) // (2 if in_pairs else _PANELS_ACROSS))
    across = -(-len(shown) // down)
    figure.set_size_inches(3.4 + 3.6 * across, 1.6 + 2.4 * down)
    entries: dict[str, Any] = {}
    for index, name in enumerate(shown):
        axes = figure.add_subplot(down, across, index + 1)
        axes.set(xlabel=short_key(key) * (index >= len(shown) - across))
        axes.set(ylabel=table.presentation.axis_labels[rows[0]["quantity"]] * (index % across == 0))
        axes.set_title(name, fontsize="medium")
        entries |= _draw_panel(axes, panels[name], key, _values(rows, "estimator"))
    return Drawn(entries, len(panels) - len(shown))


def _draw_panel(axes: Any, rows: list[Row], key: str, estimators: list[str]) -> dict[str, Any]:
    """Draw each estimator's values against `key`, and return the entries of the legend."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import offset_copy

    values = _values(rows, key)
    if _are_numbers(values):
        position = {value: value for value in values}
        if min(values) > 0 and max(values) >= 100 * min(values):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
    else:
        position = {value: index for index, value in enumerate(values)}
        axes.set_xticks(range(len(values)), [textwrap.fill(str(value), 14) for value in values])
    is_log = rows[0]["quantity"] != "variance_reduction"
    if is_log:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "25" else "")

    axes.margins(x=max(0.05, 0.015 * len(estimators)))
    entries, kinds = {}, {}
    for index, estimator in enumerate(estimators):
        own = sorted((row for row in rows if row["estimator"] == estimator), key=lambda row: position[row[key]])
        if not own:
            continue
        x, colour = [position[row[key]] for row in own], COLOURS[index % len(COLOURS)]
        value, error, exact, published = (
            (1 if is_log else 100) * np.array([row[column] for row in own], float)
            for column in ("value", "std_error", "exact", "published")
        )
        has_exact = all(row["exact"] is not None for row in own)
        # Each estimator's marks stand a little to one side, so that equal values do not hide each other.
        aside = offset_copy(axes.transData, axes.figure, x=5 * (index - (len(estimators) - 1) / 2), units="points")
        marks = {"color": colour, "transform": aside}
        axes.plot(x, exact if has_exact else value, "-" if has_exact else ":", linewidth=1, **marks)
        axes.errorbar(
            x,
            value,
            [np.minimum(2 * error, 0.9 * value) if is_log else 2 * error, 2 * error],
            fmt="o",
            markersize=4,
            **marks,
        )
        axes.plot(x, published, "x", markersize=5, **marks)
        for heights in (value - 2 * error, value + 2 * error, value, exact, published, is_log * value):
            axes.update_datalim(np.column_stack([x, heights])[(heights > 0) | (not is_log)])
        entries[estimator] = Line2D([], [], color=colour, marker="o", markersize=4, linestyle="")
        if has_exact:
            kinds["exact value"] = Line2D([], [], color="grey", linewidth=1)
        if not np.isnan(published).all():
            kinds["paper"] = Line2D([], [], color="grey", marker="x", linestyle="")
    return (
        entries | {"± 2 standard errors": Line2D([], [], color="grey", marker="|", markersize=12, linestyle="")} | kinds
    )


def horizontal_key(table: Table) -> str | None:
    """Choose the key to plot against. A paper's layout names it; otherwise numeric keys win, then the most varied."""
    rows = _plotted(table)
    if table.layout:
        return (
            str(table.layout["plot"])
            if "plot" in table.layout and len(_values(rows, table.layout["plot"])) > 1
            else None
        )
    values = {key: found for key in table.place_columns if len(found := _values(rows, key)) > 1}
    return max(values, key=lambda key: (_are_numbers(values[key]), len(values[key])), default=None)


def _plotted(table: Table) -> list[Row]:
    return [row for row in table.rows if row["quantity"] in table.presentation.axis_labels and row["value"] is not None]


def _values(rows: list[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) for value in values)
