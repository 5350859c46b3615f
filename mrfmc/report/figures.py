"""All figures share the colours, the title, the legend and the PNG settings in this module."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from mrfmc.report.results import Table

# Colour-blind readers can tell these apart. The palette is that of Okabe and Ito.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


class Drawn(NamedTuple):
    """A drawing function returns the legend's artists by label, and the number of panels or lines it left out."""

    legend: dict[str, Any]
    omitted: int
    is_for_print: bool = False  # such a figure has no title and no grid, and finer pixels


# A drawing function sets the size of an empty Matplotlib figure, and fills it with a table's panels.
Draw = Callable[[Any, Table], Drawn]


def figure_png(table: Table, draw: Draw) -> bytes:
    from matplotlib.figure import Figure

    with own_style():
        return png_of(filled(Figure(layout="constrained"), table, draw))


@contextmanager
def own_style() -> Iterator[None]:
    """Set the user's own style aside, and take a dollar sign in a label for itself."""
    from matplotlib import style

    with style.context(["default", {"text.parse_math": False}]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a name may use letters that the font lacks
        yield


def filled(figure: Any, table: Table, draw: Draw) -> Any:
    """Give an empty figure its panels, its title and its legend, and return it."""
    entries, omitted, is_for_print = draw(figure, table)
    for axes in (axes for axes in figure.axes if not axes.images and axes.get_label() != "<colorbar>"):
        if not is_for_print:
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
    title = table.title + (f" ({omitted} more are not shown)" if omitted else "")
    if not is_for_print:
        figure.suptitle(textwrap.fill(title, int(10 * figure.get_figwidth())), fontsize="medium")
    elif omitted:
        figure.supxlabel(f"{omitted} more curves or panels are not shown", fontsize="medium")
    if entries:
        legend = figure.legend(entries.values(), entries, loc="outside right center", frameon=False)
        for line in legend.get_lines():
            line.set_linewidth(2)
    figure.set_dpi(200 if is_for_print else 100)
    return figure


def png_of(figure: Any) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=figure.dpi, metadata={"Software": None})
    return picture.getvalue()
