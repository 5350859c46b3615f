"""The plan of one cell of `task: mean`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from mrfmc.config.schema import Config
from mrfmc.engine.lanes import LANES
from mrfmc.estimators.units import batch_count
from mrfmc.models import Ising
from mrfmc.models.observables import Observable, Polynomial
from mrfmc.tasks.mean import warnings
from mrfmc.tasks.mean.estimators import Builder
from mrfmc.tasks.mean.findings import Samples, findings
from mrfmc.tasks.mean.oracle import exact_figures
from mrfmc.tasks.mean.probe import opposite_starts_stay_apart
from mrfmc.tasks.mean.recipes import Recipe
from mrfmc.tasks.mean.schedule import Schedule
from mrfmc.tasks.mean.sums import Sums
from mrfmc.tasks.observables import build_observables
from mrfmc.tasks.plan import Cost, Finding, Job, Summary
from mrfmc.tasks.sampling import Sampling

# Measured: the arrays that describe the lattice, and those for each factor of an observable's terms.
_BYTES_PER_SITE = 250
_BYTES_PER_FACTOR = 40


class MeanPlan:
    def __init__(self, config: Config, folder: Path, memory: float) -> None:
        self._config = config
        sampling = Sampling.from_config(config, folder)
        model = sampling.model
        # Planning itself takes memory, so a lattice that is far too large is refused first.
        Cost(0, 0, 2 * sampling.frame_bytes, _BYTES_PER_SITE * model.lattice.size).require_fit(memory)
        self._observables = build_observables(config.observables, model)
        builder = Builder(config, sampling, folder)
        self._estimators = {name: builder.estimators(name, each) for name, each in self._observables.items()}
        self._baselines = builder.baselines()
        self._recipes = [r for listed in self._estimators.values() for each in listed.values() for r in each.recipes]
        self._order = Recipe(Observable.mean_of(model.order_parameter)) if isinstance(model, Ising) else None

        # The diagnostics watch the plain averages, asked for or not.
        measured = [Recipe(observable) for observable in self._observables.values()]
        measured += [self._order] if self._order else []
        measured += self._recipes
        channels = dict.fromkeys(channel for recipe in measured for row in recipe.channels() for channel in row)
        batches = batch_count(config.replicates, config.sweeps)
        self.schedule = Schedule(sampling, tuple(channels), config.burn_in, config.sweeps, batches)
        self.cost.require_fit(memory)

    @property
    def cost(self) -> Cost:
        schedule, replicates = self.schedule, self._config.replicates
        sampling = schedule.sampling
        statistics = {channel.moment.statistic for channel in schedule.channels}
        factors = sum(part.sites.size for s in statistics if isinstance(s, Polynomial) for part in s.parts)
        output_bytes = 8 * replicates * schedule.batches * len(schedule.channels)
        return Cost(
            updates=replicates * schedule.total_sweeps * sampling.scan.updates,
            blocks=-(-replicates // LANES),
            block_bytes=schedule.ring * sampling.frame_bytes,
            cell_bytes=_BYTES_PER_SITE * sampling.model.lattice.size + _BYTES_PER_FACTOR * factors + 5 * output_bytes,
        )

    def jobs(self) -> Iterator[Job]:
        config, schedule = self._config, self.schedule
        yield partial(exact_figures, schedule.sampling, self._observables, self._estimators, config.sweeps)
        yield partial(opposite_starts_stay_apart, schedule.sampling, config.burn_in + config.sweeps)
        for block, first in enumerate(range(0, config.replicates, LANES)):
            yield partial(schedule.run_block, block, min(LANES, config.replicates - first))

    def summarise(self, outputs: list[Any]) -> Summary:
        exact, stay_apart, *blocks = outputs
        sums = Sums(self.schedule, blocks)
        samples, series = {}, {}
        found: list[Finding] = []
        for name, observable in self._observables.items():
            samples[name] = Samples.of(observable, self._estimators[name], sums)
            series[name] = sums.series(Recipe(observable))
            found += findings(name, observable.note, samples[name], self._baselines, exact[name])

        sampling, burn_in, sweeps = self.schedule.sampling, self._config.burn_in, self._config.sweeps
        alarms = list(filter(None, [sampling.mixing_warning(burn_in + sweeps)]))
        alarms += warnings.about_observables(series, samples, found, burn_in, sweeps)
        if self._order and isinstance(sampling.model, Ising):
            even = all(recipe.observable.is_even for recipe in self._recipes)
            alarms += warnings.about_phases(sampling.model, sums.series(self._order), stay_apart, even, burn_in, sweeps)
        return Summary(found, alarms)
