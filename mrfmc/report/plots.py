"""Gives a Python user the figures of a result, in a form that a notebook shows once.

Pyplot is not involved. So no backend is chosen, no window opens, and a figure is freed when the user lets go of it.
"""

from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

from mrfmc.report.figures import filled, own_style, png_of
from mrfmc.report.notebook import kernel_shell
from mrfmc.report.results import Table

_SCREEN_PIXELS_PER_INCH = 100


class _ShownFigure(Figure):
    """A notebook can show this figure even if Matplotlib's inline backend has not been started."""

    _was_shown = False

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "Figure")

    def _ipython_display_(self) -> None:
        from IPython.display import display

        self._was_shown = True
        bundle: dict[str, Any] = {"text/plain": repr(self)}
        if kernel_shell():
            with own_style():
                bundle["image/png"] = png_of(self)
        size = {"width": round(_SCREEN_PIXELS_PER_INCH * self.get_figwidth())}
        display(bundle, raw=True, metadata={"image/png": size})


class _Figures(dict[str, Figure]):
    """A notebook shows this dict as its figures."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if self and kernel_shell():
            display(*self.values())
        else:
            display({"text/plain": repr(self)}, raw=True)


class _NoFigures(_Figures):
    def __init__(self, reason: str = "") -> None:
        super().__init__()
        self._reason = reason

    def __repr__(self) -> str:
        return super().__repr__() if self else f"{{}}  # {self._reason}"


def figures_of(tables: list[Table]) -> dict[str, Figure]:
    """Name each figure as its file is named in the results folder, without the suffix."""
    several_papers, drawn = len({table.paper for table in tables}) > 1, {}
    for table in tables:
        if table.chains and not table.arrays:
            table = replace(table, arrays=table.chains.curves())
        for name, draw in table.presentation.figures(table).items():
            with own_style():
                figure = filled(_ShownFigure(layout="constrained"), table, draw)
                # The user's own formulas, and the powers on a logarithmic axis, must work as in any other figure.
                for text in figure.findobj(Text):
                    text.set_parse_math(text.get_parse_math() or "$" not in text.get_text())
            drawn[f"{table.paper}/{name}" if several_papers else name] = figure
    figures = _Figures(drawn) if drawn else _NoFigures(f"There is no figure: {tables[0].presentation.figure_needs}.")
    if drawn and (shell := kernel_shell()):
        _show_when_the_cell_ends(shell, list(drawn.values()))
    return figures


def _show_when_the_cell_ends(shell: Any, figures: list[_ShownFigure]) -> None:
    """Pyplot's figures appear then too. But if the cell has itself shown any of these, nothing is added."""

    def show() -> None:
        shell.events.unregister("post_execute", show)
        if not any(figure._was_shown for figure in figures):
            for figure in figures:
                figure._ipython_display_()

    shell.events.register("post_execute", show)
