"""These functions write the text around a table's numbers: the setting above, the notes and the legend below."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping

from mrfmc.errors import printable
from mrfmc.report import claims
from mrfmc.report.results import Row, Table
from mrfmc.report.verdicts import is_far_from_exact

_DEVICES = {
    "flip": "the symmetry of reversing every spin",
    "swap": "the symmetry of exchanging the coordinates",
    "translation": "the lattice's translations",
    "half_sweep": "the states halfway through the sweeps",
}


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
        if method:
            yield f"For {name}{' in some cells' * varies}, the estimator {row['estimator']} used {_devices(method)}."
    elif row["quantity"] == "choice":
        yield f"sampler: auto chose {note}{' in some cells' * varies}."
    elif not table.layout:
        yield _sentence(row)


def _devices(method: str) -> str:
    """Spell out a list such as "flip; half_sweep; 6 control variates"."""
    *others, last = (_DEVICES.get(device, device) for device in method.split("; "))
    return f"{', '.join(others)} and {last}" if others else last


def _sentence(row: Row) -> str:
    """A row's note is terse, since the row gives it a context. Below a table, the note must stand alone."""
    note, estimator = row["note"], row["estimator"]
    if row["quantity"] == "tau":
        return f"tau is the autocorrelation time {note}. The ρ are the autocorrelations at lags 1, 2, 3 and so on."
    if row["quantity"] == "variance_reduction":
        return f"The variance reduction of {estimator} is measured {note}."
    if note == "by bennett":
        return f"The estimator {estimator} found {row['quantity']} by Bennett's acceptance ratio method."
    return f"{estimator}: {note}."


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
