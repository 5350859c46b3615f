"""Computes each replicate's results by the methods of Møller and Mengersen (2007), and their curves over a run."""

from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable
from mrfmc.statistics.sandwich import Interval, block_interval, sandwich_interval, variance_bounds
from mrfmc.tasks.bounds.runs import RestartedRun

_RUNNING_MEAN_POINTS = 250
_CURVE_TIMES, _FEW_CURVE_TIMES = 50, 20
_LONG_RUN = 20_000
_MOST_CURVES = 100


@storable("bounds")
class MethodOutput(NamedTuple):
    by_replicate: dict[str, np.ndarray]  # by quantity; NaN where a replicate has none
    curves: dict[str, np.ndarray]  # by quantity: a row of sweeps, then a row for each replicate that is plotted


def sandwich_output(
    trace: np.ndarray, met: np.ndarray, limits: tuple[float, float], confidence: float, with_curves: bool
) -> MethodOutput:
    """Applies Method 1 to the bounds in `trace` (2, lane, sweep). `met` marks the lanes whose chains coalesced."""

    def quantities(lower: np.ndarray, upper: np.ndarray) -> dict[str, np.ndarray]:
        found, sweeps = _clipped(sandwich_interval(lower, upper, confidence), limits), lower.shape[1]
        return found | {"variance_low": sweeps * found["sd_min"] ** 2, "variance_high": sweeps * found["sd_max"] ** 2}

    curves = {}
    if with_curves:
        times = _curve_times(trace.shape[2])
        curves = _curves(times, [quantities(*trace[:, :1, :time]) for time in times])
        curves |= {"lower": _running_means(trace[0, :1]), "upper": _running_means(trace[1, :1])}
    spread = np.array([lane[len(lane) // 2 :].var() for lane in trace[0]])  # all at once would copy the trace
    return MethodOutput(quantities(*trace) | {"met": met, "spread": spread}, curves)


def block_curve_times(sweeps: int) -> np.ndarray:
    times = _curve_times(min(sweeps, _LONG_RUN))
    return times * sweeps // times[-1]


def blocks_output(run: RestartedRun, times: np.ndarray, limits: tuple[float, float], confidence: float) -> MethodOutput:
    """Applies Method 2, which pools the independent blocks between restarts. Any curves are at these `times`."""
    interval = block_interval(run.moments, confidence)
    # With no finished block, the unfinished block still bounds the mean of the run.
    lower, upper = np.where(np.isnan(interval.lower), run.means, interval[:2])
    found = _clipped(interval._replace(lower=lower, upper=upper), limits)
    curves = {}
    if len(times):
        by_time = _clipped(block_interval(run.curve, confidence), limits)
        curves = {quantity: np.array([times, values]) for quantity, values in by_time.items()}
        steps = np.arange(1, len(run.path) + 1)
        curves |= {"lower_path": np.array([steps, run.path[:, 0]]), "upper_path": np.array([steps, run.path[:, 1]])}
    return MethodOutput(found | {"blocks": run.moments.counts.astype(int)}, curves)


def between_output(series: np.ndarray, with_curves: bool) -> MethodOutput:
    """Returns the mean and Geyer's variance of an ordinary chain's `series`, which has shape (lane, sweep)."""

    def quantities(values: np.ndarray) -> dict[str, np.ndarray]:
        return {"mean": values.mean(axis=1), "variance": variance_bounds(values, values)[1]}

    curves = {}
    if with_curves:
        times = _curve_times(series.shape[1])
        curves = _curves(times, [quantities(series[:1, :time]) for time in times])
        curves["mean"] = _running_means(series[:_MOST_CURVES])
    return MethodOutput(quantities(series), curves)


def _clipped(interval: Interval, limits: tuple[float, float]) -> dict[str, np.ndarray]:
    """Clips an interval to the observable's range. A missing interval becomes the whole range."""
    low, high = np.fmax(interval.interval_low, limits[0]), np.fmin(interval.interval_high, limits[1])
    return interval._replace(interval_low=low, interval_high=high)._asdict() | {"width": high - low}


def _curve_times(sweeps: int) -> np.ndarray:
    count = _CURVE_TIMES if sweeps <= _LONG_RUN else _FEW_CURVE_TIMES
    return np.unique(np.maximum(np.arange(1, count + 1) * sweeps // count, 2))


def _curves(times: np.ndarray, quantities: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {quantity: np.array([times, [each[quantity][0] for each in quantities]]) for quantity in quantities[0]}


def _running_means(series: np.ndarray) -> np.ndarray:
    """Returns a row of sweeps, then each lane's running mean. The sweeps are densest early, where means move most."""
    times = np.unique((np.linspace(1, series.shape[1] ** 0.5, _RUNNING_MEAN_POINTS) ** 2).round().astype(int))
    return np.vstack([times, *(lane.cumsum()[times - 1] / times for lane in series)])
