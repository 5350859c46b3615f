"""Chooses the size of the next run, when the errors of a run miss `target_error`."""

import math

from mrfmc.statistics.findings import Finding
from mrfmc.tasks.mean.keys import MeanConfig

_MARGIN = 1.25
_ENOUGH_TO_VARY = 1e5  # after this many sweeps in all, an observable that has not varied is given up on
_MOST_REPLICATES = 1 << 14
_MOST_UPDATES, _MOST_GROWTH = 1e13, 100  # a run is refused only if it exceeds both limits


def worst_error(findings: list[Finding]) -> float:
    """Returns the largest standard error of any observable's best estimator. A missing error counts as infinite."""
    best: dict[str, float] = {}
    for observable, _, quantity, (_, error), *_ in findings:
        if quantity == "mean":
            best[observable] = min(math.inf if error is None else error, best.get(observable, math.inf))
    return max(best.values())


def larger_run(config: MeanConfig, error: float, updates_per_sweep: int, first: MeanConfig) -> MeanConfig | str:
    """Returns the config of the next run, or a warning that says why there is none."""
    assert config.target_error
    if error == math.inf and config.replicates * config.sweeps >= _ENOUGH_TO_VARY:
        return "target_error was not reached: an observable that never varied has no error to judge it by."
    growth = 100 if error == math.inf else _MARGIN * min(error / config.target_error, 1e15) ** 2
    # Longer chains shrink any bias, and more chains suit any number of cores.
    replicates = max(config.replicates, min(round(config.replicates * growth**0.25), _MOST_REPLICATES))
    replicates = config.replicates if replicates < 2 * config.replicates else replicates
    sweeps = math.ceil(config.sweeps * growth * config.replicates / replicates)
    if (
        replicates * sweeps > max(_MOST_UPDATES / updates_per_sweep, _MOST_GROWTH * first.replicates * first.sweeps)
        or sweeps > 1e12
    ):
        return (
            f"target_error was not reached: it would take about {replicates * sweeps:.1e} sweeps in all. "
            "To run that long, raise sweeps or replicates yourself."
        )
    return config.model_copy(update={"replicates": replicates, "sweeps": sweeps})
