"""The words around a table's figures: its setting, its notes, and the legend."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from mrfmc.errors import printable
from mrfmc.report import claims
from mrfmc.report.results import Row, Table
from mrfmc.report.site_files import site_files
from mrfmc.report.verdicts import is_far_from_exact

SITES_SHOWN, STATES_SHOWN = 64, 16


def setting_of(table: Table) -> str:
    if all(row["quantity"] == "asymptotic_mse" for row in table.rows):
        return "by enumeration"
    keys = ("chains", "draws", "replicates", "sweeps", "burn_in", "seed")
    return ", ".join(f"{key} {_setting(table, key)}" for key in keys if key in table.config)


def notes_of(table: Table) -> list[str]:
    notes, kinds = [(table.layout or {}).get("note")], defaultdict(set)
    noted = [row for row in table.rows if row["note"] or row["quantity"] == "largest_error"]
    for row in noted:
        kinds[row["observable"], row["estimator"], row["quantity"]].add(row["note"])
    for row in noted:
        notes += _notes_on(row, table, len(kinds[row["observable"], row["estimator"], row["quantity"]]) > 1)
    return [printable(note) for note in dict.fromkeys(notes) if note]


def _notes_on(row: Row, table: Table, varies: bool) -> Iterator[str]:
    note, name = row["note"], row["observable"]
    if row["verdict"] == "known_difference":
        yield f"† {note}"
    elif row["quantity"] == "largest_error":
        yield _about_sites(table, bool(note))
    elif row["quantity"] == "mean" or note.startswith("undefined"):
        definition, _, means = f", {note}".partition(", by ")  # what the observable is, and what `auto` used
        yield f"{name} is {definition[2:]}." * bool(definition)
        yield f"{name}, {row['estimator']}{', in some cells' * varies}: by {means}." * bool(means)
    elif not table.layout:
        yield f"{note}." if row["quantity"] == "tau" else f"{row['estimator']}: {note}."


def _about_sites(table: Table, has_no_rows: bool) -> str:
    files = list(site_files(table))
    others = f" See also {' and '.join(files[:2])}{', and so on' * (len(files) > 2)}." * bool(files)
    if has_no_rows:
        return f"There are too many sites for a row each. Their figures are in {table.name}.npz.{others}"
    is_cut = any((row["site"] or 0) >= SITES_SHOWN or (row["state"] or 0) >= STATES_SHOWN for row in table.rows)
    return (f"The figures of all sites are in {table.name}.csv and {table.name}.npz." * is_cut + others).strip()


def _setting(table: Table, key: str) -> str:
    value = table.config[key]
    if key in table.varied:
        return "varied"
    text = str(value) if key == "seed" or value == "auto" else f"{value:,}"
    return f"{text} at first" if key in ("replicates", "sweeps") and "target_error" in table.config else text


def legend(tables: list[Table]) -> list[str]:
    rows = [row for table in tables for row in table.rows]
    lines = ["In brackets is the standard error of the last digits: 0.431(4) is 0.431 ± 0.004."]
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
