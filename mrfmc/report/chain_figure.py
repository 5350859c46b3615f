"""The diagnosis of chains is drawn as a row of three panels for each column: trace, ranks and autocorrelation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.report.arviz_data import DrawGroup
from mrfmc.report.figures import COLOURS, Draw, Drawn, figure_png
from mrfmc.report.presentation import Presentation
from mrfmc.report.results import Row, Table

_COLUMNS_ON_A_PAGE = 8
MOST_COLUMNS_DRAWN = 6 * _COLUMNS_ON_A_PAGE
_LONGEST_NAME = 24


class ChainPresentation(Presentation):
    observable_quantities = (*Presentation.observable_quantities, "ess_bulk", "ess_tail")
    figure_needs = "every column is constant, or has a draw that is not finite"
    holds_draws = True

    def number_format(self, row: Row) -> str | None:
        return ",.0f" if row["quantity"] in ("ess_bulk", "ess_tail", "divergences") else super().number_format(row)

    def figure(self, table: Table) -> Draw | None:
        return partial(_draw_page, page=0) if table.arrays else None

    def figures(self, table: Table) -> dict[str, Draw]:
        pages = range(-(-len(_drawn_columns(table)) // _COLUMNS_ON_A_PAGE))
        return {table.name + f"-{k + 1}" * bool(k): partial(_draw_page, page=k) for k in pages}

    def further_files(self, table: Table) -> dict[str, Callable[[], bytes]]:
        later = list(self.figures(table).items())[1:]
        return {f"{name}.png": partial(figure_png, table, draw) for name, draw in later}

    def draw_groups(self, table: Table, row: Row) -> dict[str, DrawGroup]:
        if not table.chains:
            raise InputError(
                "to_arviz: the folder of a diagnosis does not store the draws. Call mrfmc.diagnose on the chains again."
            )
        if table.chains.has_weights:
            raise InputError("to_arviz: these draws have unequal weights, which ArviZ would ignore.")
        return {"posterior": DrawGroup(table.chains.columns, table.config.get("burn_in", 0))}


def _drawn_columns(table: Table) -> list[str]:
    return [name.removesuffix(": trace") for name in table.arrays if name.endswith(": trace")]


def _draw_page(figure: Any, table: Table, page: int) -> Drawn:
    drawn = _drawn_columns(table)
    names = drawn[page * _COLUMNS_ON_A_PAGE :][:_COLUMNS_ON_A_PAGE]
    figure.set_size_inches(12, 1.3 + 1.7 * len(names))
    panels = figure.subplots(len(names), 3, squeeze=False, width_ratios=[2, 1, 1])
    legend = {}
    for name, (trace, ranks, correlation) in zip(names, panels, strict=True):
        curves = (table.arrays[f"{name}: {kind}"] for kind in ("trace", "ranks", "autocorrelation"))
        for chain, (path, counts, correlations) in enumerate(zip(*curves, strict=True)):
            colour = COLOURS[chain]
            trace.plot(*path, color=colour, linewidth=0.5, alpha=0.7)
            ranks.stairs(counts, np.linspace(0, 1, len(counts) + 1), baseline=None, color=colour, linewidth=1.2)
            (legend[f"chain {chain + 1}"],) = correlation.plot(correlations, color=colour, linewidth=1.2)
        trace.set_ylabel(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…")
        ranks.axhline(1, color="grey", linewidth=0.8, linestyle="--")
        ranks.set_ylim(0, max(2, ranks.get_ylim()[1]))
        correlation.axhline(0, color="grey", linewidth=0.8, linestyle="--")
        correlation.xaxis.get_major_locator().set_params(integer=True)
    titles = ("trace", "density of ranks (flat if the chains agree)", "autocorrelation")
    for top, bottom, title, label in zip(
        panels[0], panels[-1], titles, ("draw", "rank among all draws", "lag"), strict=True
    ):
        top.set_title(title, fontsize="medium")
        bottom.set_xlabel(label)
    if len(legend) < table.config["chains"]:
        panels[0, 0].set_title(
            f"trace, of the first {len(legend)} of {table.config['chains']:,} chains", fontsize="medium"
        )
    columns = {row["observable"] for row in table.rows if row["quantity"] == "rhat" and not row["note"]}
    return Drawn(legend if len(legend) > 1 else {}, len(columns) - len(drawn))
