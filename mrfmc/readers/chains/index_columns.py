"""This module splits a table into chains by its index columns, and puts each chain's draws in order."""

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains import counters
from mrfmc.readers.chains.counters import groups_of, is_laid_out, is_reserved, numbers_draws, restarts
from mrfmc.readers.chains.reading import FEWEST_DRAWS, Chain, Reading, Table, is_whole, listing

Split = tuple[list[np.ndarray], list[int]]  # the rows of each chain, and the columns that told them apart


def split_table(table: Table, reading: Reading) -> list[Chain]:
    draws = counters.draw_columns(table) if len(table.names) > 1 else []
    groups, used = _by_chain_column(table, draws, reading) or _by_repeated_draws(table, draws, reading) or ([], [])
    if not groups:
        groups = [np.arange(len(table.values))]
    draws = [place for place in draws if place not in used]
    ordering = [place for place in draws if all(numbers_draws(table.values[rows, place]) for rows in groups)]
    ordering = ordering if max(map(len, groups)) >= FEWEST_DRAWS else []
    is_in_order = len(groups) == 1
    if ordering:
        counter = table.values[:, ordering[0]]
        if any((np.diff(counter[rows]) < 0).any() for rows in groups):
            groups, is_in_order = [rows[np.argsort(counter[rows])] for rows in groups], False
            reading.notice(f"the draws were put in order of {table.names[ordering[0]]}")
    used += ordering + _other_counters(table, groups, draws, used + ordering, reading)
    indexes = [table.names[place] for place in sorted(used) if table.names[place]]
    reading.indexes.update(indexes)
    reading.skipped("index column", indexes)
    reading.skipped("text column", [table.names[k] for k in table.texts if k not in used and table.names[k]])
    kept = [place for place, name in enumerate(table.names) if name and place not in used and place not in table.texts]
    if not kept:
        raise InputError(f"{table.source}: has only index or text columns ({listing(table.names)}), and no draws.")
    values = table.values if len(kept) == len(table.names) else table.values[:, kept]
    names = [table.names[place] for place in kept]
    return [Chain(table.source, names, values if is_in_order else values[rows]) for rows in groups]


def _by_chain_column(table: Table, draws: list[int], reading: Reading) -> Split | None:
    named = counters.chain_columns(table) if len(table.names) > 1 else []
    for place in named + (counters.run_columns(table) if len(table.names) > 1 else []):
        name, labels = table.names[place], table.values[:, place]
        groups = groups_of(labels)
        is_sure = is_reserved(name) or _tells_draws_apart(table, groups, draws)
        is_sure = is_sure or (is_laid_out(labels) and (place in named or len(groups) > 1))
        if not is_sure and place in named and place not in table.texts:
            if reading.asks_for(name) or len(labels) < FEWEST_DRAWS * len(groups):
                continue
            if len({len(rows) for rows in groups}) > 1:
                reading.warn(
                    table.source,
                    f"the column '{name}' was read as a parameter, since its values come in no order. If it labels "
                    "the chains, rename it .chain; if not, name it in --columns.",
                )
                continue
            reading.warn(
                table.source,
                f"the column '{name}' was taken to label the chains, but its values come in no order, and no column "
                "numbers the draws of each. If it is a parameter, name it in --columns; if not, rename it .chain.",
            )
        elif not is_sure and place not in named:
            continue
        if len(groups) > 1:
            reading.notice(f"the chains were split by {name}")
        return groups, [place]
    return None


def _tells_draws_apart(table: Table, groups: list[np.ndarray], draws: list[int]) -> bool:
    """Test whether some column numbers the draws of each group, but not those of the whole table."""
    return len(table.values) >= FEWEST_DRAWS * len(groups) and any(
        all(numbers_draws(table.values[rows, place]) for rows in groups) and not numbers_draws(table.values[:, place])
        for place in draws
    )


def _by_repeated_draws(table: Table, draws: list[int], reading: Reading) -> Split | None:
    """Find chains that no column is named for, from a column that counts their draws."""
    if len(table.names) < 2:
        return None
    leading = [place for place in range(min(2, len(table.names) - 1)) if place not in table.texts]
    for place in dict.fromkeys(draws + leading):
        counter, name = table.values[:, place], table.names[place]
        if not is_whole(counter) or (np.diff(counter) > 0).all():
            continue
        if place not in draws and (reading.asks_for(name) or np.mean(np.diff(counter[:1000]) < 0) > 1 / FEWEST_DRAWS):
            continue
        (steps, repeats), starts = np.unique(counter, return_counts=True), restarts(counter)
        if len(steps) == len(counter) or not counters.counts_up(steps):
            continue
        title = name if name and not name.isdigit() else f"column {place}"
        if repeats.min() == repeats.max() and (label := _unnamed_chain_column(table, place, len(steps))):
            groups, (other,) = label
            reading.notice(f"the chains were split by {table.names[other] or 'the row labels'}")
            if table.names[other] and not table.names[other].isdigit():
                reading.warn(
                    table.source,
                    f"'{table.names[other]}' was taken to label the chains, since {title} repeats for each of its "
                    "values. If so, rename it chain; if it labels the parameters, rename it parameter.",
                )
            return [rows[np.argsort(counter[rows])] for rows in groups], [place, other]
        if len(starts) and (counter[starts] == counter[0]).all() and (place in draws or place == 0 or not name):
            reading.notice(f"a new chain starts wherever {title if name else 'the row label'} starts again")
            if table.names == ["0", "1"]:
                reading.warn(
                    table.source,
                    "the first column counts up and starts again, so each stretch was read as a chain. If the "
                    "stretches are different variables, as in CODA, give the index file too; if not, add a header.",
                )
            return np.split(np.arange(len(counter)), starts), [place]
        if place in draws and np.array_equal(counter, np.repeat(steps, len(counter) // len(steps))):
            reading.notice(f"the rows that share each {name} were read as one draw of each chain")
            return groups_of(counters.occurrence(counter)), [place]
    return None


def _unnamed_chain_column(table: Table, draw: int, steps: int) -> Split | None:
    """Find a column whose every value goes with every draw exactly once."""
    for place in range(len(table.names)):
        if place != draw and is_whole(labels := table.values[:, place]):
            groups = groups_of(labels)
            is_grid = len(groups) * steps == len(labels) and all(len(rows) == steps for rows in groups)
            if is_grid and all(numbers_draws(table.values[rows, draw]) for rows in groups):
                return groups, [place]
    return None


def _other_counters(
    table: Table, groups: list[np.ndarray], draws: list[int], used: list[int], reading: Reading
) -> list[int]:
    """Find the columns that count rows but give no order: a first one of any name, or one that repeats itself."""
    found = []
    first = next((place for place, name in enumerate(table.names) if name), 0)
    for place in dict.fromkeys([*draws, first]):
        name = table.names[place]
        if place in used or place in table.texts or reading.asks_for(name) or first == len(table.names) - 1:
            continue
        columns = [table.values[rows, place] for rows in groups]
        if all(map(counters.counts_up, columns)) or (place in draws and is_reserved(name)):
            if all((np.diff(column) > 0).all() for column in columns):
                found.append(place)
            elif place in draws:
                found.append(place)
                reading.warn(
                    table.source,
                    f"'{name}' repeats within a chain, and the rows were read in the order that they stand. If they "
                    "come from several runs, give each a chain label of its own; if some are there twice, delete them.",
                )
    return found
