"""The figure of `task: marginals` shows the data, the estimate at each site, and its uncertainty."""

from typing import Any

import numpy as np

from mrfmc.geometry.unit_cells import UNIT_CELLS
from mrfmc.report.figures import COLOURS, Drawn
from mrfmc.report.results import Table
from mrfmc.tasks.marginals.site_files import Marginals, marginals_of
from mrfmc.tasks.marginals.tiles import Tiles

_MOST_CELLS = 4
_MOST_POINTS, _MOST_LABELS = 2000, 60
_MOST_PIXELS_ACROSS = 1024
_NO_VALUE = "lightsteelblue"  # it lies on none of the colour scales


def draw_marginals(figure: Any, table: Table) -> Drawn:
    """Draw a row of panels for each cell: maps for a lattice of two or three dimensions, or else a plot by site."""
    cells = list(marginals_of(table))
    shown = cells[:_MOST_CELLS]
    entries: dict[str, Any] = {}
    figure.set_size_inches(12, 0.4 + 3.7 * len(shown))
    for marginals, row in zip(shown, figure.subfigures(len(shown), squeeze=False)[:, 0], strict=True):
        if marginals.cell:
            row.suptitle(marginals.cell, fontsize="medium")
        entries |= draw_cell(row, marginals)
    return Drawn(entries, len(cells) - len(shown))


def draw_cell(row: Any, marginals: Marginals) -> dict[str, Any]:
    """Fill one subfigure, and return the entries for the legend."""
    if not marginals.is_on_a_lattice or sum(side > 1 for side in marginals.uncertainty.shape) < 2:
        return _draw_sites(row.subplots(), marginals)
    _draw_maps(row, marginals)
    return {}


def plane_of(values: np.ndarray) -> np.ndarray:
    """Return a two-dimensional array, thinned if it is large. A volume gives its middle slice."""
    values = values.squeeze()
    step = -(-max(values.shape[-2:]) // _MOST_PIXELS_ACROSS)
    return (values[len(values) // 2] if values.ndim == 3 else values)[::step, ::step]


def _draw_maps(row: Any, marginals: Marginals) -> None:
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    arrays, restored = marginals.arrays, marginals.restored
    observed, shape = arrays.get("observed"), restored.squeeze().shape
    grey = {"cmap": "gray"} | ({} if observed is None else {"vmin": np.nanmin(observed), "vmax": np.nanmax(observed)})
    panels: list[tuple[str, np.ndarray, dict[str, Any]]] = [] if observed is None else [("observed", observed, grey)]
    if not marginals.is_discrete:
        panels.append(("posterior mean", restored, grey))
    elif "mean" in arrays:
        panels.append(
            ("mean spin", arrays["mean"], {"cmap": "gray"})
            if observed is None
            else ("restored", 2 * restored - 1, grey)
        )
    else:
        count = arrays["probability"].shape[-1]
        style = {"cmap": colormaps["viridis"].resampled(count), "vmin": -0.5, "vmax": count - 0.5}
        panels.append(("likeliest colour", restored, style))
    noun = "state" if "mean" in arrays else "colour"
    uncertainty_title = (
        f"chance that the likeliest {noun} is wrong" if marginals.is_discrete else "posterior standard deviation"
    )
    limits = {"vmin": 0, "vmax": marginals.greatest_uncertainty} if marginals.is_discrete else {}
    panels.append((uncertainty_title, marginals.uncertainty, {"cmap": "magma"} | limits))
    extent = (-0.5, shape[-1] - 0.5, shape[-2] - 0.5, -0.5)
    aspect = "equal" if max(shape[-2:]) <= 5 * min(shape[-2:]) else "auto"
    is_slanted = marginals.lattice not in ("square", "king")
    tiles = Tiles.of(UNIT_CELLS[marginals.lattice], *restored.shape[:2]) if is_slanted else None
    interpolation = "auto" if max(shape) > 300 else "nearest"
    for axes, (title, values, style) in zip(row.subplots(1, len(panels)), panels, strict=True):
        style = style | {"cmap": colormaps.get_cmap(style["cmap"]).with_extremes(bad=_NO_VALUE)}
        if tiles:
            picture = tiles.draw(axes, values, **style)
        else:
            picture = axes.imshow(plane_of(values), extent=extent, aspect=aspect, interpolation=interpolation, **style)
        bar = row.colorbar(picture, ax=axes, shrink=0.6 if tiles else 0.8)
        if values.dtype.kind == "i" or (title == "observed" and marginals.is_discrete and "mean" in arrays):
            bar.locator = MaxNLocator(integer=True)
        axes.locator_params(integer=True)
        if np.isnan(values).any():
            title += " (blue: missing)" if title == "observed" else " (blue: none)"
        axes.set_title(title + (f", slice {shape[0] // 2}" if len(shape) == 3 and not tiles else ""), fontsize="medium")


def _draw_sites(axes: Any, marginals: Marginals) -> dict[str, Any]:
    arrays, entries = marginals.arrays, {}
    count = min(marginals.uncertainty.size, _MOST_POINTS)
    sites, size = np.arange(count), 4 if count <= 200 else 1.5
    if marginals.is_discrete:
        probabilities = arrays["probability"].reshape(marginals.uncertainty.size, -1)[:count]
        tops = np.cumsum(probabilities, axis=1)
        for state in range(min(probabilities.shape[1], len(COLOURS))):
            bottoms = tops[:, state] - probabilities[:, state]
            entries[f"state {state}"] = axes.stairs(
                tops[:, state], np.arange(count + 1) - 0.5, baseline=bottoms, fill=True, color=COLOURS[state]
            )
        axes.set(ylabel="probability", ylim=(0, 1))
    else:
        means, sds, observed = (arrays[name].ravel()[:count] for name in ("mean", "sd", "observed"))
        (entries["observed"],) = axes.plot(sites, observed, "x", color="grey", markersize=size)
        entries["posterior mean ± sd"] = axes.errorbar(
            sites, means, sds, fmt="o", color=COLOURS[0], markersize=size, linewidth=size / 4
        )
    entries |= _mark_missing_data(axes, marginals, count)
    axes.set(xlabel="site" + f", the first {count:,}" * (count < marginals.uncertainty.size), xlim=(-0.5, count - 0.5))
    axes.locator_params("x", integer=True)
    if "node" in arrays and count <= _MOST_LABELS:
        axes.set_xticks(sites, [label[:12] for label in arrays["node"].tolist()], rotation=90, fontsize="small")
        axes.set_xlabel("node")
    return entries


def _mark_missing_data(axes: Any, marginals: Marginals, count: int) -> dict[str, Any]:
    """Shade the sites that have no figures, and put a mark above those whose pixel is missing."""
    entries, up_the_axes = {}, axes.get_xaxis_transform()
    if (undefined := np.flatnonzero(np.isnan(marginals.uncertainty.ravel()[:count]))).size:
        spans = [(site - 0.5, 1) for site in undefined]
        entries["no posterior mean"] = axes.broken_barh(spans, (0, 1), transform=up_the_axes, color="gainsboro")
    if (missing := np.flatnonzero(np.isnan(marginals.arrays.get("observed", np.zeros(0)).ravel()[:count]))).size:
        style = {"color": "black", "markerfacecolor": _NO_VALUE, "markersize": 6 if count <= 200 else 2}
        (entries["not observed"],) = axes.plot(
            missing, np.full(len(missing), 1.02), "v", transform=up_the_axes, clip_on=False, **style
        )
    return entries
