"""This module reads the files that name a chain's columns: the index of CODA, and GetDist's .paramnames."""

import re
from functools import reduce
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains.counters import restarts
from mrfmc.readers.chains.reading import FEWEST_DRAWS, Chain, Reading, Table, is_whole
from mrfmc.readers.text.decoding import decode, read_bytes

_LARGEST = 1 << 26
_INDEX_LINE = re.compile(r'\s*"?([A-Za-z.][^"]*?)"?\s+([0-9]{1,15})\s+([0-9]{1,15})\s*')


def is_coda_index(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            start = file.read(400).replace(b"\0", b"")
        return bool(path.suffix == ".gz" or re.match(rb"[^\n]*\s1\s+\d+\s*(\n|\r|$)", start.lstrip())) and (
            path.stat().st_size < 1 << (16 if path.suffix == ".gz" else 26) and bool(_coda_index(path))
        )
    except (OSError, ValueError, InputError):
        return False


def _coda_index(path: Path) -> dict[str, slice]:
    """Give the rows of each variable, or nothing if the file is no index."""
    index, end = {}, 0
    for line in filter(str.strip, decode(read_bytes(path, _LARGEST), path).split("\n")):
        found = _INDEX_LINE.fullmatch(line) if len(line) < 1000 else None
        if not found or found[1] in index or not int(found[2]) == end + 1 <= int(found[3]):
            return {}
        index[found[1]], end = slice(end, int(found[3])), int(found[3])
    return index


def _index_beside(path: Path) -> Path | None:
    """JAGS writes CODAchain1.txt and CODAindex.txt; BUGS writes coda1.txt and codaIndex.txt, or .out and .ind."""
    name = Path(path.name.lower().removesuffix(".gz"))
    root = re.sub(r"(chain)?[-_]?\d*$", "", name.stem)
    wanted = (f"{root}index{name.suffix}", f"{name.stem}.ind", f"{root}.ind")
    try:
        found = sorted(other for other in path.parent.iterdir() if other.name.lower().removesuffix(".gz") in wanted)
    except OSError:
        return None
    return next(filter(is_coda_index, found), None)


def coda_chain(table: Table, path: Path, reading: Reading) -> Chain | None:
    """Read a table without a header as CODA, in which each variable's iterations and values follow the last one's."""
    if len(table.names) != 2 or table.texts or not is_whole(iterations := table.values[:, 0]):
        return None
    if len(iterations) < 2 or np.mean(np.diff(iterations) > 0) < 0.8:
        return None
    beside, given = _index_beside(path), reading.coda_indexes
    if len(given) == 1 and not (beside and beside.samefile(given[0])):
        beside = None
    if (index_path := beside or next(iter(given), None)) is None:
        if len(restarts(iterations)) and "coda" in path.name.lower():
            raise InputError(
                f"{path}: this is CODA, with one variable below another, but its index was not found. "
                "Give that file too; JAGS calls it CODAindex.txt."
            )
        return None
    if beside is None and len(given) > 1:
        raise InputError(f"{path}: it is not clear which of the CODA indexes belongs to it. Give only one.")
    index = _coda_index(index_path)
    if (end := max(rows.stop for rows in index.values())) != len(iterations):
        raise InputError(f"{path}: has {len(iterations):,} rows, but its CODA index {index_path} lists {end:,}.")
    for name, rows in index.items():
        if (np.diff(iterations[rows]) <= 0).any():
            raise InputError(f"{path}: the iterations of {name} do not rise, so {index_path} is not its index.")
    reading.notice(f"the names are from {index_path.name}")
    return _common_iterations(table, {name: index[name] for name in reading.needed(index)}, reading)


def _common_iterations(table: Table, index: dict[str, slice], reading: Reading) -> Chain:
    iterations, values = table.values.T
    common = reduce(lambda a, b: np.intersect1d(a, b, assume_unique=True), (iterations[r] for r in index.values()))
    if any(rows.stop - rows.start > len(common) for rows in index.values()):
        advice = "Use --columns to choose variables that were monitored together."
        if len(common) < FEWEST_DRAWS:
            raise InputError(f"{table.source}: its variables have only {len(common)} iterations in common. {advice}")
        reading.warn(table.source, f"only the {len(common):,} iterations that all variables have were used. {advice}")
    columns = [values[rows][np.searchsorted(iterations[rows], common)] for rows in index.values()]
    return Chain(table.source, list(index), np.column_stack(columns))


def getdist_names(table: Table, path: Path, reading: Reading) -> list[str] | None:
    """Name the columns of root_1.txt from root.paramnames, which leaves out the weight and the log density."""
    stem = Path(path.name.removesuffix(".gz")).stem
    for root in (stem, re.sub(r"[._]\d+$", "", stem)):
        if (side := path.parent / f"{root}.paramnames").is_file():
            lines = decode(read_bytes(side, _LARGEST), side).split("\n")
            words = (line.split()[0] for line in lines if line.strip())
            names = ["weight", "minuslogpost", *(word.rstrip("*") for word in words if not word.startswith("#"))]
            if not len(set(names)) == len(names) == len(table.names):
                raise InputError(
                    f"{path}: has {len(table.names)} columns, but {side} names {len(set(names)) - 2} distinct "
                    "parameters. Expected the weight, minus the log posterior, and then a column for each."
                )
            reading.notice(f"the names are from {side.name}")
            return names
    return None
