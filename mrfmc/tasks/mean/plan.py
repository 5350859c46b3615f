"""The plan of one cell of `task: mean`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from mrfmc.errors import Refusal
from mrfmc.estimators.units import batch_count
from mrfmc.tasks.course import Course
from mrfmc.tasks.equilibrium import FEWEST_SWEEPS_TO_TELL, Watch
from mrfmc.tasks.mean.estimators import Builder
from mrfmc.tasks.mean.findings import Samples, findings
from mrfmc.tasks.mean.oracle import exact_figures
from mrfmc.tasks.mean.recipes import Recipe
from mrfmc.tasks.mean.schedule import Schedule
from mrfmc.tasks.mean.sums import Sums
from mrfmc.tasks.mean.warnings import about_errors
from mrfmc.tasks.plan import Finding, Job, Summary, Tick
from mrfmc.tasks.sampling import Block


class MeanPlan:
    def __init__(self, course: Course, folder: Path) -> None:
        config = course.config
        if course.has_fresh_data:
            raise Refusal(
                "a mean is of one posterior; fresh data are for autocorrelation and trace.", "model", "fresh_data"
            )
        self._course, self._watch = course, Watch(course)
        builder = Builder(config, course.sampling, folder)
        self._estimators = {name: builder.estimators(name, each) for name, each in course.observables.items()}
        self._baselines = builder.baselines()
        self._recipes = [r for listed in self._estimators.values() for each in listed.values() for r in each.recipes]

        # The diagnostics watch the plain averages, asked for or not.
        watched = [Recipe(each) for each in (*course.observables.values(), self._watch.order) if each]
        channels = [channel for recipe in watched + self._recipes for row in recipe.channels() for channel in row]
        schedule = Schedule(course, tuple(dict.fromkeys(channels)), batch_count(config.replicates, config.sweeps))
        self._schedule = schedule
        output_bytes = 8 * config.replicates * schedule.batches * len(schedule.channels)
        self.cost = course.cost(schedule.kept_sweeps, schedule.ring, 5 * output_bytes)

    def jobs(self) -> Iterator[Job]:
        yield partial(exact_figures, self._course, self._estimators)
        yield self._watch.probe
        yield from (partial(self.run_block, block) for block in self._course.blocks())

    def run_block(self, block: Block, tick: Tick) -> Any:
        return self._schedule.run_block(block, tick)

    def summarise(self, outputs: list[Any]) -> Summary:
        exact, stay_apart, *blocks = outputs
        sums = Sums(self._schedule, [block.sums for block in blocks])
        samples, series = {}, {}
        found: list[Finding] = []
        for name, observable in self._course.observables.items():
            samples[name] = Samples.of(observable, self._estimators[name], sums)
            series[name] = sums.series(Recipe(observable))
            found += findings(name, observable.note, samples[name], self._baselines, exact[name])

        order = sums.series(Recipe(self._watch.order)) if self._watch.order else None
        idle, even = any(b.has_idle_sites for b in blocks), all(r.observable.is_even for r in self._recipes)
        warnings = [*self._watch.warnings(series, order, stay_apart, idle, even)]
        untested = self._course.config.sweeps < FEWEST_SWEEPS_TO_TELL and not self._course.starts_in_equilibrium
        warnings += about_errors(samples, found, untested)
        return Summary([*found, *self._course.chosen_parameters()], warnings)
