"""From a cell's config to the plan of its task, if that fits in memory."""

from collections.abc import Callable
from pathlib import Path

from mrfmc.errors import Refusal
from mrfmc.experiment.schema import Config
from mrfmc.simulation.simulation import Simulation
from mrfmc.tasks.autocorrelation.plan import AutocorrelationPlan
from mrfmc.tasks.bounds.plan import BoundsPlan
from mrfmc.tasks.marginals.plan import MarginalsPlan
from mrfmc.tasks.mean.plan import MeanPlan
from mrfmc.tasks.partition.plan import PartitionPlan
from mrfmc.tasks.plan import Plan, rounded_down
from mrfmc.tasks.sample.plan import SamplePlan
from mrfmc.tasks.trace.plan import TracePlan

_PLANS: dict[str, Callable[[Simulation, Path], Plan]] = {
    "mean": MeanPlan,
    "autocorrelation": AutocorrelationPlan,
    "partition": PartitionPlan,
    "bounds": BoundsPlan,
    "marginals": MarginalsPlan,
    "sample": SamplePlan,
    "trace": TracePlan,
}
_TRIES = 3


def plan_of(config: Config, folder: Path, memory: float) -> Plan:
    try:
        plan = _PLANS[config.task](simulation := Simulation(config, folder, memory), folder)
        if (needed := plan.cost.peak_bytes(1)) <= memory:
            return plan
        fitting = {key: _fitting(simulation.config, key, needed, folder, memory) for key in ("replicates", "sweeps")}
    except MemoryError:
        raise Refusal("this needs more memory than there is. Use a smaller lattice.") from None
    advice = ", or ".join(f"{key}: {value}" for key, value in fitting.items() if value)
    if not advice:
        sites = rounded_down(0.9 * simulation.model.geometry.size * memory / needed)
        advice = f"about {sites:,} sites, or fewer observables" if sites else "far fewer replicates and sweeps"
    raise Refusal(f"{plan.cost.shortage(memory)} It would fit with {advice}.")


def _fitting(config: Config, key: str, needed: float, folder: Path, memory: float) -> int | None:
    """A value for this key alone with which the run fits, if one is soon found."""
    value = getattr(config, key)
    for _ in range(_TRIES):
        value = max(1, rounded_down(0.9 * value * memory / needed))
        try:
            smaller = Simulation(config.model_copy(update={key: value}), folder, memory)
            before, needed = needed, _PLANS[config.task](smaller, folder).cost.peak_bytes(1)
        except Refusal:
            return None
        if needed <= memory:
            return int(value)
        if needed >= before:
            break
    return None
