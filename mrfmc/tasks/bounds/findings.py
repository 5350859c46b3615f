"""From each replicate's figures to rows and warnings. A row is the mean of a figure over the replicates."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from mrfmc.statistics.jackknife import Estimate, mean_of
from mrfmc.statistics.units import MANY_REPLICATES, Units
from mrfmc.tasks.bounds.keys import BlocksSpec, BoundSpec

_FEWEST_TIMES = 50


def estimates(
    figures: dict[str, np.ndarray], spec: BoundSpec, confidence: float, truth: float | None
) -> dict[str, Estimate]:
    found = {quantity: _mean(values[~np.isnan(values)]) for quantity, values in figures.items()}
    if "mean" in figures:
        if len(figures["mean"]) >= MANY_REPLICATES:
            found["range_low"], found["range_high"] = (
                _quantile(figures["mean"], (1 + side * confidence) / 2) for side in (-1, 1)
            )
        return found
    replicates = len(figures["lower"])
    if truth is not None:
        slack = 1e-12 * abs(truth)
        hits = np.count_nonzero(
            (figures["interval_low"] <= truth + slack) & (truth - slack <= figures["interval_high"])
        )
        smoothed = (hits + 1) / (replicates + 2)  # a share of 0 or 1 has an error too
        found["coverage"] = Estimate(hits / replicates, math.sqrt(smoothed * (1 - smoothed) / replicates))
    if not isinstance(spec, BlocksSpec) and replicates >= MANY_REPLICATES:
        # The two means bound that of a stationary chain, which is unbiased however short it is.
        factor = float(stdtrit(replicates - 1, (1 + confidence) / 2))
        for quantity, side, (value, error) in (("pooled_low", -1, found["lower"]), ("pooled_high", 1, found["upper"])):
            found[quantity] = Estimate((value or 0) + side * factor * (error or 0), error) if error else Estimate()
    return found


def doubts(name: str, figures: dict[str, np.ndarray], spec: BoundSpec, sweeps: int) -> Iterator[str]:
    def among(failed: np.ndarray) -> str:
        return f" in {np.count_nonzero(failed):,} of {len(failed):,} replicates" * (len(failed) > 1)

    if "met" in figures and not figures["met"].all():
        where = among(figures["met"] == 0)
        yield f"the upper and lower chains had not met{where}, so the intervals are wide. Raise sweeps."
    elif "met" in figures:
        time = figures["variance_low"].mean() / max(
            figures["spread"].mean(), figures["variance_low"].mean() / sweeps, 1e-300
        )
        if sweeps < _FEWEST_TIMES * time:
            yield (
                f"the chains are too short for a reliable variance of {name}, so a single interval may cover less "
                f"often than it should. They need {math.ceil(_FEWEST_TIMES * time):,} sweeps or more."
            )
    if "width" in figures and (frozen := figures["sd_max"] < 1e-13 * abs(figures["upper"]) + 1e-300).any():
        yield f"no variation was seen in {name}{among(frozen)}, so the intervals there are too narrow. Raise sweeps."
    if isinstance(spec, BlocksSpec) and (few := figures["blocks"] < 2).any():
        never = "epsilon was never reached twice" if spec.epsilon else "fewer than two blocks fit"
        yield (
            f"for {name} by {spec.label}, {never}{among(few)}, so the interval there is the whole range. "
            f"Raise sweeps{' or epsilon' * bool(spec.epsilon)}."
        )


def _mean(values: np.ndarray) -> Estimate:
    return Units(len(values), 1).widened(mean_of(values.astype(float))) if len(values) else Estimate()


def _quantile(values: np.ndarray, share: float) -> Estimate:
    """The error is from the order statistics two binomial errors to either side."""
    reach = 2 * math.sqrt(share * (1 - share) / len(values))
    shares = np.clip([share - reach, share, share + reach], 0, 1)
    low, middle, high = np.quantile(values, shares)
    return Estimate(float(middle), float((high - low) / (shares[2] - shares[0]) * reach / 2))
