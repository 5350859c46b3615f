"""Diagnoses every column of some chains, and gathers the rows, the warnings and the curves to plot."""

import time
from functools import partial

import numpy as np

from mrfmc.diagnosis.column import QUANTITIES, Column
from mrfmc.diagnosis.curves import curves_of
from mrfmc.diagnosis.faults import Cause, Fault, faults_of, warnings_of
from mrfmc.diagnosis.sources import Draws
from mrfmc.report.chain_figure import MOST_COLUMNS_DRAWN, ChainPresentation
from mrfmc.report.results import HeldChains, Row, Table, row_of
from mrfmc.statistics.diagnostics import TAU_CONVENTION
from mrfmc.statistics.jackknife import Estimate


def diagnose_draws(draws: Draws, with_curves: bool = False) -> Table:
    started, (chains, length) = time.perf_counter(), next(iter(draws.columns.values())).shape
    rows: list[Row] = []
    faults: list[Fault] = []
    times: dict[str, float] = {}
    for name, series in draws.columns.items():
        is_finite = np.isfinite(series)
        if column := Column.of(series, draws.weights) if is_finite.all() else None:
            notes = {"tau": f"{TAU_CONVENTION}, in draws" + ", allowing for the weights" * (draws.weights is not None)}
            rows += _rows(name, column.method, column.estimates, notes)
            faults += faults_of(name, column, len(draws.columns), draws.dropped)
            times[name] = max(column.time, column.ranks.bulk_time.value or 0)
            continue
        if is_finite.all():
            fault, mean = Fault(Cause.CONSTANT, name), _constant_mean(series, draws.weights)
        else:
            chain, draw = np.argwhere(~is_finite)[0] + 1
            fault, mean = Fault(Cause.NOT_FINITE, name, f"chain {chain}, draw {draws.dropped + draw}"), None
        rows += _rows(name, "geyer", {"mean": Estimate(mean)}, dict.fromkeys(QUANTITIES, fault.cause.statement))
        faults.append(fault)
    warnings = [*draws.warnings, *warnings_of(faults)]
    if draws.divergences is not None:
        labels = {"table": "diagnose", "observable": "sampler", "estimator": "count", "quantity": "divergences"}
        rows.append(row_of(labels, Estimate(draws.divergences), None, ""))
    if draws.divergences:
        warnings.append(
            f"{draws.divergences:,} of the transitions diverged, so the sampler misses part of the posterior, and the "
            "means may be biased. Raise adapt_delta or target_accept, or reparametrise the model."
        )
    config = {"task": "diagnose", "chains": chains, "draws": length, "vary": {}}
    config |= {"burn_in": draws.dropped} if draws.dropped else {}
    # The columns with a fault are drawn first.
    drawn = list(dict.fromkeys([*(fault.column for fault in faults if fault.column in times), *times]))
    curves = partial(_curves, draws, {name: times[name] for name in drawn[:MOST_COLUMNS_DRAWN]})
    arrays = curves() if with_curves else {}
    return Table(
        "diagnose",
        config,
        rows,
        warnings,
        round(time.perf_counter() - started, 3),
        arrays=arrays,
        inputs=draws.inputs,
        presentation=ChainPresentation(),
        chains=HeldChains(draws.columns, draws.weights is not None, curves),
    )


def _curves(draws: Draws, times: dict[str, float]) -> dict[str, np.ndarray]:
    """`times` has the autocorrelation time of each column that is to be drawn."""
    return {
        f"{name}: {kind}": curve
        for name, tau in times.items()
        for kind, curve in curves_of(draws.columns[name], tau, draws.dropped).items()
    }


def _constant_mean(series: np.ndarray, weights: np.ndarray | None) -> float:
    """A column also counts as constant if it differs only in its middle draw, or in draws of weight 0."""
    return float(series[0, 0] if series.min() == series.max() else np.average(series, weights=weights))


def _rows(name: str, method: str, estimates: dict[str, Estimate], notes: dict[str, str]) -> list[Row]:
    labels = {"table": "diagnose", "observable": name, "estimator": method}
    return [
        row_of(labels | {"quantity": quantity}, estimates.get(quantity, Estimate()), None, notes.get(quantity, ""))
        for quantity in QUANTITIES
    ]
