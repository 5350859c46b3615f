"""These functions write the text around a table's numbers: the setting above, the notes and the legend below."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping

from mrfmc.errors import printable
from mrfmc.report import claims
from mrfmc.report.results import Row, Table
from mrfmc.report.verdicts import is_far_from_exact


def setting_of(table: Table) -> str:
    keys = ("chains", "draws", "replicates", "sweeps", "burn_in", "seed")
    return ", ".join(f"{key} {_setting(table, key)}" for key in keys if key in table.config)


def notes_of(table: Table, by_quantity: Mapping[str, Callable[[Table, Row], str]] = {}) -> list[str]:
    """Gather the rows' notes, without repeats. `by_quantity` has functions that write the notes on some quantities."""
    notes, distinct_notes = [(table.layout or {}).get("note")], defaultdict(set)
    noted = [row for row in table.rows if row["note"] or row["quantity"] in by_quantity]
    for row in noted:
        distinct_notes[row["observable"], row["estimator"], row["quantity"]].add(row["note"])
    for row in noted:
        if row["verdict"] == "known_difference":
            notes.append(f"† {row['note']}")
        elif row["quantity"] in by_quantity:
            notes.append(by_quantity[row["quantity"]](table, row))
        else:
            varies = len(distinct_notes[row["observable"], row["estimator"], row["quantity"]]) > 1
            notes += _notes_on(row, table, varies)
    return [printable(note) for note in dict.fromkeys(notes) if note]


def _notes_on(row: Row, table: Table, varies: bool) -> Iterator[str]:
    note, name = row["note"], row["observable"]
    if row["quantity"] == "mean" or note.startswith("undefined"):
        # The note reads "<the observable's definition>, by <the method that `auto` chose>". Either part may be absent.
        definition, _, method = f", {note}".partition(", by ")
        yield f"{name} is {definition[2:]}." * bool(definition)
        yield f"{name}, {row['estimator']}{', in some cells' * varies}: by {method}." * bool(method)
    elif row["quantity"] == "choice":
        yield f"sampler: auto chose {note}{' in some cells' * varies}."
    elif not table.layout:
        yield f"{note}." if row["quantity"] == "tau" else f"{row['estimator']}: {note}."


def _setting(table: Table, key: str) -> str:
    value = table.config[key]
    if key in table.place_columns:
        return "varied"
    text = str(value) if key == "seed" or value == "auto" else f"{value:,}"
    return f"{text} at first" if key in ("replicates", "sweeps") and "target_error" in table.config else text


def legend(tables: list[Table]) -> list[str]:
    rows = [row for table in tables for row in table.rows]
    lines = ["The figure after ± is one standard error."]
    if any(map(is_far_from_exact, rows)):
        lines.append("! marks an exact value more than 4.5 standard errors from the estimate.")
    if any("claims" in (table.layout or ()) for table in tables):
        lines.append(claims.LEGEND)
    if verdicts := Counter(row["verdict"] for row in rows if row["verdict"]):
        lines.append(
            f"Of {verdicts.total()} printed figures, {verdicts['agrees']} agree (✓), "
            f"{verdicts['known_difference']} differ for a known reason (†) and {verdicts['differs']} differ (✗)."
        )
    return lines
