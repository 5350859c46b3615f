"""This module widens a table that has several rows for each draw, one for each parameter or element of a vector.

ggmcmc and tidybayes write such tables, and so does xarray's to_dataframe where a parameter is a vector.
"""

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains.counters import chain_columns, draw_columns, occurrence
from mrfmc.readers.chains.reading import Reading, Table, listing

_PARAMETER = {"parameter", "parameters", "param", "par", "variable", "var", "name", "term", "key", "node"}
_VALUE = {"value", "values", "val", "estimate"}


def widened(table: Table, reading: Reading) -> Table:
    """Give a table with one row for each draw, which is the table itself unless it is long."""
    plain = [name.lower().strip("._") for name in table.names]
    parameter = next((k for k, labels in table.texts.items() if plain[k] in _PARAMETER and len(labels) > 1), None)
    chains, draws = chain_columns(table)[:1], draw_columns(table)
    if not chains and parameter is None:
        return table
    chain = table.values[:, chains[0]] if chains else np.zeros(len(table.values))
    counters = [table.values[:, place] for place in draws]
    if parameter is not None and not draws:
        series = np.unique(chain, return_inverse=True)[1] * len(table.texts[parameter]) + table.values[:, parameter]
        counters = [occurrence(series)]
    for counter in counters:
        if (rows := _rows_by_draw(chain, counter)) is not None:
            others = [place for place, name in enumerate(table.names) if name]
            keys = [place for place in others if _is_key(table.values[:, place], rows)]
            if keys and (wide := _spread(table, rows, keys, parameter)):
                reading.notice(f"a row for each {listing(table.names[key] for key in keys)} made one draw")
                return wide
    if parameter is not None and _VALUE & set(plain):
        counts, labels = np.bincount(table.values[:, parameter].astype(int)), table.texts[parameter]
        extremes = ", ".join(f"{labels[k]!r} has {counts[k]:,}" for k in (counts.argmin(), counts.argmax()))
        raise InputError(
            f"{table.source}: has a row for each '{table.names[parameter]}', but not every draw has each of them "
            f"exactly once{f' (of the rows, {extremes})' * bool(np.ptp(counts))}. "
            "Give a chain and an iteration column, and the same iterations for all parameters."
        )
    return table


def _rows_by_draw(chain: np.ndarray, draw: np.ndarray) -> np.ndarray | None:
    """Give the rows with axes (draw, repeat), if each draw of each chain has the same number of them, and several."""
    order = np.lexsort((draw, chain))
    starts = np.flatnonzero((np.diff(chain[order]) != 0) | (np.diff(draw[order]) != 0)) + 1
    sizes = np.diff(starts, prepend=0, append=len(order))
    return order.reshape(len(sizes), -1) if len(sizes) > 1 and sizes.min() == sizes.max() > 1 else None


def _is_key(column: np.ndarray, rows: np.ndarray) -> bool:
    """A key varies within a draw, and takes the same values in every draw."""
    for part in (rows[:2], rows):
        values = np.sort(np.nan_to_num(column[part], nan=-np.inf), axis=1)
        if values[0, 0] == values[0, -1] or (values != values[0]).any():
            return False
    return True


def _spread(table: Table, rows: np.ndarray, keys: list[int], parameter: int | None) -> Table | None:
    codes = np.nan_to_num(table.values[:, keys], nan=-np.inf)
    ranks = np.moveaxis(codes[rows], -1, 0)[::-1]
    rows = np.take_along_axis(rows, np.lexsort(ranks, axis=1), axis=1)
    labels = codes[rows[0]]  # (repeat, key)
    if (codes[rows] != labels).any() or len(np.unique(labels, axis=0)) < len(labels):
        return None
    names: list[str] = []
    columns, texts = [], {}
    for place, name in enumerate(table.names):
        if place in keys or not name:
            continue
        values = table.values[rows, place]
        own = list(range(len(keys)))
        # A scalar beside a vector is repeated for each element, so it keeps only the keys that it varies with.
        for key in sorted(own, key=lambda k: keys[k] == parameter):
            rest = [other for other in own if other != key]
            if np.array_equal(values, values[:, _first_alike(labels[:, rest])], equal_nan=True):
                own = rest
        for repeat in np.unique(_first_alike(labels[:, own])):
            if place in table.texts:
                texts[len(names)] = table.texts[place]
            names.append(_element_name(table, name, {keys[k]: labels[repeat, k] for k in own}, parameter))
            columns.append(values[:, repeat])
    return Table(table.source, names, np.column_stack(columns), texts) if len(set(names)) == len(names) > 0 else None


def _first_alike(labels: np.ndarray) -> np.ndarray:
    """Give, for each row of labels, the first row that equals it."""
    first: dict[tuple[float, ...], int] = {}
    return np.array([first.setdefault(tuple(row), place) for place, row in enumerate(labels.tolist())])


def _element_name(table: Table, name: str, codes: dict[int, float], parameter: int | None) -> str:
    labels = {
        key: table.texts[key][int(code)] if key in table.texts else f"{code:.15g}"
        for key, code in codes.items()
        if np.isfinite(code)
    }
    if parameter in labels and name.lower().strip("._") in _VALUE:
        name = labels.pop(parameter)
    return f"{name}[{','.join(labels.values())}]" if labels else name
