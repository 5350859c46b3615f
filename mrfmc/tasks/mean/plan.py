"""Plans the jobs of one cell of `task: mean`, and summarises their outputs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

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
from mrfmc.tasks.mean.choice import choose_controls
from mrfmc.tasks.mean.control_sums import ChosenControls
from mrfmc.tasks.mean.estimators import EstimatorBuilder
from mrfmc.tasks.mean.exact_values import exact_figures
from mrfmc.tasks.mean.findings import Samples, findings
from mrfmc.tasks.mean.growth import continued_run, reason_to_stop, restarted_run, worst_error
from mrfmc.tasks.mean.keys import MeanConfig
from mrfmc.tasks.mean.recipes import ControlledEstimator, FixedEstimator
from mrfmc.tasks.mean.schedule import EarlierSums, Schedule
from mrfmc.tasks.mean.sums import BatchMeans
from mrfmc.tasks.mean.thrift import Spending, thrifty
from mrfmc.tasks.mean.warnings import error_warnings, moved_by
from mrfmc.tasks.protocol import Job, Summary, Task

_ROWS_OF_CONTROLS = 12


class _Earlier(NamedTuple):
    """What a run hands on to the longer one that includes it."""

    blocks: list[Block]
    sums: EarlierSums
    spending: Spending
    stay_apart: bool


class MeanPlan:
    def __init__(
        self, simulation: Simulation[MeanConfig], first: MeanConfig | None = None, earlier: _Earlier | None = None
    ) -> None:
        """On the way to `target_error`, `first` is the config of the first run, and `earlier` any run to carry on."""
        config, self._first, self._earlier = simulation.config, first or simulation.config, earlier
        if simulation.model.has_fresh_data:
            raise Refusal(
                "a mean is of one posterior; fresh data are for autocorrelation and trace.", "model", "fresh_data"
            )
        self._simulation, self._checks, self.pilots = simulation, EquilibriumChecks(simulation), simulation.pilots
        builder = EstimatorBuilder(config, simulation.setup, simulation.folder)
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
        self._schedule = schedule = Schedule.of(simulation, channels, earlier.sums.schedule.bounds if earlier else ())
        self._controlled: dict[str, list[Observable]] = {}
        for each in estimators:
            if isinstance(each, ControlledEstimator) and not each.base.observable.is_constant:
                self._controlled.setdefault(each.kind, []).append(each.base.observable)
        rows = len(schedule.channels) + sum(_ROWS_OF_CONTROLS + 3 * len(each) for each in self._controlled.values())
        output_bytes = 8 * config.replicates * schedule.batches * rows
        self._blocks = list(simulation.blocks(after=earlier.blocks if earlier else ()))
        state_bytes = (
            len(self._blocks)
            * simulation.setup.frame_bytes
            * (1 + simulation.setup.sampler.likely_copies(simulation.model))
        )
        self.cost = cost_of(
            simulation,
            schedule.kept_sweeps,
            schedule.ring,
            5 * output_bytes + 2 * state_bytes * bool(config.target_error),
        )
        if earlier:
            done = sum(block.lanes for block in earlier.blocks) * (
                config.planned_burn_in + earlier.sums.schedule.bounds[-1]
            )
            self.cost = self.cost._replace(updates=max(0, self.cost.updates - done * simulation.setup.scan.updates))

    def run_pilots(self, progress: Progress) -> None:
        self._simulation.stages(progress)
        self._chosen_controls(progress)

    def jobs(self) -> Iterator[Job]:
        yield partial(exact_figures, self._simulation, self._estimators)
        # Trial chains that met in a shorter run need not meet again.
        yield (lambda _: False) if self._earlier and not self._earlier.stay_apart else self._checks.check_phases
        yield from (partial(self.run_block, block) for block in self._blocks)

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
        warnings += self._checks.about_mirror_phase(stay_apart, partial(moved_by, found))
        warnings += error_warnings(samples, found, untested)
        summary = Summary([*found, *self._simulation.settings(health)], warnings)
        if not self._simulation.config.target_error:
            return summary
        spending = Spending(self._estimators, self._chosen_controls(UNTRACKED))
        return self._towards_target(
            summary, means, _Earlier(self._blocks, EarlierSums(self._schedule, blocks), spending, stay_apart)
        )

    def _towards_target(self, summary: Summary, means: BatchMeans, this_run: _Earlier) -> Summary:
        """Adds a larger run as the summary's sequel if `target_error` was missed, or a warning if none is feasible."""
        simulation, config = self._simulation, self._simulation.config
        assert config.target_error
        summary.findings.extend(Finding.of_setting(key, getattr(config, key)) for key in ("replicates", "sweeps"))
        error, burn_in = worst_error(summary.findings), simulation.burn_in()
        # The checks of equilibrium need chains that span a few τ, as half of a burn-in found by a pilot does.
        is_brief = (
            simulation.given.leaves_open("sweeps") and simulation.has_burn_in_pilot and config.sweeps < burn_in // 2
        )
        if error <= config.target_error and not is_brief:
            return summary
        if can_continue := self._can_continue():
            this_run = this_run._replace(spending=thrifty(this_run.spending._replace(error_ratio=1), means))
            larger = continued_run(config, error * this_run.spending.error_ratio, burn_in, simulation.setup.block_lanes)
        else:
            larger = restarted_run(config, max(error, config.target_error))
            larger = larger.model_copy(update={"sweeps": max(larger.sweeps, is_brief * burn_in // 2)})
        if reason := reason_to_stop(config, larger, self._first, error, simulation.setup.scan.updates):
            return summary._replace(warnings=[*summary.warnings, reason])
        if can_continue:
            plan = MeanPlan(replace(simulation, config=larger, earlier_sweeps=config.sweeps), self._first, this_run)
        else:
            restarted = build_simulation(larger, simulation.folder, simulation.memory, simulation.model)
            plan = MeanPlan(replace(restarted, engine=simulation.engine), self._first)
        if plan.cost.peak_bytes(1) > simulation.memory:
            return summary._replace(warnings=[*summary.warnings, "target_error was not reached, for lack of memory."])
        return summary._replace(sequel=plan)

    def _can_continue(self) -> bool:
        """Templates that are fitted within a run cannot be carried past its end. Engine 1 always started again."""
        return self._simulation.engine > 1 and not any(channel.trim for channel in self._schedule.channels)


TASK = Task(MeanConfig, MeanPlan)
