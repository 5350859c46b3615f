"""The plan of one cell of `task: mean`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import UNTRACKED, Progress
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Observable
from mrfmc.simulation.building import build_simulation
from mrfmc.simulation.cost import cost_of
from mrfmc.simulation.equilibrium import FEWEST_SWEEPS_TO_TELL, EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.diagnostics import drifts
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.units import batch_count
from mrfmc.tasks.mean.choice import choose
from mrfmc.tasks.mean.control_sums import Choice
from mrfmc.tasks.mean.estimators import Builder
from mrfmc.tasks.mean.findings import Samples, findings
from mrfmc.tasks.mean.growth import larger_run, worst_error
from mrfmc.tasks.mean.keys import MeanConfig
from mrfmc.tasks.mean.oracle import exact_figures
from mrfmc.tasks.mean.recipes import Controlled, Recipe
from mrfmc.tasks.mean.schedule import Schedule
from mrfmc.tasks.mean.sums import Sums
from mrfmc.tasks.mean.warnings import about_errors
from mrfmc.tasks.protocol import Job, Summary, Task

_ROWS_OF_CONTROLS = 12


class MeanPlan:
    def __init__(self, simulation: Simulation[MeanConfig], first: MeanConfig | None = None) -> None:
        """`first` is the config as given, where this run is a larger one to reach its target_error."""
        config, self._first = simulation.config, first or simulation.config
        if simulation.model.has_fresh_data:
            raise Refusal(
                "a mean is of one posterior; fresh data are for autocorrelation and trace.", "model", "fresh_data"
            )
        self._simulation, self._checks, self.pilots = simulation, EquilibriumChecks(simulation), simulation.pilots
        builder = Builder(config, simulation.setup, simulation.folder)
        self._estimators = {name: builder.estimators(name, each) for name, each in simulation.observables.items()}
        self._baselines = builder.baselines()
        self._recipes = [r for listed in self._estimators.values() for each in listed.values() for r in each.recipes]

        # The diagnostics watch the plain averages, asked for or not.
        watched = [Recipe(each) for each in (*simulation.observables.values(), self._checks.order_parameter) if each]
        channels = [channel for recipe in watched + self._recipes for row in recipe.channels() for channel in row]
        schedule = Schedule(simulation, tuple(dict.fromkeys(channels)), batch_count(config.replicates, config.sweeps))
        self._schedule = schedule
        self._controlled: dict[str, list[Observable]] = {}
        for each in (each for listed in self._estimators.values() for each in listed.values()):
            if isinstance(each, Controlled) and not each.base.observable.is_constant:
                self._controlled.setdefault(each.kind, []).append(each.base.observable)
        rows = len(schedule.channels) + sum(_ROWS_OF_CONTROLS + 3 * len(each) for each in self._controlled.values())
        output_bytes = 8 * config.replicates * schedule.batches * rows
        self.cost = cost_of(simulation, schedule.kept_sweeps, schedule.ring, 5 * output_bytes)

    def run_pilots(self, progress: Progress) -> None:
        self._simulation.stages(progress)
        self._chosen(progress)

    def jobs(self) -> Iterator[Job]:
        yield partial(exact_figures, self._simulation, self._estimators)
        yield self._checks.check_phases
        yield from (partial(self.run_block, block) for block in self._simulation.blocks())

    def run_block(self, block: Block, progress: Progress) -> Any:
        return self._schedule.run_block(block, self._chosen(progress), progress)

    def _chosen(self, progress: Progress) -> dict[str, Choice]:
        def choices() -> dict[str, Choice]:
            found = {kind: choose(kind, self._simulation, each, progress) for kind, each in self._controlled.items()}
            return {kind: choice for kind, choice in found.items() if choice}

        return self.pilots.shared("choices", choices)

    def summarise(self, outputs: list[Any]) -> Summary:
        exact, stay_apart, *blocks = outputs
        sums = Sums(self._schedule, blocks, self._chosen(UNTRACKED))
        samples, series = {}, {}
        found: list[Finding] = []
        for name, observable in self._simulation.observables.items():
            samples[name] = Samples.of(observable, self._estimators[name], sums)
            series[name] = sums.series(Recipe(observable))
            found += findings(name, observable.note, samples[name], self._baselines, exact[name])

        # A smaller error can expose a drift that the plain averages hide.
        for name, found_for in samples.items():
            hidden = (own.series for own in found_for.adjusted.values() if own.series is not None)
            series[name] = next(filter(drifts, hidden), series[name])
        order = sums.series(Recipe(self._checks.order_parameter)) if self._checks.order_parameter else None
        health, even = ChainHealth.joined(b.health for b in blocks), all(r.observable.is_even for r in self._recipes)
        warnings = [*self._checks.warnings(series, order, stay_apart, health, even)]
        untested = self._simulation.config.sweeps < FEWEST_SWEEPS_TO_TELL and not self._simulation.starts_in_equilibrium
        warnings += about_errors(samples, found, untested)
        return self._towards_target(Summary([*found, *self._simulation.settings(health)], warnings))

    def _towards_target(self, summary: Summary) -> Summary:
        simulation, config = self._simulation, self._simulation.config
        if not config.target_error:
            return summary
        for key in ("replicates", "sweeps"):
            summary.findings.append(Finding.of_setting(key, getattr(config, key)))
        if (error := worst_error(summary.findings)) <= config.target_error:
            return summary
        if isinstance(larger := larger_run(config, error, simulation.setup.scan.updates, self._first), str):
            return summary._replace(warnings=[*summary.warnings, larger])
        plan = MeanPlan(build_simulation(larger, simulation.folder, simulation.memory), self._first)
        if plan.cost.peak_bytes(1) > simulation.memory:
            return summary._replace(warnings=[*summary.warnings, "target_error was not reached, for lack of memory."])
        return summary._replace(sequel=plan)


TASK = Task(MeanConfig, MeanPlan)
