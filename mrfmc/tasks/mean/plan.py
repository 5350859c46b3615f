"""The plan of one cell of `task: mean`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from mrfmc.config.schema import Config
from mrfmc.errors import Refusal
from mrfmc.estimators.diagnostics import drifts
from mrfmc.estimators.jackknife import Estimate
from mrfmc.estimators.units import batch_count
from mrfmc.keeping.ticks import IDLE, Tick
from mrfmc.models.observables import Observable
from mrfmc.tasks.course import Course
from mrfmc.tasks.equilibrium import FEWEST_SWEEPS_TO_TELL, Watch
from mrfmc.tasks.mean.choice import choose
from mrfmc.tasks.mean.control_sums import Choice
from mrfmc.tasks.mean.estimators import Builder
from mrfmc.tasks.mean.findings import Samples, findings
from mrfmc.tasks.mean.growth import larger_run, worst_error
from mrfmc.tasks.mean.oracle import exact_figures
from mrfmc.tasks.mean.recipes import Controlled, Recipe
from mrfmc.tasks.mean.schedule import Schedule
from mrfmc.tasks.mean.sums import Sums
from mrfmc.tasks.mean.warnings import about_errors
from mrfmc.tasks.plan import Finding, Job, Summary
from mrfmc.tasks.sampling import Block
from mrfmc.tasks.signs import Signs

_ROWS_OF_CONTROLS = 12


class MeanPlan:
    def __init__(self, course: Course, folder: Path, first: Config | None = None) -> None:
        """`first` is the config as given, where this run is a larger one to reach its target_error."""
        config, self._folder, self._first = course.config, folder, first or course.config
        if course.has_fresh_data:
            raise Refusal(
                "a mean is of one posterior; fresh data are for autocorrelation and trace.", "model", "fresh_data"
            )
        self._course, self._watch, self.pilots = course, Watch(course), course.pilots
        builder = Builder(config, course.sampling, folder)
        self._estimators = {name: builder.estimators(name, each) for name, each in course.observables.items()}
        self._baselines = builder.baselines()
        self._recipes = [r for listed in self._estimators.values() for each in listed.values() for r in each.recipes]

        # The diagnostics watch the plain averages, asked for or not.
        watched = [Recipe(each) for each in (*course.observables.values(), self._watch.order) if each]
        channels = [channel for recipe in watched + self._recipes for row in recipe.channels() for channel in row]
        schedule = Schedule(course, tuple(dict.fromkeys(channels)), batch_count(config.replicates, config.sweeps))
        self._schedule = schedule
        self._controlled: dict[str, list[Observable]] = {}
        for each in (each for listed in self._estimators.values() for each in listed.values()):
            if isinstance(each, Controlled) and not each.base.observable.is_constant:
                self._controlled.setdefault(each.kind, []).append(each.base.observable)
        rows = len(schedule.channels) + sum(_ROWS_OF_CONTROLS + 3 * len(each) for each in self._controlled.values())
        output_bytes = 8 * config.replicates * schedule.batches * rows
        self.cost = course.cost(schedule.kept_sweeps, schedule.ring, 5 * output_bytes)

    def run_pilots(self, tick: Tick) -> None:
        self._course.stages(tick)
        self._chosen(tick)

    def jobs(self) -> Iterator[Job]:
        yield partial(exact_figures, self._course, self._estimators)
        yield self._watch.probe
        yield from (partial(self.run_block, block) for block in self._course.blocks())

    def run_block(self, block: Block, tick: Tick) -> Any:
        return self._schedule.run_block(block, self._chosen(tick), tick)

    def _chosen(self, tick: Tick) -> dict[str, Choice]:
        def choices() -> dict[str, Choice]:
            found = {kind: choose(kind, self._course, each, tick) for kind, each in self._controlled.items()}
            return {kind: choice for kind, choice in found.items() if choice}

        return self.pilots.shared("choices", choices)

    def summarise(self, outputs: list[Any]) -> Summary:
        exact, stay_apart, *blocks = outputs
        sums = Sums(self._schedule, blocks, self._chosen(IDLE))
        samples, series = {}, {}
        found: list[Finding] = []
        for name, observable in self._course.observables.items():
            samples[name] = Samples.of(observable, self._estimators[name], sums)
            series[name] = sums.series(Recipe(observable))
            found += findings(name, observable.note, samples[name], self._baselines, exact[name])

        # A smaller error can expose a drift that the plain averages hide.
        for name, found_for in samples.items():
            hidden = (own.series for own in found_for.adjusted.values() if own.series is not None)
            series[name] = next(filter(drifts, hidden), series[name])
        order = sums.series(Recipe(self._watch.order)) if self._watch.order else None
        signs, even = Signs.joined(b.signs for b in blocks), all(r.observable.is_even for r in self._recipes)
        warnings = [*self._watch.warnings(series, order, stay_apart, signs, even)]
        untested = self._course.config.sweeps < FEWEST_SWEEPS_TO_TELL and not self._course.starts_in_equilibrium
        warnings += about_errors(samples, found, untested)
        return self._towards_target(Summary([*found, *self._course.chosen_parameters(signs)], warnings))

    def _towards_target(self, summary: Summary) -> Summary:
        course, config = self._course, self._course.config
        if not config.target_error:
            return summary
        for key in ("replicates", "sweeps"):
            summary.findings.append(Finding("sampler", "auto", key, Estimate(getattr(config, key), 0)))
        if (error := worst_error(summary.findings)) <= config.target_error:
            return summary
        if isinstance(larger := larger_run(config, error, course.sampling.scan.updates, self._first), str):
            return summary._replace(warnings=[*summary.warnings, larger])
        plan = MeanPlan(Course(larger, self._folder, course.memory), self._folder, self._first)
        if plan.cost.peak_bytes(1) > course.memory:
            return summary._replace(warnings=[*summary.warnings, "target_error was not reached, for lack of memory."])
        return summary._replace(sequel=plan)
