"""Turns each replicate's results into rows and warnings."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from mrfmc.statistics.jackknife import Estimate, mean_of
from mrfmc.statistics.units import FEWEST_UNITS, MANY_REPLICATES, Units
from mrfmc.tasks.bounds.keys import BoundSpec

_FEWEST_TIMES = 50  # autocorrelation times that Geyer's variance needs


def estimates(
    quantities: dict[str, np.ndarray], spec: BoundSpec, confidence: float, truth: float | None
) -> dict[str, Estimate]:
    """Averages each quantity over the replicates, and adds the coverage and the intervals that pool replicates."""
    found = {quantity: _mean(values[~np.isnan(values)]) for quantity, values in quantities.items()}
    if "mean" in quantities:
        if len(quantities["mean"]) >= MANY_REPLICATES:
            found["range_low"], found["range_high"] = (
                _quantile(quantities["mean"], (1 + side * confidence) / 2) for side in (-1, 1)
            )
        return found
    replicates = len(quantities["lower"])
    if truth is not None:
        slack = 1e-12 * abs(truth)
        hits = np.count_nonzero(
            (quantities["interval_low"] <= truth + slack) & (truth - slack <= quantities["interval_high"])
        )
        smoothed = (hits + 1) / (replicates + 2)  # so that a coverage of 0 or 1 has an error too
        found["coverage"] = Estimate(hits / replicates, math.sqrt(smoothed * (1 - smoothed) / replicates))
    if spec.type != "blocks" and replicates >= FEWEST_UNITS:
        # The two means enclose the mean of a stationary chain, which is unbiased however short the run.
        factor = float(stdtrit(replicates - 1, (1 + confidence) / 2))
        for quantity, side, bound in (("pooled_low", -1, "lower"), ("pooled_high", 1, "upper")):
            value, error = mean_of(quantities[bound])
            end = (value or 0) + side * factor * (error or 0)
            found[quantity] = Estimate(end, found[bound].std_error) if error else Estimate()
    return found


def warnings_about(name: str, quantities: dict[str, np.ndarray], spec: BoundSpec, sweeps: int) -> Iterator[str]:
    def among(failed: np.ndarray) -> str:
        return f" in {np.count_nonzero(failed):,} of {len(failed):,} replicates" * (len(failed) > 1)

    if "met" in quantities and not quantities["met"].all():
        where = among(quantities["met"] == 0)
        yield f"the upper and lower chains had not met{where}, so the intervals are wide. Raise sweeps."
    elif "met" in quantities:
        time = quantities["variance_low"].mean() / max(
            quantities["spread"].mean(), quantities["variance_low"].mean() / sweeps, 1e-300
        )
        if sweeps < _FEWEST_TIMES * time:
            yield (
                f"the chains are too short for a reliable variance of {name}, so a single interval may cover less "
                f"often than it should. They need {math.ceil(_FEWEST_TIMES * time):,} sweeps or more."
            )
    if "width" in quantities and (frozen := quantities["sd_max"] < 1e-13 * abs(quantities["upper"]) + 1e-300).any():
        yield f"no variation was seen in {name}{among(frozen)}, so the intervals there are too narrow. Raise sweeps."
    if spec.type == "blocks" and (few := quantities["blocks"] < 2).any():
        never = "epsilon was never reached twice" if spec.epsilon else "fewer than two blocks fit"
        yield (
            f"for {name} by {spec.label}, {never}{among(few)}, so the interval there is the whole range. "
            f"Raise sweeps{' or epsilon' * bool(spec.epsilon)}."
        )


def _mean(values: np.ndarray) -> Estimate:
    return Units(len(values), 1).widened(mean_of(values.astype(float))) if len(values) else Estimate()


def _quantile(values: np.ndarray, level: float) -> Estimate:
    """Estimates a quantile, with an error from the order statistics two binomial standard errors to either side."""
    margin = 2 * math.sqrt(level * (1 - level) / len(values))
    levels = np.clip([level - margin, level, level + margin], 0, 1)
    low, middle, high = np.quantile(values, levels)
    return Estimate(float(middle), float((high - low) / (levels[2] - levels[0]) * margin / 2))
