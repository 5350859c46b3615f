"""The rows of `task: marginals` have columns for the site and its state, and only the first sites are printed."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from mrfmc.report.captions import notes_of
from mrfmc.report.figures import Draw
from mrfmc.report.grids import Grid, plain_grids
from mrfmc.report.presentation import ONLY_IN_NOTES, Presentation
from mrfmc.report.results import Row, Table
from mrfmc.tasks.marginals.figure import draw_marginals
from mrfmc.tasks.marginals.site_files import marginals_of, site_files

_SITES_SHOWN, _STATES_SHOWN = 64, 16


class MarginalsPresentation(Presentation):
    main_quantities = ("mean", "probability")

    def place_columns(self, config: dict[str, Any]) -> list[str]:
        vary = config["vary"]
        models = [config["model"], *vary.get("model", ())]
        has_nodes = "model.graph" in vary or any(isinstance(model, dict) and model.get("graph") for model in models)
        return [*vary, "site", *["node"] * has_nodes, "state"]

    def grids(self, table: Table) -> Iterator[Grid]:
        vary = list(table.config["vary"])
        shown = [
            row | {"column": row["quantity"] if row["state"] is None else f"P({row['state']})"}
            for row in table.rows
            if row["site"] is not None and _is_shown(row)
        ]
        # The first few pixels of a large lattice would tell the reader nothing.
        if not any(each.is_on_a_lattice and each.sites > _SITES_SHOWN for each in marginals_of(table)):
            label = "node" if all(row.get("node") for row in shown) else "site"
            yield from plain_grids(table, shown, [*vary, label], "column")
        settings = [row for row in table.rows if row["site"] is None and row["quantity"] not in ONLY_IN_NOTES]
        yield from plain_grids(table, settings, vary)

    def number_format(self, row: Row) -> str | None:
        return ".2g" if row["quantity"] == "largest_error" else super().number_format(row)

    def notes(self, table: Table) -> list[str]:
        return notes_of(table, {"largest_error": _note_on_files})

    def figure(self, table: Table) -> Draw | None:
        return draw_marginals if table.arrays else super().figure(table)

    def further_files(self, table: Table) -> dict[str, Callable[[], bytes]]:
        return site_files(table)

    def file_pattern(self, name: str) -> str:
        return re.escape(name) + r"(-\d+)?(-restored|-uncertainty)?\.(csv|png|npz|npy|tiff|MAR|PR)"


def _is_shown(row: Row) -> bool:
    return (row["site"] or 0) < _SITES_SHOWN and (row["state"] or 0) < _STATES_SHOWN


def _note_on_files(table: Table, largest_error: Row) -> str:
    """Say which files hold the sites that are not printed."""
    files = list(site_files(table)) if table.has_files else []
    in_rows, in_arrays = (
        (f"{table.name}.csv", f"{table.name}.npz") if table.has_files else ("result.rows", "result.arrays")
    )
    others = f" See also {' and '.join(files[:2])}{', and so on' * (len(files) > 2)}." * bool(files)
    if largest_error["note"]:  # this row has a note only if the sites have no rows
        return f"There are too many sites for a row each. Their figures are in {in_arrays}.{others}"
    is_cut = not all(map(_is_shown, table.rows))
    return (f"The figures of all sites are in {in_rows} and {in_arrays}." * is_cut + others).strip()


PRESENTATION = MarginalsPresentation()
