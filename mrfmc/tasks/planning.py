"""Turns a cell's config into the plan of its task, if that fits in memory."""

from collections.abc import Callable
from typing import Any

from mrfmc.errors import Refusal
from mrfmc.inputs.files import Inputs
from mrfmc.simulation.building import build_simulation
from mrfmc.simulation.config import Config
from mrfmc.simulation.cost import rounded_down
from mrfmc.simulation.simulation import Simulation
from mrfmc.tasks.automatic import Candidates, automatic_plan
from mrfmc.tasks.protocol import Plan
from mrfmc.tasks.registry import task_named
from mrfmc.version import ENGINE_VERSION

_TRIES = 3


def plan_of(config: Config, inputs: Inputs, memory: float, engine: int = ENGINE_VERSION) -> Plan:
    """Given an earlier `engine`, it plans the jobs as that one did, so that its checkpoints fit them."""
    config, task = (config.as_in_engine_1() if engine == 1 else config).in_engine(engine), task_named(config.task)
    try:
        if task.from_inputs:
            return task.from_inputs(config, inputs, memory)
        assert task.plan
        plan = task.plan(simulation := build_simulation(config, inputs, memory))
        if (needed := plan.cost.peak_bytes(1)) <= memory:
            is_to_choose = config.sampler.is_automatic and not config.has_own_choice
            return automatic_plan(Candidates(simulation, task.plan), plan) if is_to_choose else plan
        fitting = {
            key: _fitting(simulation, task.plan, key, needed)
            for key in ("replicates", "sweeps")
            if key in config.own_keys()
        }
    except MemoryError:
        raise Refusal("this needs more memory than there is. Use a smaller lattice.") from None
    advice = ", or ".join(f"{key}: {value}" for key, value in fitting.items() if value)
    if not advice:
        sites = rounded_down(0.9 * simulation.model.geometry.size * memory / needed)
        advice = f"about {sites:,} sites, or fewer observables" if sites else "far fewer replicates and sweeps"
    raise Refusal(f"{plan.cost.shortage(memory)} It would fit with {advice}.")


def _fitting(
    simulation: Simulation[Any], plan: Callable[[Simulation[Any]], Plan], key: str, needed: float
) -> int | None:
    """Looks for a value of this key alone with which the run would fit, and soon gives up."""
    config, memory = simulation.config, simulation.memory
    value = getattr(config, key)
    for _ in range(_TRIES):
        value = max(1, rounded_down(0.9 * value * memory / needed))
        try:
            smaller = build_simulation(config.model_copy(update={key: value}), simulation.inputs, memory)
            before, needed = needed, plan(smaller).cost.peak_bytes(1)
        except Refusal:
            return None
        if needed <= memory:
            return int(value)
        if needed >= before:
            break
    return None
