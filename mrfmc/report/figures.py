"""Variance reduction against the varied parameter."""

import io
import textwrap
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from mrfmc.report.grids import short_key
from mrfmc.report.results import Row, Table

_MOST_PANELS = 12
_PANELS_ACROSS = 3
# The palette of Okabe and Ito, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def has_figure(table: Table) -> bool:
    return _horizontal_key(table) is not None


def reduction_figure(table: Table) -> bytes:
    """A PNG, with a panel for each observable and each value of the other varied keys."""
    from matplotlib import style
    from matplotlib.figure import Figure

    key = _horizontal_key(table)
    assert key is not None
    rows = _reductions(table)
    others = [name for name in [*table.varied, "observable"] if name != key and len(_values(rows, name)) > 1]
    panels: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        panels[", ".join(f"{short_key(name)} = {row[name]}" for name in others).replace("observable = ", "")].append(
            row
        )
    shown = list(panels)[:_MOST_PANELS]
    in_pairs = len(others) > 1 and len(_values(rows, others[-1])) == 2
    down = -(-len(shown) // (2 if in_pairs else _PANELS_ACROSS))
    across = -(-len(shown) // down)
    title = table.title + (f" (the first {len(shown)} of {len(panels)} panels)" if len(shown) < len(panels) else "")

    picture = io.BytesIO()
    with style.context(["default", {"text.parse_math": False}]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a name may use letters that the font lacks
        figure = Figure(figsize=(3.4 + 3.6 * across, 0.8 + 3.2 * down), layout="constrained")
        figure.suptitle(textwrap.fill(title, 35 + 35 * across), fontsize="medium")
        handles: dict[str, Any] = {}
        for index, name in enumerate(shown):
            axes = figure.add_subplot(down, across, index + 1)
            axes.set(xlabel=short_key(key), ylabel="variance reduction (%)")
            axes.set_title(name, fontsize="medium")
            handles |= _draw(axes, panels[name], key, _values(rows, "estimator"))
        figure.legend(handles.values(), handles, loc="outside right center", frameon=False)
        figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
    return picture.getvalue()


def _draw(axes: Any, rows: list[Row], key: str, estimators: list[str]) -> dict[str, Any]:
    """Returns the entries of the legend."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import offset_copy

    values = _values(rows, key)
    if _are_numbers(values):
        position = {value: value for value in values}
        if min(values) > 0 and max(values) >= 100 * min(values):
            axes.set_xscale("log")
    else:
        position = {value: index for index, value in enumerate(values)}
        axes.set_xticks(range(len(values)), [textwrap.fill(str(value), 14) for value in values])
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)

    entries, kinds = {}, {}
    for index, estimator in enumerate(estimators):
        own = sorted((row for row in rows if row["estimator"] == estimator), key=lambda row: position[row[key]])
        if not own:
            continue
        x, colour = [position[row[key]] for row in own], _COLOURS[index % len(_COLOURS)]
        value, error, exact, published = (
            100 * np.array([row[column] for row in own], float)
            for column in ("value", "std_error", "exact", "published")
        )
        has_exact = all(row["exact"] is not None for row in own)
        # Each estimator's marks stand a little to one side, so that equal figures do not hide each other.
        aside = offset_copy(axes.transData, axes.figure, x=5 * (index - (len(estimators) - 1) / 2), units="points")
        marks = {"color": colour, "transform": aside}
        axes.plot(x, exact if has_exact else value, "-" if has_exact else ":", linewidth=1, **marks)
        axes.errorbar(x, value, 2 * error, fmt="o", markersize=4, **marks)
        axes.plot(x, published, "x", markersize=5, **marks)
        for heights in (value - 2 * error, value + 2 * error, value, exact, published, 0 * value):
            axes.update_datalim(np.column_stack([x, heights]))
        entries[estimator] = Line2D([], [], color=colour, marker="o", markersize=4, linestyle="")
        if has_exact:
            kinds["exact"] = Line2D([], [], color="grey", linewidth=1)
        if not np.isnan(published).all():
            kinds["paper"] = Line2D([], [], color="grey", marker="x", linestyle="")
    return (
        entries | {"± 2 standard errors": Line2D([], [], color="grey", marker="|", markersize=12, linestyle="")} | kinds
    )


def _horizontal_key(table: Table) -> str | None:
    """Of the keys that take several values: a number before a word, and then the one with the most."""
    rows = _reductions(table)
    keys = [*table.varied, *(table.layout["across"] if table.layout else [])]
    values = {key: found for key in keys if len(found := _values(rows, key)) > 1}
    if table.layout and values:
        return list(values)[-1]
    return max(values, key=lambda key: (_are_numbers(values[key]), len(values[key])), default=None)


def _reductions(table: Table) -> list[Row]:
    return [row for row in table.rows if row["quantity"] == "variance_reduction" and row["value"] is not None]


def _values(rows: list[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) for value in values)
