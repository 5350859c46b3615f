"""Decides whether a run with `target_error` is over and, if not, which run comes next."""

import math
from dataclasses import replace
from typing import NamedTuple

from mrfmc.chains.setup import Block
from mrfmc.simulation.building import build_simulation
from mrfmc.simulation.simulation import Simulation
from mrfmc.tasks.mean.growth import continued_run, reason_to_stop, restarted_run
from mrfmc.tasks.mean.keys import MeanConfig
from mrfmc.tasks.mean.schedule import EarlierSums
from mrfmc.tasks.mean.sums import BatchMeans
from mrfmc.tasks.mean.thrift import Spending, thrifty

_MOST_GROWTH_FOR_A_PHASE = 1000


class EarlierRun(NamedTuple):
    """What a run hands on to the longer one that includes it."""

    blocks: list[Block]
    sums: EarlierSums
    spending: Spending
    stay_apart: bool


class NextRun(NamedTuple):
    simulation: Simulation[MeanConfig]
    earlier: EarlierRun | None  # None if it starts afresh


def next_run(
    run: EarlierRun, means: BatchMeans, error: float, growth_for_a_phase: float, first: MeanConfig
) -> NextRun | str | None:
    """Returns the next run, or a warning that says why there is none, or None if the target is reached.

    `growth_for_a_phase` is the factor by which the run must grow to visit a rare phase often enough, if one matters.
    """
    simulation = run.sums.schedule.simulation
    config, burn_in = simulation.config, simulation.burn_in()
    assert config.target_error
    if 1 < growth_for_a_phase <= _MOST_GROWTH_FOR_A_PHASE and simulation.engine > 1:
        error = max(error, config.target_error * math.sqrt(growth_for_a_phase))
    # The checks of equilibrium need chains that span a few τ, as half of a burn-in found by a pilot does.
    fewest_sweeps = burn_in // 2 if simulation.given.leaves_open("sweeps") and simulation.has_burn_in_pilot else 0
    if error <= config.target_error and config.sweeps >= fewest_sweeps:
        return None

    # Templates that are fitted within a run cannot be carried past its end. Engine 1 always started again.
    can_continue = simulation.engine > 1 and not any(channel.trim for channel in run.sums.schedule.channels)
    if can_continue:
        run = run._replace(spending=thrifty(run.spending, means))
        larger = continued_run(config, error * run.spending.error_ratio, burn_in, simulation.setup.block_lanes)
    else:
        larger = restarted_run(config, max(error, config.target_error))
    larger = larger.model_copy(update={"sweeps": max(larger.sweeps, fewest_sweeps)})
    if reason := reason_to_stop(config, larger, first, error, simulation.setup.scan.updates):
        return reason
    if can_continue:
        return NextRun(replace(simulation, config=larger, earlier_sweeps=config.sweeps), run)
    restarted = build_simulation(larger, simulation.inputs, simulation.memory, simulation.model)
    return NextRun(restarted, None)
