"""Plans the jobs of one cell of `task: mean`, and summarises their outputs."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import UNTRACKED, Progress
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Observable
from mrfmc.simulation.cost import Cost, cost_of
from mrfmc.simulation.equilibrium import FEWEST_SWEEPS_TO_TELL, EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.diagnostics import drifts
from mrfmc.statistics.findings import Finding
from mrfmc.tasks.mean.choice import choose_controls, may_have_controls
from mrfmc.tasks.mean.control_sums import ChosenControls
from mrfmc.tasks.mean.estimators import EstimatorBuilder
from mrfmc.tasks.mean.exact_values import exact_figures
from mrfmc.tasks.mean.findings import Samples, findings
from mrfmc.tasks.mean.growth import worst_error
from mrfmc.tasks.mean.keys import MeanConfig
from mrfmc.tasks.mean.ratios import finished
from mrfmc.tasks.mean.recipes import ControlledEstimator, FixedEstimator
from mrfmc.tasks.mean.schedule import EarlierSums, Schedule
from mrfmc.tasks.mean.sums import BatchMeans
from mrfmc.tasks.mean.target import EarlierRun, NextRun, next_run
from mrfmc.tasks.mean.thrift import Spending
from mrfmc.tasks.mean.warnings import error_warnings, moved_by
from mrfmc.tasks.protocol import Job, Summary, Task

_ROWS_OF_CONTROLS = 12


class MeanPlan:
    def __init__(
        self, simulation: Simulation[MeanConfig], first: MeanConfig | None = None, earlier: EarlierRun | None = None
    ) -> None:
        """On the way to `target_error`, `first` is the config of the first run, and `earlier` any run to carry on."""
        config, self._first, self._earlier = simulation.config, first or simulation.config, earlier
        if simulation.model.has_fresh_data:
            raise Refusal(
                "a mean is of one posterior; fresh data are for autocorrelation and trace.", "model", "fresh_data"
            )
        self._simulation, self._checks, self.pilots = simulation, EquilibriumChecks(simulation), simulation.pilots
        builder = EstimatorBuilder(config, simulation.setup, simulation.inputs)
        if earlier:
            self._estimators = earlier.spending.estimators
        else:
            self._estimators = {name: builder.estimators(name, each) for name, each in simulation.observables.items()}
        self._baselines = builder.baselines()
        estimators = [each for listed in self._estimators.values() for each in listed.values()]
        self._components = [fixed for each in estimators for fixed in each.components]

        # The diagnostics need the empirical means, even if the config does not list that estimator.
        watched = map(FixedEstimator, filter(None, [*simulation.observables.values(), self._checks.order_parameter]))
        channels = [channel for fixed in (*watched, *self._components) for row in fixed.channels() for channel in row]
        self._schedule = Schedule.of(simulation, channels, earlier.sums.schedule.bounds if earlier else ())
        self._controlled: dict[str, list[Observable]] = {}
        for each in estimators:
            if isinstance(each, ControlledEstimator) and not each.base.observable.is_constant:
                self._controlled.setdefault(each.kind, []).append(each.base.observable)
        self.cost = self._cost()

    def _cost(self) -> Cost:
        simulation, config, setup, schedule = (
            self._simulation,
            self._simulation.config,
            self._simulation.setup,
            self._schedule,
        )
        rows = len(schedule.channels) + sum(_ROWS_OF_CONTROLS + 3 * len(each) for each in self._controlled.values())
        output_bytes = 5 * 8 * config.replicates * schedule.batches * rows
        if config.target_error:  # the last states of this run and of the one before are held too
            frames = math.ceil(config.replicates / setup.block_lanes) * (1 + setup.sampler.likely_copies(setup.model))
            output_bytes += 2 * frames * setup.frame_bytes
        lists_terms = not schedule.is_counted or any(may_have_controls(kind, setup) for kind in self._controlled)
        cost = cost_of(simulation, schedule.kept_sweeps, schedule.ring, output_bytes, lists_terms)
        if not self._earlier:
            return cost
        earlier = self._earlier.sums.schedule.simulation.config
        done = earlier.replicates * (config.planned_burn_in + earlier.sweeps) * setup.scan.updates
        return cost._replace(updates=max(0, cost.updates - done))

    def run_pilots(self, progress: Progress) -> None:
        self._simulation.stages(progress)
        self._chosen_controls(progress)

    def jobs(self) -> Iterator[Job]:
        yield partial(exact_figures, self._simulation, self._estimators)
        # Trial chains that met in a shorter run need not meet again.
        yield (lambda _: False) if self._earlier and not self._earlier.stay_apart else self._checks.check_phases
        yield from (partial(self.run_block, block) for block in self._blocks())

    def _blocks(self) -> Iterator[Block]:
        return self._simulation.blocks(after=self._earlier.blocks if self._earlier else ())

    def run_block(self, block: Block, progress: Progress) -> Any:
        choices, index = self._chosen_controls(progress), block.stream[-1]
        if not self._earlier or index >= len(self._earlier.blocks):
            return self._schedule.run_block(block, choices, progress)
        earlier = self._earlier.sums
        rest = self._schedule.after(earlier.schedule.bounds[-1])
        return self._schedule.merged(
            earlier, index, rest.run_block(block, choices, progress, earlier=earlier.sums[index])
        )

    def _chosen_controls(self, progress: Progress) -> dict[str, ChosenControls]:
        def choices() -> dict[str, ChosenControls]:
            wanted = self._controlled.items()
            found = {kind: choose_controls(kind, self._simulation, each, progress) for kind, each in wanted}
            return {kind: choice for kind, choice in found.items() if choice}

        return self._earlier.spending.choices if self._earlier else self.pilots.shared("choices", choices)

    def summarise(self, outputs: list[Any]) -> Summary:
        exact, stay_apart, *blocks = outputs
        means = BatchMeans(self._schedule, blocks, self._chosen_controls(UNTRACKED))
        samples, series = {}, {}
        found: list[Finding] = []
        of_ratios: list[str] = []
        for name, observable in self._simulation.observables.items():
            samples[name] = Samples.of(observable, self._estimators[name], means)
            series[name] = means.series(FixedEstimator(observable))
            raw = findings(name, observable.note, samples[name], self._baselines, exact[name], self._simulation.engine)
            rows, doubts = finished(name, observable, raw, means.moments(FixedEstimator(observable)))
            found, of_ratios = found + rows, of_ratios + doubts

        # Control variates reduce the noise, and so can expose a drift that the empirical means hide.
        for name, each in samples.items():
            quieter = (own.series for own in each.controlled.values() if own.series is not None)
            series[name] = next(filter(drifts, quieter), series[name])
        order = means.series(FixedEstimator(self._checks.order_parameter)) if self._checks.order_parameter else None
        health = ChainHealth.joined(block.health for block in blocks)
        even = all(fixed.observable.is_even for fixed in self._components)
        warnings = [*self._checks.warnings(series, order, stay_apart, health, even)]
        untested = self._simulation.config.sweeps < FEWEST_SWEEPS_TO_TELL and not self._simulation.starts_in_equilibrium
        of_a_phase = list(self._checks.about_mirror_phase(stay_apart, partial(moved_by, found)))
        warnings += [*of_a_phase, *of_ratios, *error_warnings(samples, found, untested)]
        summary, config = Summary([*found, *self._simulation.settings(health)], warnings), self._simulation.config
        if not config.target_error:
            return summary
        summary.findings.extend(Finding.of_setting(key, getattr(config, key)) for key in ("replicates", "sweeps"))
        spending = Spending(self._estimators, self._chosen_controls(UNTRACKED))
        run = EarlierRun(list(self._blocks()), EarlierSums(self._schedule, blocks), spending, stay_apart)
        growth = self._checks.growth_to_visit_mirror_phase() if of_a_phase else 1
        return self._with_sequel(summary, next_run(run, means, worst_error(found), growth, self._first))

    def _with_sequel(self, summary: Summary, following: NextRun | str | None) -> Summary:
        if isinstance(following, NextRun):
            plan = MeanPlan(following.simulation, self._first, following.earlier)
            if plan.cost.peak_bytes(1) <= self._simulation.memory:
                return summary._replace(sequel=plan)
            following = "target_error was not reached, for lack of memory."
        return summary._replace(warnings=[*summary.warnings, *filter(None, [following])])


TASK = Task(MeanConfig, MeanPlan)
