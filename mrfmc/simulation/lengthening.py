"""Whether a run of marginals, or of ln Z by tempering, is to be followed by a longer one."""

import math

import numpy as np

from mrfmc.models.network import Network
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.tasks.plan import Summary
from mrfmc.tasks.sizes import may_grow

# Standard errors, at which a marginal is very seldom off by 0.01, or ln Z by 0.05.
_DEFAULT_TARGETS = {"largest_error": 0.0025, "log_z": 0.017, "log_ratio": 0.017}
_MARGIN = 1.2
_MOST_GROWTH = 4  # of tempering, against all its sweeps so far, which are the burn-in
_TRIPS_PER_RUNG = 2
# In site updates of spins: some tens of seconds by default; with target_error, hours.
_BUDGET_BY_DEFAULT, _BUDGET_FOR_A_TARGET = 7e10, 1e13


def longer_run(simulation: Simulation, summary: Summary, health: ChainHealth) -> Simulation | str | None:
    """Or why there is none. A network, and whatever is tempered, has targets by default."""
    config, setup = simulation.config, simulation.stages()[-1].setup
    by_default = simulation.given.leaves_open("sweeps") and (
        setup.ladder is not None or isinstance(simulation.model, Network)
    )
    if not may_grow(simulation.given) or not (by_default or config.target_error):
        return None
    targets = {"largest_error": config.target_error} if config.target_error else _DEFAULT_TARGETS
    shortfall = 0.0
    for _, _, quantity, (value, error), *_ in summary.findings:
        if quantity in targets and (quantity == "largest_error" or setup.ladder):
            shortfall = max(shortfall, ((value if quantity == "largest_error" else error) or 0) / targets[quantity])
    spent = simulation.burn_in() + config.sweeps + (0 if health.ends else simulation.spent)
    needed = config.sweeps * _MARGIN * min(shortfall, 1e6) ** 2
    if setup.ladder:
        # Until all states on the ladder have been replaced a few times, the weights of the phases cannot be right.
        if summary.warnings or np.median(health.round_trips) < _TRIPS_PER_RUNG * len(setup.ladder):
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
    if setup.ladder and room < 4 * sweeps:  # for one more run only
        sweeps = min(needed, 2 * _MOST_GROWTH * spent)
    if room < min(sweeps, 1.5 * config.sweeps) or (config.target_error and not summary.warnings and room < needed):
        if not config.target_error or summary.warnings:
            return None
        return (
            f"target_error was not reached: it would take about {needed:.1e} sweeps. "
            "To run that long, raise sweeps or replicates yourself."
        )
    return simulation.lengthened(math.ceil(min(sweeps, room)), health.ends)
