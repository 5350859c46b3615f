"""Decides whether a run of marginals, or of ln Z by tempering, is to be followed by a longer one."""

import math

import numpy as np

from mrfmc.simulation.config import ConfigType
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.tasks.protocol import Summary

# Standard errors, at which a marginal is very seldom off by 0.01, or ln Z by 0.05.
_DEFAULT_TARGETS = {"largest_error": 0.0025, "log_z": 0.017, "log_ratio": 0.017}
_MARGIN = 1.2
_MOST_GROWTH = 4  # of tempering, against all its sweeps so far, which are the burn-in
_TRIPS_PER_RUNG = 2
# In site updates of spins: some tens of seconds by default; with target_error, hours.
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
    targets = {"largest_error": config.target_error} if config.target_error else _DEFAULT_TARGETS
    shortfall = 0.0
    for _, _, quantity, (value, error), *_ in summary.findings:
        if quantity in targets and (quantity == "largest_error" or is_tempered):
            shortfall = max(shortfall, ((value if quantity == "largest_error" else error) or 0) / targets[quantity])
    spent = simulation.burn_in() + config.sweeps + (0 if health.final_states else simulation.earlier_sweeps)
    needed = config.sweeps * _MARGIN * min(shortfall, 1e6) ** 2
    if is_tempered:
        # Until all states on the ladder have been replaced a few times, the weights of the phases cannot be right.
        if summary.warnings or np.median(health.round_trips) < _TRIPS_PER_RUNG * setup.sampler.copies:
            needed, shortfall = max(needed, 3 * spent), max(shortfall, 1.01)
        sweeps = (
            needed
            if needed <= _MOST_GROWTH * spent
            else min(_MOST_GROWTH * spent, max(needed / _MOST_GROWTH - spent, spent / 2))
        )
    else:
        sweeps, shortfall = needed, shortfall * (not summary.warnings)  # longer single-site chains seldom get unstuck
    if shortfall <= 1:
        return None
    budget = _BUDGET_FOR_A_TARGET if config.target_error else _BUDGET_BY_DEFAULT
    room = budget / (config.replicates * setup.sweep_cost) - spent
    if is_tempered and room < 4 * sweeps:  # for one more run only
        sweeps = min(needed, 2 * _MOST_GROWTH * spent)
    if room < min(sweeps, 1.5 * config.sweeps) or (config.target_error and not summary.warnings and room < needed):
        if not config.target_error or summary.warnings:
            return None
        return (
            f"target_error was not reached: it would take about {needed:.1e} sweeps. "
            "To run that long, raise sweeps or replicates yourself."
        )
    return simulation.lengthened(math.ceil(min(sweeps, room)), health.final_states)
