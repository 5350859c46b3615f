"""Decides whether a run of marginals, or of ln Z by tempering, is to be followed by a longer one."""

import math

import numpy as np

from mrfmc.simulation.config import ConfigType
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.tasks.protocol import Summary

# With these standard errors, a marginal is very seldom off by 0.01, or ln Z by 0.05.
_DEFAULT_TARGETS = {"largest_error": 0.0025, "log_z": 0.017, "log_ratio": 0.017}
_MARGIN = 1.2
_MOST_GROWTH = 4  # limits a tempered run, as a multiple of all earlier sweeps, which serve as its burn-in
_TRIPS_PER_RUNG = 2
# Budgets count updates of single spins. They last some tens of seconds by default, and hours with target_error.
_BUDGET_BY_DEFAULT, _BUDGET_FOR_A_TARGET = 7e10, 1e13


def longer_run(
    simulation: Simulation[ConfigType], summary: Summary, health: ChainHealth
) -> Simulation[ConfigType] | str | None:
    """Returns the longer run, or a warning that says why there is none, or None if none is needed."""
    config, setup = simulation.config, simulation.kept_setup
    is_tempered, model = setup.sampler.is_tempered, simulation.model.discrete
    by_default = simulation.given.leaves_open("sweeps") and (is_tempered or (model and model.is_query))
    if not simulation.given.may_lengthen or not (by_default or config.target_error):
        return None
    aimed_at = ("log_z", "log_ratio") if config.task == "partition" else ("largest_error",)
    targets = dict.fromkeys(aimed_at, config.target_error) if config.target_error else _DEFAULT_TARGETS
    error_ratio = 0.0  # the largest ratio of an error to its target
    for _, _, quantity, (value, error), *_ in summary.findings:
        if quantity in targets and (quantity == "largest_error" or is_tempered):
            error_ratio = max(error_ratio, ((value if quantity == "largest_error" else error) or 0) / targets[quantity])
    spent = simulation.burn_in() + config.sweeps + (0 if health.final_states else simulation.earlier_sweeps)
    needed = config.sweeps * _MARGIN * min(error_ratio, 1e6) ** 2
    if is_tempered:
        # Until all states on the ladder have been replaced a few times, the weights of the phases cannot be right.
        if summary.warnings or np.median(health.round_trips) < _TRIPS_PER_RUNG * setup.sampler.copies:
            needed, error_ratio = max(needed, 3 * spent), max(error_ratio, 1.01)
        sweeps = (
            needed
            if needed <= _MOST_GROWTH * spent
            else min(_MOST_GROWTH * spent, max(needed / _MOST_GROWTH - spent, spent / 2))
        )
    else:
        # A warning ends the lengthening, since longer single-site chains seldom get unstuck.
        sweeps, error_ratio = needed, error_ratio * (not summary.warnings)
    if error_ratio <= 1:
        return None
    budget = _BUDGET_FOR_A_TARGET if config.target_error else _BUDGET_BY_DEFAULT
    replicates = setup.replicates_paid_for(config.replicates) if simulation.engine > 1 else config.replicates
    affordable = budget / (replicates * setup.sweep_cost) - spent
    if is_tempered and affordable < 4 * sweeps:  # the budget allows only one more run
        sweeps = min(needed, 2 * _MOST_GROWTH * spent)
    aims_at_target = config.target_error and not summary.warnings
    if affordable < min(sweeps, 1.5 * config.sweeps) or (aims_at_target and affordable < needed):
        if not aims_at_target:
            return None
        return (
            f"target_error was not reached: it would take about {needed:.1e} sweeps. "
            "To run that long, raise sweeps or replicates yourself."
        )
    return simulation.lengthened(math.ceil(min(sweeps, affordable)), health.final_states)
