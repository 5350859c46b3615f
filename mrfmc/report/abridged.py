"""A result that shows itself in Python is cut short where it is long, so that it cannot flood a notebook."""

from mrfmc.errors import printable
from mrfmc.report.grids import Sheet, sheet_of, split_to_fit
from mrfmc.report.results import Table

WIDEST = 132  # letters; a scan of several observables needs more room than other grids
_MOST_LINES_IN_A_GRID, _MOST_LINES_IN_A_SHEET = 80, 200
_MOST_SENTENCES = 20


def abridged_sheet(table: Table) -> Sheet:
    """Keep the first lines of each grid, and the first grids. A paper's table has a fixed size, and stays whole."""
    sheet, grids, room, omitted = sheet_of(table), [], _MOST_LINES_IN_A_SHEET, 0
    for grid in sheet.grids:
        for part in split_to_fit(grid, WIDEST) if grid.is_aligned else [grid]:
            kept = part.lines if table.layout else part.lines[: max(0, min(room, _MOST_LINES_IN_A_GRID))]
            omitted += len(part.lines) - len(kept)
            if kept:
                grids.append(part._replace(lines=kept))
                room -= len(kept) + len(part.header)
    notes = first_sentences(sheet.notes, "note", "the column `note` of result.rows")
    if omitted:
        lines = "1 more line is" if omitted == 1 else f"{omitted:,} more lines are"
        notes.insert(0, f"{lines} not shown. All the figures are in result.rows and result.to_pandas().")
    return sheet._replace(grids=grids, notes=notes)


def first_sentences(sentences: list[str], kind: str, home: str) -> list[str]:
    """`kind` is the word for one sentence, and `home` says where all of them are."""
    if len(sentences) <= _MOST_SENTENCES + 1:
        return list(map(printable, sentences))
    more = f"{len(sentences) - _MOST_SENTENCES:,} more {kind}s are in {home}."
    return [*map(printable, sentences[:_MOST_SENTENCES]), more]


def warning_lines(warnings: list[str]) -> list[str]:
    return [f"warning: {line}" for line in first_sentences(warnings, "warning", "result.warnings")]


def input_lines(inputs: list[str]) -> list[str]:
    return [f"read: {line}" for line in first_sentences([f"{line}." for line in inputs], "line", "result.inputs")]
