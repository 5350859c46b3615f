"""The table of `task: critical` gives β_c and the exponents, and its figure the crossings and the data collapse."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mrfmc.report.figures import COLOURS, Draw, Drawn
from mrfmc.report.grids import Grid, plain_grids
from mrfmc.report.presentation import Presentation
from mrfmc.report.results import Row, Table

_MOST_CELLS = 4
_BINDER = "Binder cumulant $U$"
_SCALED = r"$(\beta - \beta_c)\,L^{1/\nu}$"


class CriticalPresentation(Presentation):
    main_quantities = ()
    figure_needs = "the search ended before it had a curve to draw"

    def place_columns(self, config: dict[str, Any]) -> list[str]:
        return [*config["vary"], "pair"]

    def setting(self, table: Table) -> str:
        sizes = "varied" if "sizes" in table.config["vary"] else ", ".join(map(str, sorted(table.config["sizes"])))
        return f"sizes {sizes}; seed {'varied' if 'seed' in table.config['vary'] else table.config['seed']}"

    def grids(self, table: Table) -> Iterator[Grid]:
        rows = [row for row in table.rows if row["observable"] == "transition"]
        yield from plain_grids(
            table, [row for row in rows if row["quantity"] != "crossing"], list(table.config["vary"])
        )
        crossings = [row for row in rows if row["quantity"] == "crossing" and row["value"] is not None]
        yield from plain_grids(table, crossings, table.place_columns)

    def notes(self, table: Table) -> list[str]:
        has_values = any(row["quantity"] == "critical_beta" and row["value"] for row in table.rows)
        return [
            "The errors of β_c and of the exponents include the extrapolation in size."
        ] * has_values + super().notes(table)

    def figure(self, table: Table) -> Draw | None:
        return _draw_cells if table.arrays else None


def _draw_cells(figure: Any, table: Table) -> Drawn:
    cells: dict[str, list[Row]] = {}
    for row in table.rows:
        cells.setdefault(table.cell_name(row), []).append(row)
    curves = {name: found for name, rows in cells.items() if (found := _curves(table, rows[0]))}
    shown = list(curves)[:_MOST_CELLS]
    sides = sorted({side for name in shown for side in curves[name]})
    colours, legend = {side: COLOURS[index % len(COLOURS)] for index, side in enumerate(sides)}, {}
    heights = [6.4 if cells[name][0]["value"] else 3.6 for name in shown]
    figure.set_size_inches(9.5, 0.4 + sum(heights))
    parts = figure.subfigures(len(shown), squeeze=False, height_ratios=heights)[:, 0]
    for name, part in zip(shown, parts, strict=True):
        if table.config["vary"]:
            part.suptitle(name, fontsize="medium")
        has_estimate = bool(cells[name][0]["value"])
        panels = part.subplots(*[2, 2] * has_estimate, squeeze=False).ravel()
        for side, (betas, binder, *rest) in curves[name].items():
            order, marker = np.argsort(betas), "" if rest else "o"
            (legend[f"L = {side}"],) = panels[0].plot(
                betas[order], binder[order], color=colours[side], marker=marker, markersize=4
            )
            if rest:
                panels[0].fill_between(
                    betas, binder - rest[0], binder + rest[0], color=colours[side], alpha=0.3, linewidth=0
                )
        _label(panels[0], r"$\beta$", _BINDER)
        if has_estimate:
            _draw_scaling(panels, cells[name], curves[name], colours)
    return Drawn(dict(sorted(legend.items(), key=lambda entry: int(entry[0][4:]))), len(curves) - len(shown))


def _curves(table: Table, row: Row) -> dict[int, np.ndarray]:
    """Gives each size's reweighted curves or, if the search stopped early, the points that it tried."""
    starts = tuple(table.array_name(row | {"observable": f"{kind} "}) for kind in ("curves", "probes"))
    return {int(name.rpartition(" ")[2]): array for name, array in table.arrays.items() if name.startswith(starts)}


def _draw_scaling(panels: Any, rows: list[Row], curves: dict[int, np.ndarray], colours: dict[int, str]) -> None:
    binder, crossings, binder_collapse, collapse = panels
    beta, nu, ratio = (
        next(row for row in rows if row["quantity"] == name) for name in ("critical_beta", "nu", "gamma_over_nu")
    )
    critical, error, widest = beta["value"], beta["std_error"], curves[max(curves)][0]
    binder.axvline(critical, color="grey", linewidth=0.8, linestyle="--")
    reach = 1.5 * abs(widest[[0, -1]] - critical).max()
    seen = np.concatenate([curve[1][abs(curve[0] - critical) <= reach] for curve in curves.values()])
    binder.set(xlim=(critical - reach, critical + reach), ylim=(seen.min() - 0.02, seen.max() + 0.02))
    binder.locator_params(axis="x", nbins=5)

    pairs = [row for row in rows if row["quantity"] == "crossing" and row["value"] is not None]
    places = [1 / int(row["pair"].split()[0]) for row in pairs]
    crossings.errorbar(
        places,
        *([row[key] for row in pairs] for key in ("value", "std_error")),
        fmt="o",
        color="black",
        markersize=4,
        capsize=2,
    )
    crossings.axhspan(critical - error, critical + error, color="grey", alpha=0.25, linewidth=0)
    crossings.axhline(critical, color="grey", linewidth=0.8, linestyle="--")
    crossings.set_xlim(0, 1.1 * max(places))
    crossings.ticklabel_format(useOffset=False)
    _label(crossings, "$1/L$, for the smaller of two sizes", r"crossing, and $\beta_c$ with its error")

    for side, (betas, cumulant, _, susceptibility) in curves.items() if nu["value"] and ratio["value"] else ():
        scaled = (betas - critical) * side ** (1 / nu["value"])
        binder_collapse.plot(scaled, cumulant, color=colours[side])
        collapse.plot(scaled, susceptibility * side ** -ratio["value"], color=colours[side])
    for panel in (binder_collapse, collapse):
        panel.locator_params(axis="x", nbins=5)
    _label(binder_collapse, _SCALED, _BINDER)
    _label(collapse, _SCALED, r"$N \langle m^2 \rangle \, L^{-\gamma/\nu}$")


def _label(axes: Any, across: str, up: str) -> None:
    axes.set_xlabel(across, parse_math=True)
    axes.set_ylabel(up, parse_math=True)


PRESENTATION = CriticalPresentation()
