"""A presentation decides how the results of a task are laid out, drawn and divided among files."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from mrfmc.report.arviz_data import DrawGroup
from mrfmc.report.captions import notes_of, setting_of
from mrfmc.report.comparison_figure import draw_comparison, horizontal_key
from mrfmc.report.figures import Draw
from mrfmc.report.grids import Grid, plain_grids
from mrfmc.report.results import Row, Table

_FORMATS = {"rhat": ".3f", "sweeps": ",.0f", "replicates": ",.0f", "burn_in": ",.0f"}

ONLY_IN_NOTES = ("choice", "kernel")  # quantities whose note says it all, so that they need no column


class Presentation:
    """The defaults suit a task that estimates a few quantities for each observable. Other tasks override them."""

    label_columns: tuple[str, ...] = ("observable", "estimator")
    """These columns label the lines of the main grid, after the place columns."""

    observable_quantities: tuple[str, ...] = ("mean", "variance", "variance_reduction", "weight", "tau", "ess", "rhat")
    """A row with one of these quantities describes an observable, even if the user has named it "sampler"."""

    axis_labels: Mapping[str, str] = {"variance_reduction": "variance reduction (%)", "tau": "autocorrelation time"}
    """The default figure plots these quantities against a varied key."""

    main_quantities: tuple[str, ...] = ("mean",)
    """These are the task's answers. Every estimator of one aims at the same number, so the least error can choose."""

    figure_needs: str = "this task draws one only if the config has a key under `vary` with several values"
    """This clause tells a user why a table has no figure."""

    holds_draws: bool = False
    """This says whether the task keeps the draws of its chains, and so has `draw_groups`."""

    fixed_file_pattern: str = ""
    """This regular expression matches any files that the task writes under names other than the table's."""

    def place_columns(self, config: dict[str, Any]) -> list[str]:
        """Return the CSV's columns between `table` and `observable`: the varied keys, then any that the task adds."""
        return list(config["vary"])

    def setting(self, table: Table) -> str:
        """Return the line under the title, which gives the size and the seed of the run."""
        return setting_of(table)

    def grids(self, table: Table) -> Iterator[Grid]:
        """Lay out the estimates, then the weights of combined estimators, then the rows that describe the sampler."""
        estimates, weights, of_sampler = [], [], []
        for row in table.rows:
            if row["observable"] == "sampler" and row["quantity"] not in self.observable_quantities:
                of_sampler += [row] * (row["quantity"] not in ONLY_IN_NOTES)
            elif row["quantity"] == "weight":
                weights.append(row)
            else:
                estimates.append(row)
        for rows in (estimates, weights):
            yield from plain_grids(table, rows, [*table.place_columns, *self.label_columns])
        yield from plain_grids(table, of_sampler, list(table.config["vary"]))

    def number_format(self, row: Row) -> str | None:
        """Return the format of a value that is printed without a standard error, or None to print both."""
        return _FORMATS.get(row["quantity"])

    def notes(self, table: Table) -> list[str]:
        """Return the sentences to print under the grids."""
        return notes_of(table)

    def figure(self, table: Table) -> Draw | None:
        """Return the function that draws the table's figure, or None if there is nothing to draw."""
        return None if horizontal_key(table) is None else draw_comparison

    def figures(self, table: Table) -> dict[str, Draw]:
        """Map the name of each figure to the function that draws it. Any but the first are among `further_files`."""
        return {table.name: draw} if (draw := self.figure(table)) else {}

    def offered_arrays(self, table: Table) -> Mapping[str, Any]:
        """Return the arrays that belong in `Result.arrays`."""
        return table.arrays

    def draw_groups(self, table: Table, row: Row) -> dict[str, DrawGroup]:
        """Return the draws of the row's cell, in ArviZ's groups. Only a task that `holds_draws` is asked."""
        return {}

    def array_files(self, name: str, config: dict[str, Any], arrays: list[str]) -> dict[str, list[str]]:
        """Map each file of the table called `name` to the names of its arrays. A .npy file holds only one array."""
        return {f"{name}.npz": arrays} if arrays else {}

    def further_files(self, table: Table) -> dict[str, Callable[[], bytes]]:
        """Map the name of each other file to a function that makes its contents. See also `file_pattern`."""
        return {}

    def file_pattern(self, name: str) -> str:
        """Return a regular expression that matches every file that a table called `name` might write."""
        return re.escape(name) + r"(-\d+)?\.(csv|png|npz|npy)"
