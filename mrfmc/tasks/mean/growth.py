"""Chooses the size of the next run, when the errors of a run miss `target_error`."""

import math

from mrfmc.statistics.findings import Finding
from mrfmc.statistics.units import MANY_REPLICATES
from mrfmc.tasks.mean.keys import MeanConfig

# A run that falls short can be carried on, so it needs less margin than one that would have to start again.
_MARGIN, _MARGIN_OF_A_RESTART = 1.08, 1.25
_ENOUGH_TO_VARY = 1e5  # after this many sweeps in all, an observable that has not varied is given up on
_MOST_REPLICATES = 1 << 14
_MOST_UPDATES, _MOST_GROWTH = 1e13, 100  # a run is refused only if it exceeds both limits
_SWEEPS_PER_BURN_IN, _LONG_CHAIN = 16, 1000


def worst_error(findings: list[Finding]) -> float:
    """Returns the largest standard error of any observable's best estimator. A missing error counts as infinite."""
    best: dict[str, float] = {}
    for observable, _, quantity, (_, error), *_ in findings:
        if quantity == "mean":
            best[observable] = min(math.inf if error is None else error, best.get(observable, math.inf))
    return max(best.values())


def continued_run(config: MeanConfig, error: float, burn_in: int, block_lanes: int) -> MeanConfig:
    """Returns the sizes of a run that includes this one.

    Further blocks suit more cores, but each needs a burn-in, so they are added only while the chains stay long.
    """
    total = config.replicates * config.sweeps * max(_MARGIN, _growth(config, error, _MARGIN))
    room = min(total / max(_SWEEPS_PER_BURN_IN * burn_in, _LONG_CHAIN, 2 * config.sweeps), _MOST_REPLICATES)
    blocks = max(0, int(room - config.replicates) // block_lanes) * (config.replicates >= MANY_REPLICATES)
    replicates = config.replicates + blocks * block_lanes
    return config.model_copy(update={"replicates": replicates, "sweeps": math.ceil(total / replicates)})


def restarted_run(config: MeanConfig, error: float) -> MeanConfig:
    """Returns the sizes of a run that starts afresh."""
    growth = _growth(config, error, _MARGIN_OF_A_RESTART)
    # Longer chains shrink any bias, and more chains suit any number of cores.
    replicates = max(config.replicates, min(round(config.replicates * growth**0.25), _MOST_REPLICATES))
    replicates = config.replicates if replicates < 2 * config.replicates else replicates
    sweeps = math.ceil(config.sweeps * growth * config.replicates / replicates)
    return config.model_copy(update={"replicates": replicates, "sweeps": sweeps})


def reason_to_stop(
    config: MeanConfig, larger: MeanConfig, first: MeanConfig, error: float, updates_per_sweep: int
) -> str | None:
    """Returns a warning if the larger run is not worth making."""
    if error == math.inf and config.replicates * config.sweeps >= _ENOUGH_TO_VARY:
        return "target_error was not reached: an observable that never varied has no error to judge it by."
    total = larger.replicates * larger.sweeps
    if total > max(_MOST_UPDATES / updates_per_sweep, _MOST_GROWTH * first.replicates * first.sweeps) or (
        larger.sweeps > 1e12
    ):
        return (
            f"target_error was not reached: it would take about {total:.1e} sweeps in all. "
            "To run that long, raise sweeps or replicates yourself."
        )
    return None


def _growth(config: MeanConfig, error: float, margin: float) -> float:
    assert config.target_error
    return 100 if error == math.inf else margin * min(error / config.target_error, 1e15) ** 2
