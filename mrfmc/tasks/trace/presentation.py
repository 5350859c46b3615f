"""The rows of `task: trace` have a column for the sweep, and the figure shows the first replicate's path."""

from typing import Any

import numpy as np

from mrfmc.report.arviz_data import DrawGroup
from mrfmc.report.figures import COLOURS, Draw, Drawn
from mrfmc.report.presentation import Presentation
from mrfmc.report.results import Row, Table

_MOST_TRACES = 6


class TracePresentation(Presentation):
    holds_draws = True

    def place_columns(self, config: dict[str, Any]) -> list[str]:
        return [*config["vary"], "sweep"]

    def figure(self, table: Table) -> Draw | None:
        return _draw_traces if table.arrays else super().figure(table)

    def draw_groups(self, table: Table, row: Row) -> dict[str, DrawGroup]:
        """The one chain is the first replicate's, and a draw is numbered by its sweep. The start is sweep 0."""
        rows = [each for each in table.rows if each["sweep"] == 0 and table.cell_name(each) == table.cell_name(row)]
        paths = {each["observable"]: table.arrays[table.array_name(each)][None] for each in rows}
        first_kept = next(iter(paths.values())).shape[1] - int(float(row.get("sweeps", table.config["sweeps"])))
        return {
            "posterior": DrawGroup({name: path[:, first_kept:] for name, path in paths.items()}, first_kept),
            "warmup_posterior": DrawGroup({name: path[:, :first_kept] for name, path in paths.items()}),
        }


def _draw_traces(figure: Any, table: Table) -> Drawn:
    """Draw a panel for each observable, with a line for each cell."""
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
    return Drawn(entries if table.config["vary"] else {}, len(rows) - len(shown))


PRESENTATION = TracePresentation()
