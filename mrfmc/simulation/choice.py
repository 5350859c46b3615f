"""Chooses the sampler for `sampler: auto`. It counts work and never reads the clock, so a seed fixes the choice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mrfmc.chains.pilots import Pilots
from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.streams import CHOICE_STREAM
from mrfmc.chains.trials import slow_moments, trial_time
from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Moment
from mrfmc.models.starts import RANDOM_START
from mrfmc.simulation.phase_check import rivals_stay_apart
from mrfmc.simulation.simulation import Simulation

_SWEEPS_BEFORE_A_TRIAL, _TRIAL_SWEEPS = 8, 16
_FAST_TIME = 6  # no other sampler is cheap enough to beat single-site sweeps whose τ is below this
_FAST_TIME_OF_IMAGES = 4
_SWEEPS_TO_MEET_SOON = 256
_AS_GOOD = 1.5  # the default may need this many times the work of another sampler
_MOST_PILOT_SWEEPS, _MOST_IF_FRUSTRATED, _FEWEST_PILOT_SWEEPS = 2048, 128, 32
# A pilot may take a share of the default run's work, or a couple of seconds' worth.
_PILOT_SHARE, _PILOT_SHARE_IF_SLOW, _LEAST_PILOT_WORK = 0.5, 4, 2e9
_TEMPERED_SWEEPS, _MOST_TEMPERED_WORK = 4000, 3e11


def needs_choosing(simulation: Simulation[Any]) -> bool:
    """Tells whether any other sampler could beat the default, before a pilot run is made."""
    model = simulation.model
    if simulation.setup.start.is_perfect or not simulation.config.takes_any_sampler:
        return False
    if model.discrete:
        return not model.discrete.is_weakly_coupled
    return bool(model.noisy_image) and simulation.setup.sampler.kind != "antithetic"


def can_afford_tempering(tempered: Simulation[Any]) -> bool:
    setup, replicates = tempered.setup, tempered.config.replicates
    work = replicates * setup.sweep_cost * setup.sampler.likely_copies(tempered.model)
    return work * _TEMPERED_SWEEPS <= _MOST_TEMPERED_WORK


@dataclass(frozen=True, eq=False)
class SamplerChoice:
    default: Simulation[Any]
    candidate: Callable[[str], Simulation[Any] | None]
    """Builds the simulation with the named sampler, or returns None if the model or the task refuses it."""
    progress: Progress

    def best(self) -> Simulation[Any]:
        """Returns the default itself or a candidate, whose pilots may then have been run."""
        default, setup = self.default, self.default.setup
        if not default.model.discrete:
            return (self._first_time > _FAST_TIME_OF_IMAGES and self.candidate("antithetic")) or default
        if self._first_time <= _FAST_TIME and not rivals_stay_apart(setup, _SWEEPS_TO_MEET_SOON, self.progress):
            return default
        for clusters in self._mixing_clusters():
            if not default.config.tunes_samplers:  # such a task anneals, which suffices where clusters would mix
                return default
            return default if self._rivals(clusters) and self._default_mixes else clusters
        if not self._default_mixes and (tempered := self.candidate("tempering")) and can_afford_tempering(tempered):
            return tempered
        return default

    @cached_property
    def _first_time(self) -> float:
        """Gauges the default's τ from random starts, which land in different phases if there are any."""
        setup, block = replace(self.default.setup, start=RANDOM_START), self._block(0)
        runner = ChainRunner.of(setup)
        chains = runner.open(block, 2, None, self.progress)
        runner.advance(chains, _SWEEPS_BEFORE_A_TRIAL, block.lanes, self.progress)
        return self._trial_time(setup, self._block(1), chains)

    @cached_property
    def _default_mixes(self) -> bool:
        # The run itself makes its pilot anew, so that it gives the same digits as if its sampler were named.
        simulation = replace(self.default, pilots=Pilots())
        length = simulation.config.planned_burn_in + simulation.config.sweeps
        has_settled = simulation.pilot_chains(self.progress, self._most_sweeps(simulation))[0].has_settled
        return has_settled and not rivals_stay_apart(simulation.setup, length, self.progress)

    def _mixing_clusters(self) -> Iterator[Simulation[Any]]:
        """Tries the cluster samplers in turn. Swendsen–Wang is slower, but weighs each cluster's field as a whole."""
        model, tried = self.default.model.discrete, set()
        assert model
        for name in ("wolff", "swendsen_wang")[: 1 if model.is_symmetric else 2]:
            if not (simulation := self.candidate(name)) or simulation.setup.sampler.kind in tried:
                continue
            tried.add(simulation.setup.sampler.kind)
            most = min(
                self._most_sweeps(simulation),
                _MOST_IF_FRUSTRATED if model.pairwise.is_frustrated else _MOST_PILOT_SWEEPS,
            )
            if (
                most < _FEWEST_PILOT_SWEEPS
                or not (pilot := simulation.pilot_chains(self.progress, most)[0]).has_settled
            ):
                continue
            kept = simulation.stages(self.progress)[-1].setup
            if not rivals_stay_apart(kept, min(most, max(_SWEEPS_TO_MEET_SOON, 2 * pilot.sweeps)), self.progress):
                yield simulation

    def _rivals(self, clusters: Simulation[Any]) -> bool:
        """Tells whether the default may be as good as the clusters, judging from the states that those reached."""
        pilot, chains, block = clusters.pilot_chains(self.progress)
        trial = replace(self._block(2), lanes=min(block.lanes, self._block(2).lanes))
        time = self._trial_time(self.default.setup, trial, chains)
        own, theirs = (
            self._work(each, setup) / each.config.replicates
            for each, setup in ((self.default, self.default.setup), (clusters, clusters.kept_setup))
        )
        return time * own <= _AS_GOOD * pilot.slowest * theirs

    def _most_sweeps(self, simulation: Simulation[Any]) -> int:
        config, setup = self.default.config, simulation.setup
        share = _PILOT_SHARE if self._first_time <= _FAST_TIME else _PILOT_SHARE_IF_SLOW
        planned = (config.planned_burn_in + config.sweeps) * self._work(self.default, self.default.setup)
        per_sweep = setup.sweep_work(setup.sampler.pilot_lanes(setup, simulation.config.replicates))
        return min(_MOST_PILOT_SWEEPS, int(max(_LEAST_PILOT_WORK, share * planned) / per_sweep))

    @staticmethod
    def _work(simulation: Simulation[Any], setup: ChainSetup) -> float:
        """Counts the work of one kept sweep of all the replicates, with what the task reads from it."""
        config, (full, rest) = simulation.config, divmod(simulation.config.replicates, setup.block_lanes)
        reading = 0 if setup.across_sites else config.reading_work * setup.model.site_cost * setup.model.geometry.size
        return (
            full * setup.sweep_work(setup.block_lanes) + (rest and setup.sweep_work(rest)) + reading * config.replicates
        )

    def _block(self, index: int) -> Block:
        setup = self.default.setup
        return Block(0, setup.sampler.pilot_lanes(setup, self.default.config.replicates), (CHOICE_STREAM, index))

    def _trial_time(self, setup: ChainSetup, block: Block, chains: Chains) -> float:
        moments = slow_moments(setup.model, self.default.observables.values()) or [Moment(setup.model.monitored)]
        return trial_time(setup, moments, block, chains, _TRIAL_SWEEPS, self.progress)
