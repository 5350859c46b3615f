"""Plans a cell with `sampler: auto`: first a pilot that chooses the sampler, and then the task's own plan."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from mrfmc.chains.pilots import Pilots
from mrfmc.checkpoints.progress import Progress
from mrfmc.config.specs import validate
from mrfmc.errors import Refusal
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.simulation.building import build_simulation
from mrfmc.simulation.choice import SamplerChoice, can_afford_tempering, needs_choosing
from mrfmc.simulation.equilibrium import TRY_TEMPERING
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.findings import Finding
from mrfmc.tasks.protocol import Job, Plan, Summary


@dataclass(frozen=True, eq=False)
class Candidates:
    """Builds the cell's simulation and plan for any sampler."""

    default: Simulation[Any]
    plan_of: Callable[[Simulation[Any]], Plan]

    def simulation(self, name: str) -> Simulation[Any] | None:
        """Returns None if the model, the task or the memory rules the sampler out."""
        default = self.default
        given = default.given.model_copy(update={"sampler": validate(SAMPLERS[name], {"type": name})})
        try:
            simulation = build_simulation(given, default.inputs, default.memory, default.model)
            return simulation if self.plan_of(simulation).cost.peak_bytes(1) <= default.memory else None
        except Refusal:
            return None

    def chosen(self, simulation: Simulation[Any]) -> "_ChosenPlan":
        return _ChosenPlan(self.plan_of(simulation), simulation, self)


def automatic_plan(candidates: Candidates, default_plan: Plan) -> Plan:
    if needs_choosing(candidates.default):
        return _ChoosingPlan(candidates, default_plan)
    return _ChosenPlan(default_plan, candidates.default, candidates)


class _ChoosingPlan:
    """Its one job makes the choice. Until then, the default sampler's cost stands as a guess."""

    def __init__(self, candidates: Candidates, default_plan: Plan) -> None:
        self._candidates, self.cost, self.pilots = candidates, default_plan.cost, Pilots()

    def run_pilots(self, progress: Progress) -> None:
        self._choice(progress)

    def jobs(self) -> Iterator[Job]:
        return iter([self._choice])

    def _choice(self, progress: Progress) -> tuple[str, dict[str, Any]]:
        """Returns the sampler's name, or no name for the default, and what the sampler's own pilots found."""

        def choose(own: Progress) -> tuple[str, dict[str, Any]]:
            default = self._candidates.default
            best = SamplerChoice(default, self._candidates.simulation, own).best()
            return ("", {}) if best is default else (best.config.sampler.type, best.pilots.results)

        return self.pilots.result("choice", choose, progress)

    def summarise(self, outputs: list[Any]) -> Summary:
        ((name, results),) = outputs
        simulation = self._candidates.simulation(name) if name else self._candidates.default
        if not simulation:
            raise MemoryError  # the choice was made on a machine with more
        return Summary([], [], sequel=self._candidates.chosen(replace(simulation, pilots=Pilots(results))))


class _ChosenPlan:
    """Runs the task's plan and names its sampler. If the run ends by advising tempering, it takes that advice."""

    def __init__(self, plan: Plan, simulation: Simulation[Any], candidates: Candidates) -> None:
        self._plan, self._simulation, self._candidates = plan, simulation, candidates
        self.cost, self.pilots = plan.cost, plan.pilots

    def run_pilots(self, progress: Progress) -> None:
        self._plan.run_pilots(progress)

    def jobs(self) -> Iterator[Job]:
        return self._plan.jobs()

    def summarise(self, outputs: list[Any]) -> Summary:
        summary, simulation = self._plan.summarise(outputs), self._simulation
        if summary.sequel:
            return summary._replace(sequel=_ChosenPlan(summary.sequel, simulation, self._candidates))
        if self._may_temper and any(TRY_TEMPERING in warning for warning in summary.warnings):
            tempered = self._candidates.simulation("tempering")
            if tempered and can_afford_tempering(tempered):
                return summary._replace(sequel=self._candidates.chosen(tempered))
        choice = Finding.of_setting("choice", 1, note=simulation.setup.sampler.kind)
        return summary._replace(findings=[*summary.findings, choice])

    @property
    def _may_temper(self) -> bool:
        """If the config made the run short, the warning is about that, and tempering would not mend it."""
        config = self._simulation.config
        return needs_choosing(self._simulation) and config.planned_burn_in + config.sweeps >= 1000
