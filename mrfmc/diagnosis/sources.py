"""Gathers the chains that a user hands over, as files or as Python objects, and brings them to one length."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains import Chain, chains_in, read_chains

FEWEST_DRAWS = 8
_DRAWS_COMPARED = 10_000


@dataclass(frozen=True)
class Draws:
    columns: Mapping[str, np.ndarray]  # each of shape (chain, draw)
    inputs: list[str]  # what was read, in a line for each source
    warnings: list[str]
    weights: np.ndarray | None = None  # (chain, draw): importance weights, if the draws have unequal ones
    divergences: int | None = None  # the divergent transitions among these draws, if the sampler recorded them
    dropped: int = 0  # the draws that `burn_in` took from the start of each chain


def gather_draws(
    source: Any, axes: str | Sequence[str] | None = None, columns: str | Sequence[str] | None = None, burn_in: int = 0
) -> Draws:
    chains = _chains_of(source)
    first, length = chains[0], min(len(chain.draws) for chain in chains)
    for chain in chains:
        if len(chain.draws) < FEWEST_DRAWS:
            raise InputError(
                f"{chain.source}: {len(chain.draws)} draws of {len(chain.names)} columns. "
                f"At least {FEWEST_DRAWS} draws are needed, one in each row."
            )
        for name in sorted(set(chain.names) ^ set(first.names))[:1]:
            raise InputError(f"{chain.source}: the column '{name}' is in only one of this and {first.source}.")
    warnings = []
    if any(len(chain.draws) > length for chain in chains):
        warnings.append(f"the chains differ in length, so only the last {length:,} draws of each were used.")
    hashes = [hash(chain.draws[-_DRAWS_COMPARED:].tobytes()) for chain in chains]
    if len(set(hashes)) < len(chains) and np.ptp(first.draws[-_DRAWS_COMPARED:], axis=0).any():
        warnings.append("some chains are copies of each other, so the errors are too small. Give each chain once.")
    if len(first.names) > length:
        warnings.append(
            f"there are more columns ({len(first.names):,}) than draws ({length:,}). Each row must be a draw."
        )

    places = [{name: index for index, name in enumerate(chain.names)} for chain in chains]
    series = {
        name: np.array([chain.draws[-length:, place[name]] for chain, place in zip(chains, places, strict=True)])
        for name in first.names
    }
    return Draws(series, [], warnings)


def _chains_of(source: Any) -> list[Chain]:
    if isinstance(source, str | os.PathLike):
        return read_chains(Path(source))
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        return _named_chains({str(name): _array(source[name]) for name in source.keys()})  # noqa: SIM118 (DataFrames)
    if (
        isinstance(source, list | tuple)
        and source
        and not isinstance(source[0], int | float | np.number | list | tuple)
    ):
        return [chain for each in source for chain in _chains_of(each)]
    return chains_in(_array(source), "the array")


def _array(values: Any) -> np.ndarray:
    if np.ma.is_masked(values):
        raise InputError("the array: some draws are masked. A chain can have no gaps.")
    if isinstance(values, Mapping):
        raise InputError("the columns: expected arrays, not groups of them. Of ArviZ data, give `.posterior`.")
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError("the array: its rows differ in length.") from None


def _named_chains(columns: dict[str, np.ndarray]) -> list[Chain]:
    """Split named columns, each with axes (draw) or (chain, draw), into chains."""
    shapes = {values.shape for values in columns.values()}
    if len(shapes) != 1 or len(*shapes) not in (1, 2):
        raise InputError("the columns: expected the same shape for all, with axes (draw) or (chain, draw).")
    stacked = np.stack([np.atleast_2d(values) for values in columns.values()], axis=-1)
    return [chain._replace(names=list(columns)) for chain in chains_in(stacked, "the columns")]
