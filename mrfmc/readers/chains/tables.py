"""This module turns a table into chains, whether it came from a file, a DataFrame or an array."""

import ast

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains.correlations import interleaved_walkers
from mrfmc.readers.chains.index_columns import split_table
from mrfmc.readers.chains.long_tables import widened
from mrfmc.readers.chains.reading import FEWEST_DRAWS, Chain, Reading, Table, numbered

_SOURCES_TESTED = 4  # many files come from one program, so a few speak for all
_OTHER_GROUPS = (
    "sample_stats",
    "log_likelihood",
    "log_prior",
    "posterior_predictive",
    "predictions",
    "prior",
    "warmup",
)


def chains_of_table(table: Table, reading: Reading) -> list[Chain]:
    table, axes = _without_groups(table, reading), reading.axes
    if axes in (("column", "draw"), ("chain", "draw")):
        return _from_rows(table, reading)
    chains = split_table(widened(table, reading), reading)
    first = chains[0]
    if axes is None:
        if len(chains) == 1:
            _doubt_one_chain(first, reading)
    elif len(chains) > 1:
        reading.notice("--axes was not needed, since the columns tell the chains apart")
    elif axes == ("draw", "chain") and len(first.names) > 1:
        reading.notice("each column is a chain")
        return [Chain(first.source, ["0"], column[:, None]) for column in first.draws.T]
    elif axes[:2] == ("draw", "chain") and (walkers := interleaved_walkers(first.draws)):
        reading.notice(f"the rows were dealt out to {walkers} chains in turn")
        return [first.rows(slice(len(first.draws) % walkers + k, None, walkers)) for k in range(walkers)]
    elif axes != ("draw", "column") and not (len(first.names) == 1 and axes in (("draw",), ("draw", "chain"))):
        raise InputError(
            f"{table.source}: has only rows and columns, and no sign that chains take turns in its rows, so --axes "
            f"{','.join(axes)} does not fit. Choose from draw,column; draw,chain; chain,draw; and column,draw."
        )
    return chains


def _from_rows(table: Table, reading: Reading) -> list[Chain]:
    """Read a table whose draws run along its rows. A first column of text names the rows."""
    values = table.values[:, [k for k, name in enumerate(table.names) if name and k not in table.texts]]
    if reading.axes == ("chain", "draw"):
        reading.notice("each row is a chain")
        return [Chain(table.source, ["0"], row[:, None]) for row in values]
    reading.notice("each row holds the draws of one column")
    labels = table.texts.get(0, [])
    return [Chain(table.source, labels if len(labels) == len(values) else numbered(len(values)), values.T)]


def _doubt_one_chain(chain: Chain, reading: Reading) -> None:
    length, width = chain.draws.shape
    if chain.source in reading.declared:
        return
    if width > length >= FEWEST_DRAWS and all(name.lstrip("VX").isdigit() for name in chain.names):
        reading.warn(
            chain.source,
            f"there are more columns ({width:,}) than draws ({length:,}). Each row must be a draw, unless you give "
            "--axes chain,draw or --axes column,draw. To keep this reading, give --axes draw,column.",
        )
    elif len(reading.kinds) <= _SOURCES_TESTED and (walkers := interleaved_walkers(chain.draws)):
        reading.warn(
            chain.source,
            f"was read as one chain, but rows {walkers} apart are far more alike than neighbours, as if {walkers} "
            "walkers took turns (emcee's flat=True). Then the errors are too small: give --axes draw,chain,column "
            "to part them. To keep this reading, give --axes draw,column.",
        )


def _without_groups(table: Table, reading: Reading) -> Table:
    """Keep the posterior of ArviZ's to_dataframe, whose names are tuples such as ('posterior', 'theta[0]', 'a')."""
    if not any(name.startswith("('") for name in table.names) or not {"chain", "draw"} <= set(table.names):
        return table
    names, others = {}, {}
    for place, name in enumerate(table.names):
        group, *rest = parts = _parts(name)
        if rest and group.startswith(_OTHER_GROUPS) and parts != ["sample_stats", "diverging"]:
            others[group] = True
            continue
        variable, *labels = rest if rest and group in ("posterior", "sample_stats") else parts
        names[place] = f"{variable}[{','.join(labels)}]" if labels and not variable.endswith("]") else variable
    if len(set(names.values())) < len(names):
        return table
    reading.skipped("group", list(others))
    reading.declared.add(table.source)
    texts = {new: table.texts[old] for new, old in enumerate(names) if old in table.texts}
    return Table(table.source, list(names.values()), np.take(table.values, list(names), axis=1), texts)


def _parts(name: str) -> list[str]:
    if not name.startswith("('"):
        return [name]
    try:
        return [str(part) for part in ast.literal_eval(name)] or [name]
    except (ValueError, SyntaxError, TypeError):
        # A label such as np.int64(3) is no literal.
        return [part.strip(" '") for part in name[1:-1].split(",")]
