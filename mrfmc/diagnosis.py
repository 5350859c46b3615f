"""This module gives standard errors and convergence diagnostics for chains from any sampler."""

import math
import os
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains import Chain, chains_in, read_chains
from mrfmc.report.presentation import Presentation
from mrfmc.report.results import Row, Table, row_of
from mrfmc.statistics.autoregression import autoregressive_time
from mrfmc.statistics.diagnostics import TAU_CONVENTION, length_needed
from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.lagged import deviations
from mrfmc.statistics.split_chains import halves, rhat, split_time
from mrfmc.statistics.units import merge_batches

_FEWEST_DRAWS = 8
_LARGEST_RHAT = 1.01
_MOST_COLUMNS_NAMED = 8
# For a smaller τ, Geyer's sum is a small difference of large terms, and Stan would cap the estimate.
_LEAST_TIME_FOR_GEYER = 0.6
_DRAWS_COMPARED = 10_000
_BATCH, _FEWEST_BATCHES = 16, 128


def diagnose_chains(source: Any) -> Table:
    started, chains = time.perf_counter(), _chains_of(source)
    first, length = chains[0], min(len(chain.draws) for chain in chains)
    for chain in chains:
        if len(chain.draws) < _FEWEST_DRAWS:
            raise InputError(
                f"{chain.source}: {len(chain.draws)} draws of {len(chain.names)} columns. "
                f"At least {_FEWEST_DRAWS} draws are needed, one in each row."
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

    column_indices = [{name: index for index, name in enumerate(chain.names)} for chain in chains]
    rows: list[Row] = []
    columns_by_warning: dict[str, list[str]] = defaultdict(list)
    for name in first.names:
        series = np.array(
            [chain.draws[-length:, index[name]] for chain, index in zip(chains, column_indices, strict=True)]
        )
        rows += _rows(name, series, columns_by_warning)
    for message, names in columns_by_warning.items():
        rest = f" and {len(names) - _MOST_COLUMNS_NAMED} more" if len(names) > _MOST_COLUMNS_NAMED else ""
        warnings.append(f"{message}: {', '.join(names[:_MOST_COLUMNS_NAMED])}{rest}.")
    config = {"chains": len(chains), "draws": length, "vary": {}}
    return Table("diagnose", config, rows, warnings, time.perf_counter() - started, presentation=Presentation())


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


def _autocorrelation_time(centred: np.ndarray, split: np.ndarray) -> tuple[str, Estimate]:
    """Return the name of an estimator of τ, and its estimate.

    Geyer's estimator on split chains is used, as in Stan. An autoregressive fit recolumn_indices it if the chains are
    antithetic, or if a fit to batch means disagrees with it.
    """
    tau = split_time(split)
    is_sound = (tau.value or 0) >= _LEAST_TIME_FOR_GEYER
    if is_sound and (batches := centred.shape[1] // _BATCH) >= _FEWEST_BATCHES:
        means = merge_batches(centred[:, : batches * _BATCH], batches)
        coarse = autoregressive_time(means).times(_BATCH * means.var() / centred.var())
        is_sound = not coarse.is_far_from(tau.value)
    return ("geyer", tau) if is_sound else ("auto", autoregressive_time(centred))


def _rows(name: str, series: np.ndarray, columns_by_warning: dict[str, list[str]]) -> Iterator[Row]:
    """Yield the rows of one column, whose `series` has axes (chain, draw), and add to `columns_by_warning`."""
    estimates = dict.fromkeys(("mean", "tau", "ess", "rhat"), Estimate())
    method, note, (chains, length) = "geyer", "", series.shape
    largest = max(series.max(), -series.min())
    if not np.isfinite(largest):
        note = "undefined: not finite"
        chain, draw = np.argwhere(~np.isfinite(series))[0] + 1
        columns_by_warning[note].append(f"{name} (chain {chain}, draw {draw})")
    elif (centred := deviations(series)) is None or not np.ptp(split := halves(centred)):
        note, estimates["mean"] = (
            "undefined: constant",
            Estimate(float(series[0, 0]) if centred is None else float(series.mean())),
        )
        columns_by_warning[note].append(name)
    else:
        method, tau = _autocorrelation_time(centred, split)
        assert tau.value is not None and tau.std_error is not None
        # `centred` is the series less its mean, times a power of two; this undoes both without overflow.
        low, high = series.argmin(), series.argmax()
        half_scale = (series.flat[high] / 2 - series.flat[low] / 2) / (centred.flat[high] - centred.flat[low])
        mean, half_sd = 2 * (series.flat[low] / 2 - half_scale * centred.flat[low]), half_scale * centred.std(ddof=1)
        size, ratio = split.size / tau.value, rhat(split)
        estimates["mean"], estimates["tau"] = Estimate(mean, half_sd * (2 / math.sqrt(size))), tau
        estimates["ess"] = Estimate(size, size * tau.std_error / tau.value)
        estimates["rhat"] = Estimate(ratio if math.isfinite(ratio) else None)
        if needed := length_needed(tau.value, chains, length):
            columns_by_warning["too few draws for a reliable τ"].append(
                f"{name} (needs at least {needed:,} in each chain)"
            )
        if (series.min(axis=1) == series.max(axis=1)).any():
            columns_by_warning["one chain never moves, so the errors cannot be trusted"].append(name)
        if ratio > _LARGEST_RHAT:
            columns_by_warning[f"R-hat is above {_LARGEST_RHAT}, so the chains or their halves disagree"].append(name)
    for quantity, estimate in estimates.items():
        labels = {"table": "diagnose", "observable": name, "estimator": method, "quantity": quantity}
        yield row_of(labels, estimate, None, note or (f"{TAU_CONVENTION}, in draws" if quantity == "tau" else ""))
