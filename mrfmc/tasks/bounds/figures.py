"""Each replicate's figures by one method, and the first replicate's curves on the way to them."""

from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable
from mrfmc.statistics.sandwich import BlockSums, Interval, block_interval, sandwich_interval, variance_bounds
from mrfmc.tasks.bounds.runs import Restarted

_CURVE_POINTS = 250
_CHECKPOINTS, _FEW_CHECKPOINTS = 50, 20
_LONG_RUN = 20_000
_MOST_CURVES = 100


@storable("bounds")
class Figures(NamedTuple):
    by_replicate: dict[str, np.ndarray]  # by quantity; NaN where a replicate has none
    curves: dict[str, np.ndarray]  # by quantity: the sweeps, and then a row for each replicate that is shown


def of_sandwich(
    trace: np.ndarray, met: np.ndarray, limits: tuple[float, float], confidence: float, with_curves: bool
) -> Figures:
    """`trace` has shape (2, lane, sweep)."""

    def figures(lower: np.ndarray, upper: np.ndarray) -> dict[str, np.ndarray]:
        found, sweeps = _within(sandwich_interval(lower, upper, confidence), limits), lower.shape[1]
        return found | {"variance_low": sweeps * found["sd_min"] ** 2, "variance_high": sweeps * found["sd_max"] ** 2}

    curves = {}
    if with_curves:
        times = _checkpoints(trace.shape[2])
        curves = _curves(times, [figures(*trace[:, :1, :time]) for time in times])
        curves |= {"lower": _running_means(trace[0, :1]), "upper": _running_means(trace[1, :1])}
    return Figures(figures(*trace) | {"met": met, "spread": trace[0, :, trace.shape[2] // 2 :].var(axis=1)}, curves)


def of_blocks(
    run: Restarted, sweeps: int, limits: tuple[float, float], confidence: float, printed: bool, with_curves: bool
) -> Figures:
    blocks, lanes = run.blocks, run.means.shape[1]
    interval = block_interval(blocks, lanes, confidence, printed)
    # With no finished block, the unfinished one still bounds the mean of the run.
    lower, upper = np.where(np.isnan(interval.lower), run.means, interval[:2])
    found = _within(interval._replace(lower=lower, upper=upper), limits)
    curves = {}
    if with_curves:
        first, times = (
            BlockSums(*(column[blocks.lanes == 0] for column in blocks)),
            _checkpoints(min(sweeps, _LONG_RUN)),
        )
        times = times * sweeps // times[-1]
        curves = _curves(
            times, [_within(block_interval(first.until(t), 1, confidence, printed), limits) for t in times]
        )
        steps = np.arange(1, len(run.path) + 1)
        curves |= {"lower_path": np.array([steps, run.path[:, 0]]), "upper_path": np.array([steps, run.path[:, 1]])}
    return Figures(found | {"blocks": np.bincount(blocks.lanes, minlength=lanes)}, curves)


def of_between(series: np.ndarray, with_curves: bool) -> Figures:
    """`series` has shape (lane, sweep)."""

    def figures(values: np.ndarray) -> dict[str, np.ndarray]:
        return {"mean": values.mean(axis=1), "variance": variance_bounds(values, values)[1]}

    curves = {}
    if with_curves:
        times = _checkpoints(series.shape[1])
        curves = _curves(times, [figures(series[:1, :time]) for time in times])
        curves["mean"] = _running_means(series[:_MOST_CURVES])
    return Figures(figures(series), curves)


def _within(interval: Interval, limits: tuple[float, float]) -> dict[str, np.ndarray]:
    """An interval that cannot be found is all that the observable can be."""
    low, high = np.fmax(interval.interval_low, limits[0]), np.fmin(interval.interval_high, limits[1])
    return interval._replace(interval_low=low, interval_high=high)._asdict() | {"width": high - low}


def _checkpoints(sweeps: int) -> np.ndarray:
    count = _CHECKPOINTS if sweeps <= _LONG_RUN else _FEW_CHECKPOINTS
    return np.unique(np.maximum(np.arange(1, count + 1) * sweeps // count, 2))


def _curves(times: np.ndarray, figures: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {quantity: np.array([times, [each[quantity][0] for each in figures]]) for quantity in figures[0]}


def _running_means(series: np.ndarray) -> np.ndarray:
    """Closer together at the start, where they move most."""
    times = np.unique((np.linspace(1, series.shape[1] ** 0.5, _CURVE_POINTS) ** 2).round().astype(int))
    return np.vstack([times, series.cumsum(axis=1)[:, times - 1] / times])
