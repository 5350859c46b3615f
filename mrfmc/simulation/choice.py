"""Chooses the sampler for `sampler: auto`. It counts work and never reads the clock, so a seed fixes the choice."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mrfmc.chains.pilots import Pilots
from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.sampler import RunLength
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.streams import CHOICE_STREAM
from mrfmc.chains.trials import slow_moments, trial_time
from mrfmc.checkpoints.progress import Progress
from mrfmc.forms.moments import Moment
from mrfmc.models.starts import RANDOM_START
from mrfmc.simulation.equilibrium import RIVALS_MET
from mrfmc.simulation.mirror import mirror_starts, weigh_mirror_phase
from mrfmc.simulation.phase_check import rivals_stay_apart
from mrfmc.simulation.simulation import Simulation

_SWEEPS_BEFORE_A_TRIAL, _TRIAL_SWEEPS = 8, 16
_FAST_TIME = 6  # no other sampler is cheap enough to beat single-site sweeps whose τ is below this
_FAST_TIME_OF_IMAGES = 4
_SWEEPS_TO_MEET_SOON, _SWEEPS_TO_MEET_MIRRORS = 256, 1024
_LONG_SIDE = 32
_PILOT_SWEEPS_PER_TIME = 20
_AS_GOOD = 1.5  # the default may need this many times the work of another sampler
_FEWEST_DRAWS = 400
_EDGE_OF_ANNEALING = 4  # only the end of a path is slow, and only the gain counts, which mixes before the order does
_MOST_SITES_TO_ANNEAL_SINGLY = 256
_MOST_PILOT_SWEEPS, _MOST_IF_FRUSTRATED, _FEWEST_PILOT_SWEEPS = 1 << 14, 128, 32
# A pilot may take a share of the default run's work, or a couple of seconds' worth.
_PILOT_SHARE, _PILOT_SHARE_IF_SYMMETRIC, _LEAST_PILOT_WORK = 0.5, 4, 2e9
_LEAST_CLUSTER_WORK = 40  # for one site in one sweep of a pilot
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
    setup = tempered.setup
    replicates = setup.replicates_paid_for(tempered.config.replicates)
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
        default = self.default
        if not default.model.discrete:
            return (self._first_time > _FAST_TIME_OF_IMAGES and self.candidate("antithetic")) or default
        single_site, time = self._best_site_sweeps()
        if time <= _FAST_TIME and not self._has_rival_phases(_SWEEPS_TO_MEET_SOON):
            return single_site
        if clusters := next(self._mixing_clusters(), None):
            anneals = not default.config.tunes_samplers
            if anneals and not self._may_anneal_with(clusters):
                return default
            break_even = self._break_even_time(clusters) * (_EDGE_OF_ANNEALING if anneals else 1)
            break_even = min(break_even, self._longest_time_for_the_run(clusters))
            may_do = self._first_time <= break_even and not self._is_caught_in_a_mirror_phase()
            return single_site if may_do and self._default_mixes(break_even) else clusters
        if (tempered := self.candidate("tempering")) and can_afford_tempering(tempered) and not self._default_mixes():
            return tempered
        return default

    @staticmethod
    def _may_anneal_with(clusters: Simulation[Any]) -> bool:
        """Annealing by single sites is as quick on a small model, and quicker than clusters of one chain at a time."""
        is_large = clusters.model.geometry.size > _MOST_SITES_TO_ANNEAL_SINGLY
        return clusters.engine >= 3 and is_large and clusters.setup.sampler.kind == "wolff"

    @cached_property
    def _first_time(self) -> float:
        return self._time_from_random_starts(self.default)

    def _time_from_random_starts(self, simulation: Simulation[Any]) -> float:
        """Random starts land in different phases, if there are any, and τ then comes out very long."""
        setup = simulation.setup if simulation.setup.start.is_random else replace(simulation.setup, start=RANDOM_START)
        runner, lanes = ChainRunner.of(setup), setup.sampler.pilot_lanes(setup, simulation.config.replicates)
        chains = runner.open(Block(0, lanes, (CHOICE_STREAM, 0)), 2, None, self.progress)
        runner.advance(chains, _SWEEPS_BEFORE_A_TRIAL, lanes, self.progress)
        moments = slow_moments(setup.model, simulation.observables.values())
        moments |= dict.fromkeys(map(Moment, setup.model.hole_statistics), 1.0)
        return trial_time(setup, moments, Block(0, lanes, (CHOICE_STREAM, 1)), chains, _TRIAL_SWEEPS, self.progress)

    def _has_rival_phases(self, sweeps: int) -> bool:
        """Tells whether the default sampler keeps chains from rival starts apart, in phases that both have weight."""
        setup, model = self.default.setup, self.default.model.discrete
        assert model
        rivals = model.rival_starts() or [mirror_starts(model)] * bool(weigh_mirror_phase(setup, {}, self.progress))
        return rivals_stay_apart(setup, sweeps, self.progress, rivals)

    def _is_caught_in_a_mirror_phase(self) -> bool:
        """A lone chain's sweeps are so cheap that even the τ of stuck chains, as a short trial sees it, could pass."""
        setup, model = self.default.setup, self.default.model.discrete
        assert model
        if setup.engine < 3 or not model.is_symmetric or self._first_time < 4 * _TRIAL_SWEEPS:
            return False
        return rivals_stay_apart(setup, _SWEEPS_TO_MEET_MIRRORS, self.progress, [mirror_starts(model)])

    def _default_mixes(self, longest_time: float = _MOST_PILOT_SWEEPS) -> bool:
        """A whole pilot run sees τ in equilibrium, where it can be far longer than just after a random start."""
        # The run itself makes its pilot anew, so that it gives the same digits as if its sampler were named.
        simulation = replace(self.default, pilots=Pilots())
        most = min(self._most_sweeps(simulation), _FEWEST_PILOT_SWEEPS + round(_PILOT_SWEEPS_PER_TIME * longest_time))
        pilot = simulation.pilot_chains(self.progress, most)[0]
        length = max(pilot.sweeps, simulation.config.planned_burn_in) + simulation.config.sweeps
        return pilot.has_settled and pilot.slowest <= longest_time and not self._has_rival_phases(length)

    def _mixing_clusters(self) -> Iterator[Simulation[Any]]:
        """Tries the cluster samplers in turn. Swendsen–Wang is slower, but weighs each cluster's field as a whole."""
        model, tried = self.default.model.discrete, set()
        assert model
        least_work = _FEWEST_PILOT_SWEEPS * _LEAST_CLUSTER_WORK * model.geometry.size
        if self.default.setup.layout.counts_lattice and self._pilot_work < least_work:
            return  # before a candidate lists the bonds, which would take several times the run's own memory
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
                simulation.pilots.results[RIVALS_MET] = simulation.has_burn_in_pilot
                yield simulation

    def _break_even_time(self, clusters: Simulation[Any]) -> float:
        """Gives the longest τ with which the default would be as good as the clusters."""
        single_site = self.default.setup
        if single_site.packs_colours and self.default.config.keeps_controls and single_site.model.geometry.lattice:
            single_site = replace(single_site, packs_colours=False)  # the controls take doubles, and most of the time
        own, theirs = (
            self._work(each, setup) / each.config.replicates
            for each, setup in ((self.default, single_site), (clusters, clusters.kept_setup))
        )
        return _AS_GOOD * clusters.burn_in_pilot().slowest * theirs / own

    def _longest_time_for_the_run(self, clusters: Simulation[Any]) -> float:
        """A few chains sweep so cheaply that a long τ could pass, although the run would then be too short for it.

        If the clusters' whole run takes little work, the default must therefore make enough effective draws.
        """
        config = self.default.config
        if self.default.engine < 3 or config.sweeps * self._work(clusters, clusters.kept_setup) > self._pilot_work:
            return math.inf
        return max(config.replicates * config.sweeps / _FEWEST_DRAWS, _AS_GOOD * clusters.burn_in_pilot().slowest)

    def _best_site_sweeps(self) -> tuple[Simulation[Any], float]:
        """Towards a target, on a large lattice, Metropolis can halve the time. Elsewhere it is too often periodic."""
        default, lattice = self.default, self.default.model.geometry.lattice
        is_large = lattice and sum(side >= _LONG_SIDE for side in lattice.shape) >= 2
        is_plain = default.setup.layout.is_bit_sliced and default.setup.start.is_random
        is_worth_a_trial = default.config.target_error and is_large and is_plain and self._first_time < 2 * _FAST_TIME
        # A path starts at weak couplings, where Metropolis is nearly periodic.
        if is_worth_a_trial and default.config.tunes_samplers and (other := self.candidate("metropolis")):
            length = RunLength(other.config.replicates, 0, other.config.sweeps)
            time = self._time_from_random_starts(other)
            if _AS_GOOD * time < self._first_time and not any(other.setup.sampler.warnings(other.setup, length)):
                return other, time
        return default, self._first_time

    @property
    def _pilot_work(self) -> float:
        config, setup = self.default.config, self.default.setup
        # Without potentials, clusters are nearly sure to pay once they have settled.
        share = (
            _PILOT_SHARE_IF_SYMMETRIC if setup.model.discrete and setup.model.discrete.is_symmetric else _PILOT_SHARE
        )
        planned = (config.planned_burn_in + config.sweeps) * self._work(self.default, self.default.setup)
        return max(_LEAST_PILOT_WORK, share * planned)

    def _most_sweeps(self, simulation: Simulation[Any]) -> int:
        setup = simulation.setup
        per_sweep = setup.sweep_work(setup.sampler.pilot_lanes(setup, simulation.config.replicates))
        return min(_MOST_PILOT_SWEEPS, int(self._pilot_work / per_sweep))

    @staticmethod
    def _work(simulation: Simulation[Any], setup: ChainSetup) -> float:
        """Counts the work of one kept sweep of all the replicates, with what the task reads from it."""
        config, (full, rest) = simulation.config, divmod(simulation.config.replicates, setup.block_lanes)
        reading = 0 if setup.across_sites else config.reading_work * setup.model.site_cost * setup.model.geometry.size
        return (
            full * setup.sweep_work(setup.block_lanes) + (rest and setup.sweep_work(rest)) + reading * config.replicates
        )
