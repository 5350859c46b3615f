"""These functions compare estimates with published values and with exact values."""

import math
from decimal import Decimal
from typing import NamedTuple

from mrfmc.report.numbers import Notation
from mrfmc.report.results import Row, Table

AGREEMENT_ERRORS = 4
EXACT_ERRORS = 4.5


class Printed(NamedTuple):
    """This record holds a figure as a paper published it."""

    figure: Decimal  # in natural units, with the digits that were printed
    known_difference: str = ""  # the reason why mrfmc's figure may differ
    repeats: int = 1  # where a paper prints a cell several times, the figure is their mean


def judged(row: Row, printed: Printed, replicates: int, paper_runs: int, log_scale: bool = False) -> Row:
    """Return the row with the published value and a verdict on whether the estimate agrees with it.

    The paper's standard error is taken to be the row's, rescaled from `replicates` to `paper_runs`.
    """
    combined_error = (row["std_error"] or 0) * math.sqrt(1 + replicates / paper_runs)
    last_digit = 10.0 ** int(printed.figure.as_tuple().exponent)
    published = float(printed.figure)
    row = row | {"published": published, "printed": str(printed.figure)}
    if (value := row["value"]) is not None:
        gap, allowed = abs(value - published), AGREEMENT_ERRORS * combined_error + last_digit / 2
        if log_scale and value > 0 and published > 0:
            gap, allowed = (
                abs(math.log(value / published)),
                AGREEMENT_ERRORS * combined_error / value + last_digit / 2 / published,
            )
        if gap <= allowed * (1 + 1e-9):
            return row | {"verdict": "agrees"}
    if printed.known_difference:
        return row | {"verdict": "known_difference", "note": printed.known_difference}
    return row | {"verdict": "differs"}


def is_far_from_exact(row: Row) -> bool:
    if row["value"] is None or row["exact"] is None or row["std_error"] is None:
        return False
    rounding = 1e-8 * (1 if row["quantity"] in ("variance_reduction", "weight") else abs(row["exact"]))
    return bool(abs(row["value"] - row["exact"]) > EXACT_ERRORS * row["std_error"] + rounding)


def failures(table: Table) -> list[str]:
    """Describe each estimate that disagrees with its published or its exact value, for `--check`."""
    found = []
    for row in table.rows:
        figure = f"{row['quantity']} of {row['observable']} by {row['estimator']}"
        where = f"{table.paper} {table.name} {table.cell_name(row)}: {figure}"
        ours = "unknown" if row["value"] is None else Notation().estimate(row["value"], row["std_error"])
        if row["verdict"] == "differs":
            found.append(f"{where} is {ours}, but the paper prints {row['published']:g}.")
        if is_far_from_exact(row):
            exact = Notation().beside(row["exact"], row["value"], row["std_error"])
            found.append(f"{where} is {ours}, but the exact value is {exact}.")
    return found
