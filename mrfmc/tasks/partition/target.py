"""Decides whether a walk along the path has reached `target_error` and, if not, which run comes next."""

import math
from typing import NamedTuple

from mrfmc.simulation.config import DEFAULT_SWEEPS
from mrfmc.statistics.units import MANY_REPLICATES
from mrfmc.tasks.partition.keys import PartitionConfig

_MARGIN = 1.25
_SHORTEST_TO_ADD_TO = 256  # a replicate with fewer sweeps takes longer to summarise than to run
_MOST_GROWTH_BY_REPLICATES = 4  # beyond this, the earlier run is too small a share to be worth its short chains
_MOST_REPLICATES = 4096  # each keeps a histogram at every point
_GROWTH_AFTER_A_WARNING = 4
_LEAST_GAIN = 1.4  # the factor by which a longer run must cut an error that comes with a warning
_MOST_UPDATES, _MOST_GROWTH = 1e13, 100  # a sound run is refused only if it exceeds both limits


class Attempt(NamedTuple):
    """How a run went."""

    error: float  # that of the best estimator; infinite if there is none
    has_warnings: bool
    earlier_error: float  # that of the run before; infinite for the first
    updates: float  # the cost of all its replicates, in updates of a spin


class NextRun(NamedTuple):
    config: PartitionConfig
    adds_replicates: bool  # whether it only adds to the last run. Otherwise it has longer chains, and replaces that run


def next_run(config: PartitionConfig, attempt: Attempt, may_add: bool, block_lanes: int) -> NextRun | str | None:
    """Returns the next run, or a warning that says why there is none, or None if none is needed.

    `may_add` tells whether the number of replicates is the run's to choose.
    """
    assert config.target_error
    error, has_warnings, earlier_error, updates = attempt
    is_reached = error <= config.target_error
    growth = _MARGIN * min(error / config.target_error, 1e15) ** 2
    if has_warnings or error == math.inf:
        # Such an error holds a bias, which says nothing of how long the chains must be.
        is_mending = not is_reached and _LEAST_GAIN * error < earlier_error
        if config.sweeps >= DEFAULT_SWEEPS and not is_mending:
            return None if is_reached else "target_error was not reached, and longer chains would not soon mend that."
        growth = _GROWTH_AFTER_A_WARNING
    elif is_reached:
        return None
    if growth * updates > _MOST_UPDATES and (growth > _MOST_GROWTH or has_warnings):
        return (
            None
            if is_reached
            else (
                f"target_error was not reached: it would take about {growth * config.replicates * config.sweeps:.1e} "
                "sweeps in all at each stage. To run that long, raise sweeps or replicates yourself."
            )
        )

    total, replicates = growth * config.replicates * config.sweeps, config.replicates
    if may_add and replicates >= MANY_REPLICATES and not has_warnings:
        step = max(MANY_REPLICATES, block_lanes // 2)  # fewer lanes of a block would take as long
        more = math.ceil((growth - 1) * replicates / step) * step
        is_worth_keeping = growth <= _MOST_GROWTH_BY_REPLICATES and config.sweeps >= _SHORTEST_TO_ADD_TO
        if is_worth_keeping and replicates + more <= 2 * _MOST_REPLICATES:
            return NextRun(config.model_copy(update={"replicates": replicates + more}), True)
        # Further blocks suit more cores, as long as the chains stay long.
        room = min(total / max(DEFAULT_SWEEPS, 2 * config.sweeps), _MOST_REPLICATES)
        replicates = max(replicates, int(room) // block_lanes * block_lanes)
    sweeps = max(2 * config.sweeps, math.ceil(total / replicates))
    return NextRun(config.model_copy(update={"replicates": replicates, "sweeps": sweeps}), False)
