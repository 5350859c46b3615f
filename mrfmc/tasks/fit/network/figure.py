"""Draws the observations of a network beside draws from the fitted model, and the fitted couplings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mrfmc.report.figures import COLOURS

_MOST_NAMES, _LONGEST_NAME = 24, 12


def draw_network(subfigure: Any, arrays: Mapping[str, np.ndarray]) -> None:
    """Fills one row of about 12 × 3.7 inches. If no draws could be made, there are only the couplings."""
    from matplotlib.ticker import MaxNLocator

    names = [str(name)[:_LONGEST_NAME] for name in arrays["node"]]
    if "drawn rows" not in arrays:
        _draw_couplings(subfigure.subplots(), arrays["couplings"], names)
        return
    observed, drawn, sums, couplings = subfigure.subplots(1, 4, width_ratios=[1, 1, 1.15, 1.5])
    for axes, key, title in ((observed, "observed rows", "observations"), (drawn, "drawn rows", "draws from the fit")):
        axes.imshow(arrays[key], cmap="gray_r", vmin=-1.15, vmax=1.3, aspect="auto", interpolation="nearest")
        axes.set_title(title, fontsize="medium")
        axes.set_yticks([])
        _name_nodes(axes.xaxis, names, 90)
    observed.set_ylabel("rows, sorted by their sum; dark is +1")
    counts, seen = np.arange(len(names) + 1), arrays["observed row sums"]
    sums.bar(counts, seen, color=COLOURS[0], alpha=0.5, label="observations")
    marker = "o" if len(names) <= _MOST_NAMES else ""
    sums.plot(counts, arrays["drawn row sums"], color=COLOURS[1], marker=marker, markersize=4, label="draws")
    sums.set(xlabel="nodes at +1", ylabel="share of rows", ylim=(0, 1.3 * max(*seen, *arrays["drawn row sums"])))
    sums.set_xlim(np.flatnonzero(seen + arrays["drawn row sums"] > 1e-4)[[0, -1]] + [-0.7, 0.7])
    sums.set_title("row sums", fontsize="medium")
    sums.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    sums.legend(frameon=False, fontsize="small", loc="upper left")
    _draw_couplings(couplings, arrays["couplings"], names)


def _draw_couplings(axes: Any, couplings: np.ndarray, names: list[str]) -> None:
    reach = abs(couplings).max() or 1
    image = axes.imshow(couplings, cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, shrink=0.8)
    axes.set_title("couplings", fontsize="medium")
    _name_nodes(axes.xaxis, names, 90)
    _name_nodes(axes.yaxis, names, 0)


def _name_nodes(axis: Any, names: list[str], rotation: int) -> None:
    step = -(-len(names) // (_MOST_NAMES // 2)) if len(names) > _MOST_NAMES else 1
    size = "small" if len(names) <= _MOST_NAMES // 2 else "x-small"
    axis.set_ticks(range(0, len(names), step), names[::step], rotation=rotation, fontsize=size)
