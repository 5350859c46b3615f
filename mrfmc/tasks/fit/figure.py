"""The figure of `task: fit` sets the data beside draws from the fitted model, above the checks of fit."""

import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mrfmc.geometry.unit_cells import UNIT_CELLS
from mrfmc.report.figures import COLOURS, Drawn
from mrfmc.report.results import Table
from mrfmc.tasks.fit.fitted_config import arrays_by_cell
from mrfmc.tasks.fit.graph_layout import node_positions
from mrfmc.tasks.marginals.figure import draw_cell, plane_of
from mrfmc.tasks.marginals.site_files import Marginals
from mrfmc.tasks.marginals.tiles import Tiles

Arrays = dict[str, np.ndarray]

_MOST_CELLS = 3
_TITLES = ("data", "a draw from the fitted model", "another draw")
_NO_VALUE = "lightsteelblue"
_MOST_EDGES_DRAWN = 1000


def draw_fits(figure: Any, table: Table) -> Drawn:
    cells = [(cell, arrays) for cell, arrays in arrays_by_cell(table).items() if arrays]
    rows = [(cell, arrays, *row) for cell, arrays in cells[:_MOST_CELLS] for row in _rows(arrays)]
    heights = [height for *_, height in rows]
    figure.set_size_inches(12, 0.4 + sum(heights))
    entries: dict[str, Any] = {}
    parts, previous = figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0], ""
    for part, (cell, arrays, draw, _) in zip(parts, rows, strict=True):
        if cell != previous:
            part.suptitle(previous := cell, fontsize="medium")
        entries |= draw(part, arrays) or {}
    return Drawn(entries, max(0, len(cells) - _MOST_CELLS))


def _rows(arrays: Arrays) -> Iterator[tuple[Callable[[Any, Arrays], Any], float]]:
    """Lists the functions that draw one cell's rows of panels, and the heights of those."""
    if "couplings" in arrays:
        from mrfmc.tasks.fit.network.figure import draw_network

        yield draw_network, 3.7
    elif "data" in arrays:
        if "observed" in arrays:
            yield lambda row, own: draw_cell(row, Marginals("", own)), 3.7
        yield _draw_fields, 3.7
    if any(name.startswith("check of ") for name in arrays):
        yield _draw_checks, 2.5


def _draw_fields(row: Any, arrays: Arrays) -> None:
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    data, is_graph = arrays["data"], "node" in arrays
    fields, low, high = [data, *arrays.get("draws", ())], np.nanmin(data), np.nanmax(data)
    style: dict[str, Any] = {"cmap": colormaps["gray"], "vmin": low, "vmax": high}
    if has_colours := data.dtype.kind == "i" and low >= 0:
        count = 1 + max(int(field.max()) for field in fields)
        style = {"cmap": colormaps["viridis"].resampled(count), "vmin": -0.5, "vmax": count - 0.5}
    if has_spins := bool((abs(data[~np.isnan(data)]) == 1).all()):
        style = {"cmap": colormaps["cividis" if is_graph else "gray"].resampled(2), "vmin": -2, "vmax": 2}
    style["cmap"] = style["cmap"].with_extremes(bad=_NO_VALUE)
    sides = [side for side in data.shape if side > 1][-2:]
    is_strip = not is_graph and (len(sides) < 2 or sides[1] > 3 * sides[0])
    panels = row.subplots(*(len(fields), 1)[:: 1 if is_strip else -1], squeeze=False).ravel()
    paint = _painter(arrays)
    for axes, field, title in zip(panels, fields, _TITLES, strict=False):
        picture = paint(axes, field, style)
        axes.set_title(
            title + ", middle slice" * (field.squeeze().ndim == 3 and "lattice" not in arrays), fontsize="medium"
        )
    bar = row.colorbar(picture, ax=panels, shrink=0.7, aspect=15)
    if has_spins:
        bar.set_ticks([-1, 1])
    elif has_colours:
        bar.locator = MaxNLocator(integer=True)


def _painter(arrays: Arrays) -> Callable[[Any, np.ndarray, dict[str, Any]], Any]:
    """Returns a function that draws one field on its sites, and gives back its colour scale."""
    shape, lattice = arrays["data"].shape, str(arrays.get("lattice", "square"))
    if lattice not in ("square", "king"):
        tiles = Tiles.of(UNIT_CELLS[lattice], *shape[:2])
        return lambda axes, field, style: tiles.draw(axes, field, **style)
    if "node" in arrays:
        edges = arrays.get("edges", np.zeros((0, 2), int))
        places = node_positions(shape[0], edges)
        return lambda axes, field, style: _draw_graph(axes, places, edges, field, style)

    def draw_lattice(axes: Any, field: np.ndarray, style: dict[str, Any]) -> Any:
        plane = plane_of(field) if field.squeeze().ndim > 1 else field.reshape(1, -1)
        aspect = "equal" if max(plane.shape) <= 15 * min(plane.shape) else "auto"
        axes.set(xticks=[], yticks=[])
        return axes.imshow(plane, aspect=aspect, interpolation="auto" if plane.shape[1] > 300 else "nearest", **style)

    return draw_lattice


def _draw_graph(axes: Any, places: np.ndarray, edges: np.ndarray, field: np.ndarray, style: dict[str, Any]) -> Any:
    from matplotlib.collections import LineCollection

    if len(edges) <= _MOST_EDGES_DRAWN:
        axes.add_collection(LineCollection(list(places[edges]), colors="silver", linewidths=0.6, zorder=0))
    size = float(np.clip(24000 / len(field), 0.3, 60))
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    outline = {"edgecolors": "grey", "linewidths": 0.4 * (size > 15), "plotnonfinite": True}
    return axes.scatter(*places.T, c=field, s=size, **outline, **style)


def _draw_checks(row: Any, arrays: Arrays) -> dict[str, Any]:
    checks = {name.removeprefix("check of "): each for name, each in arrays.items() if name.startswith("check of ")}
    entries = {}
    for axes, (name, values) in zip(row.subplots(1, len(checks), squeeze=False)[0], checks.items(), strict=True):
        simulated, levels = values[1:], np.unique(values[1:])
        # Where the draws take few values, each bar gets one of them.
        step = np.diff(levels).min() if 1 < len(levels) <= 25 else 0
        is_coarse = step > 0 and np.ptp(levels) < 60 * step
        bins = np.arange(levels[0] - step / 2, levels[-1] + step, step) if is_coarse else 16
        entries["fitted model"] = axes.hist(simulated, bins, color=COLOURS[5])[2][0]
        entries["data"] = axes.axvline(values[0], color=COLOURS[1], linewidth=2)
        axes.set_xlabel(textwrap.fill(name, 130 // max(4, len(checks))), fontsize="small")
        axes.set_yticks([])
        axes.tick_params(labelsize="small")
        axes.locator_params("x", nbins=4 if len(checks) < 5 else 3)
    return entries
