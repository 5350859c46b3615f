"""Plans the jobs of one cell of `task: mean`, and summarises their outputs."""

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
from mrfmc.tasks.mean.choice import choose_controls
from mrfmc.tasks.mean.control_sums import ChosenControls
from mrfmc.tasks.mean.estimators import EstimatorBuilder
from mrfmc.tasks.mean.exact_values import exact_figures
from mrfmc.tasks.mean.findings import Samples, findings
from mrfmc.tasks.mean.growth import larger_run, worst_error
from mrfmc.tasks.mean.keys import MeanConfig
from mrfmc.tasks.mean.recipes import ControlledEstimator, FixedEstimator
from mrfmc.tasks.mean.schedule import Schedule
from mrfmc.tasks.mean.sums import BatchMeans
from mrfmc.tasks.mean.warnings import error_warnings
from mrfmc.tasks.protocol import Job, Summary, Task

_ROWS_OF_CONTROLS = 12


class MeanPlan:
    def __init__(self, simulation: Simulation[MeanConfig], first: MeanConfig | None = None) -> None:
        """If this run is a sequel that aims at `target_error`, `first` is the config of the first run."""
        config, self._first = simulation.config, first or simulation.config
        if simulation.model.has_fresh_data:
            raise Refusal(
                "a mean is of one posterior; fresh data are for autocorrelation and trace.", "model", "fresh_data"
            )
        self._simulation, self._checks, self.pilots = simulation, EquilibriumChecks(simulation), simulation.pilots
        builder = EstimatorBuilder(config, simulation.setup, simulation.folder)
        self._estimators = {name: builder.estimators(name, each) for name, each in simulation.observables.items()}
        self._baselines = builder.baselines()
        estimators = [each for listed in self._estimators.values() for each in listed.values()]
        self._components = [fixed for each in estimators for fixed in each.components]

        # The diagnostics need the empirical means, even if the config does not list that estimator.
        watched = map(FixedEstimator, filter(None, [*simulation.observables.values(), self._checks.order_parameter]))
        channels = [channel for fixed in (*watched, *self._components) for row in fixed.channels() for channel in row]
        schedule = Schedule(simulation, tuple(dict.fromkeys(channels)), batch_count(config.replicates, config.sweeps))
        self._schedule = schedule
        self._controlled: dict[str, list[Observable]] = {}
        for each in estimators:
            if isinstance(each, ControlledEstimator) and not each.base.observable.is_constant:
                self._controlled.setdefault(each.kind, []).append(each.base.observable)
        rows = len(schedule.channels) + sum(_ROWS_OF_CONTROLS + 3 * len(each) for each in self._controlled.values())
        output_bytes = 8 * config.replicates * schedule.batches * rows
        self.cost = cost_of(simulation, schedule.kept_sweeps, schedule.ring, 5 * output_bytes)

    def run_pilots(self, progress: Progress) -> None:
        self._simulation.stages(progress)
        self._chosen_controls(progress)

    def jobs(self) -> Iterator[Job]:
        yield partial(exact_figures, self._simulation, self._estimators)
        yield self._checks.check_phases
        yield from (partial(self.run_block, block) for block in self._simulation.blocks())

    def run_block(self, block: Block, progress: Progress) -> Any:
        return self._schedule.run_block(block, self._chosen_controls(progress), progress)

    def _chosen_controls(self, progress: Progress) -> dict[str, ChosenControls]:
        def choices() -> dict[str, ChosenControls]:
            wanted = self._controlled.items()
            found = {kind: choose_controls(kind, self._simulation, each, progress) for kind, each in wanted}
            return {kind: choice for kind, choice in found.items() if choice}

        return self.pilots.shared("choices", choices)

    def summarise(self, outputs: list[Any]) -> Summary:
        exact, stay_apart, *blocks = outputs
        means = BatchMeans(self._schedule, blocks, self._chosen_controls(UNTRACKED))
        samples, series = {}, {}
        found: list[Finding] = []
        for name, observable in self._simulation.observables.items():
            samples[name] = Samples.of(observable, self._estimators[name], means)
            series[name] = means.series(FixedEstimator(observable))
            found += findings(name, observable.note, samples[name], self._baselines, exact[name])

        # Control variates reduce the noise, and so can expose a drift that the empirical means hide.
        for name, each in samples.items():
            quieter = (own.series for own in each.controlled.values() if own.series is not None)
            series[name] = next(filter(drifts, quieter), series[name])
        order = means.series(FixedEstimator(self._checks.order_parameter)) if self._checks.order_parameter else None
        health = ChainHealth.joined(block.health for block in blocks)
        even = all(fixed.observable.is_even for fixed in self._components)
        warnings = [*self._checks.warnings(series, order, stay_apart, health, even)]
        untested = self._simulation.config.sweeps < FEWEST_SWEEPS_TO_TELL and not self._simulation.starts_in_equilibrium
        warnings += error_warnings(samples, found, untested)
        return self._towards_target(Summary([*found, *self._simulation.settings(health)], warnings))

    def _towards_target(self, summary: Summary) -> Summary:
        """Adds a larger run as the summary's sequel if `target_error` was missed, or a warning if none is feasible."""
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
