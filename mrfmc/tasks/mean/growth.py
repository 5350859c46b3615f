"""`target_error`: from the errors of one run to the size of the next."""

import math

from mrfmc.statistics.findings import Finding
from mrfmc.tasks.mean.keys import MeanConfig

_MARGIN = 1.25
_ENOUGH_TO_VARY = 1e5  # sweeps
_MOST_REPLICATES = 1 << 14
_MOST_UPDATES, _MOST_GROWTH = 1e13, 100  # either is allowed


def worst_error(findings: list[Finding]) -> float:
    """Over the observables, of each one's best estimator. Infinite if one has no error at all."""
    best: dict[str, float] = {}
    for observable, _, quantity, (_, error), *_ in findings:
        if quantity == "mean":
            best[observable] = min(math.inf if error is None else error, best.get(observable, math.inf))
    return max(best.values())


def larger_run(config: MeanConfig, error: float, updates_per_sweep: int, first: MeanConfig) -> MeanConfig | str:
    """Or why there will be none. Longer chains shrink any bias, and more of them suit any number of cores."""
    assert config.target_error
    if error == math.inf and config.replicates * config.sweeps >= _ENOUGH_TO_VARY:
        return "target_error was not reached: an observable that never varied has no error to judge it by."
    growth = 100 if error == math.inf else _MARGIN * min(error / config.target_error, 1e15) ** 2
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
