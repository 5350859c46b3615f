"""These functions write results as CSV, JSON, Markdown and LaTeX."""

import csv
import io
import json
import re
from collections.abc import Container, Iterator
from functools import lru_cache
from itertools import groupby
from urllib.parse import quote

from mrfmc.errors import printable
from mrfmc.report.captions import legend
from mrfmc.report.grids import Grid, sheet_of, split_to_fit
from mrfmc.report.results import Result, Table

_NUMBER = re.compile(r"[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?")
_FORMULA = re.compile(r'^(?=[\s"]*[-+=@＝＋－＠])|(?<=;)(?="*[-+=@])')
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "…": r"\dots{}",
    "−": "$-$",
    "✓": r"$\surd$",
    "†": r"$\dagger$",
    "✗": r"$\times$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "β": r"$\beta$",
    "ρ": r"$\rho$",
    "σ": r"$\sigma$",
    "Σ": r"$\Sigma$",
    "τ": r"$\tau$",
    "θ": r"$\theta$",
    "κ": r"$\kappa$",
    "α": r"$\alpha$",
    "γ": r"$\gamma$",
    "ε": r"$\varepsilon$",
    "φ": r"$\phi$",
    "⟨": r"$\langle$",
    "⟩": r"$\rangle$",
    "√": r"$\surd$",
    "₀": "$_0$",
    "⁻": "$^-$",
    "Ē": r"$\bar E$",
    **{power: f"$^{digit}$" for digit, power in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    "ᵈ": "$^d$",
}


def as_csv(tables: list[Table]) -> str:
    rows, text = Result(tables).rows, io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])  # a result's rows all have the same keys, in the same order
    writer.writerows(
        [_spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows
    )
    return text.getvalue()


@lru_cache(maxsize=1024)
def _spreadsheet_safe(cell: str) -> str:
    """Put a quote before text that a spreadsheet would run as a formula, at the start or after a semicolon."""
    return printable(cell) if _NUMBER.fullmatch(cell) else _FORMULA.sub("'", printable(cell))


def as_json(tables: list[Table]) -> str:
    return "[\n" + ",\n".join(json.dumps(row, allow_nan=False) for row in Result(tables).rows) + "\n]\n"


def as_markdown(tables: list[Table], figures: Container[str] = ()) -> str:
    """`figures` names the image files in the report's folder. A table's figure is linked only if it is among them."""
    blocks = []
    for citation, group in groupby(tables, lambda table: table.citation):
        blocks += [f"# {_markdown(citation)}"] if citation else []
        for table in group:
            sheet = sheet_of(table)
            blocks += [f"## {_markdown(sheet.title)}", _markdown(sheet.setting)]
            blocks += ["\n".join(_markdown_lines(grid)) for grid in sheet.grids]
            blocks += map(_markdown, sheet.notes)
            blocks += [f"**Warning:** {_markdown(warning)}" for warning in table.warnings]
            if f"{table.name}.png" in figures:
                blocks.append(f"![Plot](<{quote(table.name)}.png>)")
    return "\n\n".join([*blocks, *map(_markdown, legend(tables))]) + "\n"


def _markdown(text: str) -> str:
    return re.sub(r"[\\|*<`\[$~]|(?<!\w)_|_(?!\w)|&(?=#?\w+;)|^[#>]|^[-+](?= )", r"\\\g<0>", printable(text))


def _markdown_lines(grid: Grid) -> Iterator[str]:
    header = [", ".join(column) for column in zip(*grid.header, strict=True)]
    yield "| " + " | ".join(map(_markdown, header)) + " |"
    yield "|" + " --- |" * grid.label_count + " ---: |" * (len(header) - grid.label_count)
    for line in grid.lines:
        style = "*{}*" if line.role == "comparison" else "{}"
        yield "| " + " | ".join(cell.strip() and style.format(_markdown(cell.strip())) for cell in line.cells) + " |"


def as_latex(tables: list[Table]) -> str:
    """Write each grid as a table environment, which needs the booktabs package."""
    lines = [r"% Needs \usepackage{booktabs}."]
    for table in tables:
        sheet = sheet_of(table)
        lines += [f"% warning: {printable(warning).replace('^^', '^ ^')}" for warning in table.warnings]
        for grid in (part for whole in sheet.grids for part in (split_to_fit(whole) if whole.is_aligned else [whole])):
            lines += [
                r"\begin{table}",
                r"\centering\footnotesize",
                rf"\caption{{{_latex(f'{sheet.title} ({sheet.setting})')}}}",
            ]
            lines += _latex_lines(grid)
            lines += [rf"\par {_latex(note)}" for note in [*sheet.notes, *legend([table])]]
            lines += [r"\end{table}", ""]
    return "\n".join(lines)


def _latex(text: str) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "−", text).translate(str.maketrans(_LATEX)).replace("$$", "${}$")


def _latex_lines(grid: Grid) -> Iterator[str]:
    yield rf"\begin{{tabular}}{{{'l' * grid.label_count}{'r' * (len(grid.header[0]) - grid.label_count)}}}"
    yield r"\toprule"
    yield from (" & ".join(map(_latex, cells)) + r" \\" for cells in grid.header)
    yield r"\midrule"
    for index, line in enumerate(grid.lines):
        if line.starts_group and index:
            yield r"\addlinespace"
        indent = r"\quad " if line.role == "comparison" else ""
        yield indent + " & ".join(_latex(cell.strip()) for cell in line.cells) + r" \\"
    yield from (r"\bottomrule", r"\end{tabular}")
