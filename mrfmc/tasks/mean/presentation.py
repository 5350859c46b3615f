"""A config that lists estimators is shown their comparison. Any other is shown the answers."""

from collections.abc import Iterator

from mrfmc.report.answers import answer_grid, answer_notes
from mrfmc.report.figures import Draw
from mrfmc.report.grids import Grid
from mrfmc.report.presentation import Presentation
from mrfmc.report.results import Table
from mrfmc.report.scan_figure import draw_scan, varied_keys


class MeanPresentation(Presentation):
    def grids(self, table: Table) -> Iterator[Grid]:
        return super().grids(table) if table.compares_estimators else iter([answer_grid(table)])

    def notes(self, table: Table) -> list[str]:
        return super().notes(table) if table.compares_estimators else answer_notes(table)

    def figure(self, table: Table) -> Draw | None:
        if table.compares_estimators:
            return super().figure(table)
        return draw_scan if varied_keys(table) else None


PRESENTATION = MeanPresentation()
