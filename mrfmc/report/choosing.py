"""Finds the one row, or the one cell, that a user asks for. A request that fits several, or none, is refused."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from mrfmc.errors import InputError, printable
from mrfmc.report.results import Row, Table

_MOST_LISTED = 16


class Found(NamedTuple):
    table: Table
    row: Row


def best_row(tables: list[Table], name: Any, estimator: Any, quantity: Any, cell: Any) -> Found:
    """Return the row with the least standard error, among rows that estimate the same figure in the same cell."""
    found = _named(tables, name)
    for column, wanted in (("quantity", quantity), ("estimator", estimator)):
        if wanted is not None:
            found = _with_label(found, column, wanted, name)
    found = _in_cell(tables, found, cell)
    if quantity is None and found[0].row["observable"] == name:
        found = _of_main_quantity(found, name)
    _require_one_cell(tables, found, cell)
    table, first = found[0]
    if len(observables := _labels(found, "observable")) > 1:
        raise InputError(
            f"observable: {name!r} is a quantity of several observables. Name one of them, as in "
            f"estimate({observables[0]!r}, quantity={name!r}). There are: {_listed(observables)}."
        )
    figures = {(row["value"], row["std_error"]) for _, row in found}
    if len(figures) > 1 and first["quantity"] not in table.presentation.main_quantities:
        raise _which_estimator(found, f"each estimator has its own {first['quantity']}")
    if not (known := [each for each in found if each.row["value"] is not None]):
        reasons = [*(f"Its note says: {note}." for note in _labels(found, "note") if note), *table.warnings[:3]]
        raise InputError(
            f"the {first['quantity']} of {first['observable']!r} has no value in this result."
            + "".join(f" {'Warning: ' * (text in table.warnings)}{printable(text)}" for text in reasons)
        )
    if with_errors := [each for each in known if each.row["std_error"] is not None]:
        return min(with_errors, key=lambda each: each.row["std_error"])
    if len(_labels(known, "value")) > 1:
        raise _which_estimator(known, "no standard error is known, so none is the least")
    return known[0]


def row_in_cell(tables: list[Table], cell: Any) -> Found:
    """Return a row of the one combination of varied values that `cell` picks."""
    firsts = {(id(table), table.cell_name(row)): Found(table, row) for table in tables for row in table.rows}
    bare = [
        Found(table, dict.fromkeys(table.place_columns) | {key: row[key] for key in table.config["vary"]})
        for table, row in firsts.values()
    ]
    _require_one_cell(tables, found := _in_cell(tables, bare, cell), cell)
    return found[0]


def _require_one_cell(tables: list[Table], found: list[Found], cell: Any) -> None:
    places = [_place(tables, each) for each in found]
    keys = dict.fromkeys(key for place in places for key in place)
    values = {key: list(dict.fromkeys(place[key] for place in places if key in place)) for key in keys}
    if not (open_keys := [key for key in keys if len(values[key]) > 1]):
        return
    if "table" in open_keys:  # the other keys depend on the table
        open_keys = [key for key in open_keys if key in ("paper", "table")]
    if "node" in open_keys:  # it says the same as the site
        open_keys = [key for key in open_keys if key != "site"]
    given = list(cell) if isinstance(cell, Mapping) else list(found[0].table.config["vary"]) if cell else []
    example = {key: places[0][key] for key in [*given, *open_keys] if key in places[0]}
    there = "; ".join(f"{printable(key)} is {_listed(values[key])}" for key in open_keys)
    raise InputError(f"cell: several cells fit. Choose one, as in cell={example!r}. Here {there}.")


def _named(tables: list[Table], name: Any) -> list[Found]:
    """A name that no observable has may be a quantity's, such as critical_beta or log_z."""
    everything = [Found(table, row) for table in tables for row in table.rows]
    for column in ("observable", "quantity") if isinstance(name, str) else ():
        if found := [each for each in everything if each.row[column] == name]:
            return found
    observables, quantities = _labels(everything, "observable"), _labels(everything, "quantity")
    raise InputError(
        f"observable: this result has no {reprlib.repr(name)}. {_hint(name, [*observables, *quantities])}"
        f"Its observables are: {_listed(observables)}. Its quantities are: {_listed(quantities)}."
    )


def _with_label(found: list[Found], column: str, wanted: Any, name: str) -> list[Found]:
    labels = _labels(found, column)
    if not isinstance(wanted, str) or wanted not in labels:
        raise InputError(
            f"{column}: {name!r} has no {reprlib.repr(wanted)}. {_hint(wanted, labels)}Allowed: {_listed(labels)}."
        )
    return [each for each in found if each.row[column] == wanted]


def _of_main_quantity(found: list[Found], name: str) -> list[Found]:
    """A spin has both a mean and probabilities, and then its mean is meant."""
    main = [each for each in found if each.row["quantity"] in each.table.presentation.main_quantities]
    main = [each for each in main if each.row["quantity"] != "probability"] or main
    if len(_labels(main, "quantity")) != 1:
        quantities = _labels(found, "quantity")
        raise InputError(
            f"quantity: say which figure of {name!r} you want, as in quantity={quantities[0]!r}. "
            f"Allowed: {_listed(quantities)}."
        )
    return main


def _which_estimator(found: list[Found], reason: str) -> InputError:
    labels = _labels(found, "estimator")
    return InputError(f"estimator: {reason}. Choose one, as in estimator={labels[0]!r}. Allowed: {_listed(labels)}.")


def _in_cell(tables: list[Table], found: list[Found], cell: Any) -> list[Found]:
    if cell is None:
        return found
    if isinstance(cell, str):  # as it starts the name of an array
        names = [table.cell_name(row) for table, row in found]
        if cell not in names:
            allowed = list(filter(None, dict.fromkeys(names)))
            there = f"Allowed: {_listed(list(map(repr, allowed)))}" if allowed else "The config varies nothing"
            raise InputError(f"cell: there is no {cell!r}. {there}.")
        return [each for each, name in zip(found, names, strict=True) if name == cell]
    if not isinstance(cell, Mapping):
        raise InputError(f"cell: expected a dict, such as {{'model.beta': 0.1}}, not {reprlib.repr(cell)}.")
    placed = [(each, {"table": each.table.name} | _place(tables, each)) for each in found]
    for key, wanted in cell.items():
        if not (labels := list(dict.fromkeys(place[key] for _, place in placed if key in place))):
            keys = list(dict.fromkeys(key for each in found for key in _place(tables, each)))
            there = f"{_hint(key, keys)}Allowed: {_listed(keys)}" if keys else "They all belong to one cell"
            raise InputError(f"cell: these rows have no key {key!r}. {there}.")
        if not (meant := _labels_meant(tables, key, wanted, labels)):
            raise InputError(f"cell: {printable(key)} is never {reprlib.repr(wanted)}. Allowed: {_listed(labels)}.")
        placed = [(each, place) for each, place in placed if place.get(key) in meant]
    return [each for each, _ in placed]


def _labels_meant(tables: list[Table], key: str, wanted: Any, labels: list[Any]) -> list[Any]:
    """A value may be given as the rows have it, or as the config listed it. A number may be off by rounding."""
    wanted = wanted.tolist() if hasattr(wanted, "tolist") else list(wanted) if isinstance(wanted, tuple) else wanted
    if isinstance(wanted, str | int | float) and not isinstance(wanted, bool):
        same = [label for label in labels if label == wanted or str(label) == str(wanted)]
        if same or not isinstance(wanted, float):
            return same
        return [label for label in labels if not isinstance(label, str) and math.isclose(label, wanted, rel_tol=1e-9)]
    meant = []
    for table in (table for table in tables if key in table.config["vary"]):
        own = zip(table.config["vary"][key], dict.fromkeys(row[key] for row in table.rows), strict=False)
        meant += [label for value, label in own if type(value) is type(wanted) and value == wanted and label in labels]
    return meant


def _place(tables: list[Table], found: Found) -> dict[str, Any]:
    table, row = found
    place = {"paper": table.paper} if table.paper != tables[0].paper or table.paper != tables[-1].paper else {}
    place |= {"table": table.name} if len(tables) > 1 else {}
    return place | {key: row[key] for key in table.place_columns if row.get(key) is not None}


def _labels(found: Iterable[Found], column: str) -> list[Any]:
    return list(dict.fromkeys(row[column] for _, row in found))


def _listed(labels: Sequence[Any]) -> str:
    shown = ", ".join(printable(str(label)) for label in labels[:_MOST_LISTED])
    return shown + f" and {len(labels) - _MOST_LISTED:,} more" * (len(labels) > _MOST_LISTED)


def _hint(word: Any, choices: list[str]) -> str:
    endings = [choice for choice in choices if choice.endswith(f".{word}")]  # beta, for model.beta
    nearest = endings or get_close_matches(str(word), choices, n=1)
    return f"Did you mean {nearest[0]!r}? " if nearest else ""
