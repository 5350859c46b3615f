"""This module writes results as HTML for a notebook.

Styles are inline, since notebooks drop style sheets from outputs that they do not trust. Text takes the page's own
colour, and backgrounds are translucent, so that light and dark themes both suit.
"""

import re
from collections.abc import Iterator
from html import escape
from itertools import groupby

from mrfmc.report.abridged import abridged_sheet, input_lines, warning_lines
from mrfmc.report.captions import legend
from mrfmc.report.grids import MARKS, Grid
from mrfmc.report.results import Table

_MARK_COLOURS = {
    MARKS["agrees"]: "#1a9850",
    MARKS["known_difference"]: "#bf8700",
    MARKS["differs"]: "#e5484d",
    "!": "#e5484d",
}
_MARK = re.compile(rf"(?<= )[{''.join(_MARK_COLOURS)}](?= *$)")
_TEXT = "margin:0.25em 0;overflow-wrap:anywhere;"
_WARNING = _TEXT + "padding:0.3em 0.6em;border-left:4px solid #e69f00;background-color:rgba(230,159,0,0.16)"
_FAINT = _TEXT + "font-size:90%;opacity:0.75"
_CELL = "padding:0.2em 0.7em;white-space:pre;"


def as_html(tables: list[Table], warnings: list[str], inputs: list[str]) -> str:
    blocks = [*warning_blocks(warnings), *(paragraph(line, _FAINT) for line in input_lines(inputs))]
    for citation, group in groupby(tables, lambda table: table.citation):
        blocks += [paragraph(citation, _TEXT + "font-weight:bold;font-size:110%")] if citation else []
        for sheet in map(abridged_sheet, group):
            blocks += [paragraph(sheet.title, _TEXT + "margin-top:0.8em;font-weight:bold")]
            blocks += [paragraph(sheet.setting, _FAINT), *("".join(_table(grid)) for grid in sheet.grids)]
            blocks += map(paragraph, sheet.notes)
    return section([*blocks, *(paragraph(line, _FAINT) for line in legend(tables))])


def section(blocks: list[str]) -> str:
    """The two classes keep MathJax from taking the text between two dollar signs for a formula."""
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *blocks, "</div>"])


def paragraph(text: str, style: str = _TEXT) -> str:
    return f'<p style="{style}">{escape(text)}</p>'


def warning_blocks(warnings: list[str]) -> list[str]:
    return [paragraph(line, _WARNING) for line in warning_lines(warnings)]


def _table(grid: Grid) -> Iterator[str]:
    sides = ["left" if k < grid.label_count else "right" for k in range(len(grid.header[0]))]
    yield '<div style="overflow-x:auto"><table style="border-collapse:collapse;margin:0.5em 0;color:inherit"><thead>'
    for cells in grid.header:
        headings = zip(sides, map(escape, cells), strict=True)
        yield "<tr>" + "".join(f'<th style="{_CELL}text-align:{side}">{text}</th>' for side, text in headings) + "</tr>"
    yield "</thead><tbody>"
    has_comparisons = any(line.role == "comparison" for line in grid.lines)
    for index, line in enumerate(grid.lines):
        style = "border-top:1px solid rgba(128,128,128,0.5);" * (line.starts_group or not index)
        yield f'\n<tr style="{style}{"font-weight:bold" * (has_comparisons and line.role == "estimate")}">'
        for k, text in enumerate(line.cells):
            if k < grid.label_count:
                yield f'<td style="{_CELL}text-align:left">{escape(text)}</td>'
            else:  # spaces keep the decimal points in line, so every letter must have the same width
                figure = _MARK.sub(_coloured, escape(text))
                yield f'<td style="{_CELL}text-align:right;font-family:monospace">{figure}</td>'
        yield "</tr>"
    yield "</tbody></table></div>"


def _coloured(mark: re.Match[str]) -> str:
    return f'<span style="color:{_MARK_COLOURS[mark[0]]}">{mark[0]}</span>'
