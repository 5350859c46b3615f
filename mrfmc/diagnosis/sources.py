"""Gathers the chains that a user hands over, as files or as Python objects, and brings them to one length."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mrfmc.diagnosis.keywords import checked_axes, checked_burn_in, checked_columns, chosen_columns
from mrfmc.errors import InputError
from mrfmc.readers.chains.formats import read_chains
from mrfmc.readers.chains.objects import chains_of_object
from mrfmc.readers.chains.reading import FEWEST_DRAWS, Chain, Reading, counted, listing, numbered
from mrfmc.readers.chains.sampler_columns import without_sampler_columns
from mrfmc.readers.chains.side_files import is_coda_index
from mrfmc.readers.chains.weights import is_weight_name, repeated, with_weights

__all__ = ["FEWEST_DRAWS", "Draws", "gather_draws"]

_DRAWS_COMPARED = 10_000
_MOST_NOTICES = 10


@dataclass(frozen=True)
class Draws:
    columns: Mapping[str, np.ndarray]  # each of shape (chain, draw)
    inputs: list[str]  # what was read, in one line for all sources
    warnings: list[str]
    weights: np.ndarray | None = None  # (chain, draw): importance weights, if the draws have unequal ones
    divergences: int | None = None  # the divergent transitions among these draws, if the sampler recorded them
    dropped: int = 0  # the draws that `burn_in` took from the start of each chain


def gather_draws(
    source: Any, axes: str | Sequence[str] | None = None, columns: str | Sequence[str] | None = None, burn_in: int = 0
) -> Draws:
    reading, burn_in = Reading(checked_axes(axes), checked_columns(columns)), checked_burn_in(burn_in)
    chains = [without_sampler_columns(chain, reading) for chain in _chains_of(source, reading)]
    chains, has_multiplicities = with_weights(_with_same_columns(chains, reading), reading)
    if reading.columns:
        chosen = chosen_columns(reading.columns, chains[0].names, reading.indexes, chains[0].source)
        chains = [chain.only(chosen) for chain in chains]
    if has_multiplicities:
        chains = [repeated(chain) for chain in chains]
    for chain in chains:
        _require_draws(chain, burn_in, len(chains))
    if burn_in:
        reading.notice(f"dropped a burn-in of {counted(burn_in, 'draw')} from each chain")

    lengths, warnings = [len(chain.draws) - burn_in for chain in chains], reading.warnings
    if (length := min(lengths)) < max(lengths):
        cut = f"the chains differ in length, so only the last {length:,} draws of each were used"
        # Samplers that store multiplicities stop each chain at a number of rows, so the lengths always differ a little.
        if has_multiplicities and length > 0.8 * max(lengths):
            reading.notice(cut)
        else:
            warnings.append(f"{cut}.")
    chains = [chain.rows(slice(-length, None)) for chain in chains]
    hashes = {hash(chain.draws[-_DRAWS_COMPARED:].tobytes()) for chain in chains}
    if len(hashes) < len(chains) and ((last := chains[0].draws[-_DRAWS_COMPARED:]) != last[0]).any():
        warnings.append("some chains are copies of each other, so the errors are too small. Give each chain once.")

    names = chains[0].names
    series = {name: np.array([chain.draws[:, place] for chain in chains]) for place, name in enumerate(names)}
    flags = [chain.divergent for chain in chains if chain.divergent is not None]
    divergences = sum(int(each.sum()) for each in flags) if flags else None
    return Draws(series, [_description(chains, reading)], warnings, _weights(chains), divergences, burn_in)


def _sources(source: Any, axes: tuple[str, ...] | None) -> Iterator[Any]:
    if isinstance(source, str | os.PathLike):
        yield Path(source)
    elif (
        isinstance(source, list | tuple)
        and source
        and not isinstance(source[0], int | float | np.number | np.bool_ | list | tuple)
        # `axes` may count the list itself as the first axis.
        and not (axes and isinstance(source[0], np.ndarray) and len(axes) == source[0].ndim + 1)
    ):
        for each in source:
            yield from _sources(each, axes)
    else:
        yield source._asdict() if hasattr(source, "_asdict") else source


def _chains_of(source: Any, reading: Reading) -> list[Chain]:
    sources = list(_sources(source, reading.axes))
    paths = [each for each in sources if isinstance(each, Path)]
    reading.coda_indexes = list(filter(is_coda_index, paths))
    side_files = {*reading.coda_indexes, *(path for path in paths if path.suffix == ".paramnames")}
    chains = []
    for each in sources:
        if not isinstance(each, Path):
            chains += chains_of_object(each, reading)
        elif each not in side_files:
            chains += read_chains(each, reading)
    if not chains:
        raise InputError(f"{paths[0]}: holds only the names of the columns. Give the files of the chains too.")
    return chains


def _with_same_columns(chains: list[Chain], reading: Reading) -> list[Chain]:
    first = chains[0]
    if all(chain.names == first.names for chain in chains):
        return chains
    numbers = numbered(len(first.names))
    if any(set(chain.names) != set(first.names) for chain in chains) and all(
        chain.names == numbers or (chain.source in reading.named_by_comment and len(chain.names) == len(numbers))
        for chain in chains
    ):
        reading.warn(
            first.source,
            "the comments above the rows differ between the files, so the columns were matched by position. "
            "Give each file the same header.",
        )
        return [chain._replace(names=numbers) for chain in chains]
    for chain in chains:
        differing = sorted(set(chain.names) ^ set(first.names))
        # A column that was not asked for may be missing, unless it may hold weights.
        for name in differing:
            if not reading.columns or is_weight_name(name) or reading.asks_for(name):
                raise InputError(f"{chain.source}: the column '{name}' is in only one of this and {first.source}.")
    for chain in chains if reading.columns else ():
        wanted = [chosen_columns(reading.columns or [], c.names, reading.indexes, c.source) for c in (first, chain)]
        for name in sorted(set(wanted[0]) ^ set(wanted[1]))[:1]:
            raise InputError(f"{chain.source}: the column '{name}' is in only one of this and {first.source}.")
    common = set(first.names).intersection(*(chain.names for chain in chains))
    return [chain.only([name for name in first.names if name in common]) for chain in chains]


def _require_draws(chain: Chain, burn_in: int, chains: int) -> None:
    length, width = chain.draws.shape
    if length < FEWEST_DRAWS:
        advice = ""
        if max(chains, width) >= FEWEST_DRAWS:
            example = "draw,chain,column" if chains > width else "chain,draw"
            advice = f" If the draws lie along another axis, name the axes, as in --axes {example}."
        raise InputError(
            f"{chain.source}: {counted(length, 'draw')} of {counted(width, 'column')}"
            f"{f' in one of {chains:,} chains' * (chains > 1)}. "
            f"At least {FEWEST_DRAWS} draws are needed, one in each row.{advice}"
        )
    if length - burn_in < FEWEST_DRAWS:
        raise InputError(
            f"{chain.source}: a burn-in of {burn_in:,} leaves {max(0, length - burn_in)} of its {length:,} draws. "
            f"At least {FEWEST_DRAWS} are needed."
        )


def _weights(chains: list[Chain]) -> np.ndarray | None:
    if chains[0].weights is None:
        return None
    weights = np.array([chain.weights for chain in chains])
    for chain, each in zip(chains, weights, strict=True):
        if not each.any():
            raise InputError(f"{chain.source}: all the draws of one chain have a weight of zero.")
    return weights / weights.max() if weights.min() < weights.max() else None


def _description(chains: list[Chain], reading: Reading) -> str:
    sources, first = list(reading.kinds), chains[0]
    title = ", ".join(sources) if len(sources) < 4 else f"{sources[0]} and {len(sources) - 1:,} more files"
    if kinds := " and ".join(filter(None, dict.fromkeys(reading.kinds.values()))):
        title += f" as {kinds}"
    size = f"{counted(len(chains), 'chain')} of {counted(len(first.draws), 'draw')}"
    notices = reading.notices
    if len(notices) > _MOST_NOTICES:
        notices = [*notices[: _MOST_NOTICES - 3], "…", *notices[-3:]]
    return "; ".join([f"{title}: {size}, {counted(len(first.names), 'column')} ({listing(first.names)})", *notices])
