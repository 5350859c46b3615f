"""This module gives standard errors and convergence diagnostics for chains from any sampler."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mrfmc.diagnosis.sources import gather_draws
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


def diagnose_chains(source: Any, axes: Any = None, columns: Any = None, burn_in: int = 0) -> Table:
    started, draws = time.perf_counter(), gather_draws(source, axes, columns, burn_in)
    rows: list[Row] = []
    warnings, (chains, length) = list(draws.warnings), next(iter(draws.columns.values())).shape
    columns_by_warning: dict[str, list[str]] = defaultdict(list)
    for name, series in draws.columns.items():
        rows += _rows(name, series, columns_by_warning)
    for message, names in columns_by_warning.items():
        rest = f" and {len(names) - _MOST_COLUMNS_NAMED} more" if len(names) > _MOST_COLUMNS_NAMED else ""
        warnings.append(f"{message}: {', '.join(names[:_MOST_COLUMNS_NAMED])}{rest}.")
    config = {"chains": chains, "draws": length, "vary": {}}
    return Table(
        "diagnose",
        config,
        rows,
        warnings,
        time.perf_counter() - started,
        inputs=draws.inputs,
        presentation=Presentation(),
    )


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
