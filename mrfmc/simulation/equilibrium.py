"""Looks for reasons to doubt that chains are in equilibrium. A series holds batch means (replicate, batch)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mrfmc.chains.sampler import RunLength
from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import UNTRACKED, Progress
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Observable
from mrfmc.models.discrete import DiscreteModel
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.mirror import MirrorPhase, mirror_starts, weigh_mirror_phase
from mrfmc.simulation.phase_check import rivals_stay_apart
from mrfmc.simulation.simulation import Simulation
from mrfmc.simulation.wide_holes import burn_in_warnings
from mrfmc.statistics.diagnostics import between_chain_share, drifts, is_significant
from mrfmc.statistics.jackknife import mean_of
from mrfmc.statistics.units import MANY_REPLICATES, Units

FEWEST_SWEEPS_TO_TELL = 8
TRY_TEMPERING = "Try sampler: tempering, or raise burn_in and sweeps."
RIVALS_MET = "rivals met"  # the name of a pilot's result
_FEWEST_ROUND_TRIPS = 3
_FEWEST_VISITS = 10
_STUCK = 0.6
_FIRMLY_STUCK = 0.95


def naming(names: Iterable[str], message: str) -> Iterator[str]:
    """Yields the message with the names in place of its {}, if there are any names."""
    if listed := ", ".join(dict.fromkeys(names)):
        yield message.format(listed)


@dataclass(frozen=True)
class EquilibriumChecks:
    simulation: Simulation[Any]

    @property
    def order_parameter(self) -> Observable | None:
        """The order parameter tells the phases apart, so it is measured whether or not the config asks for it."""
        model = self.simulation.model.discrete
        return Observable.mean_of(model.order_parameter) if model else None

    def check_phases(self, progress: Progress) -> bool:
        """This job tells whether trial chains from rival starts stay apart for the whole length of the run.

        Where the model names no rivals but has a mirror phase, it tells whether chains stay in that phase for so long
        that the replicates will seldom visit it.
        """
        simulation, model = self.simulation, self.simulation.model.discrete
        if simulation.starts_in_equilibrium or not model:
            return False
        sweeps, setup = simulation.burn_in(progress) + simulation.config.sweeps, simulation.stages(progress)[-1].setup
        if model.rival_starts():
            return not simulation.pilots.results.get(RIVALS_MET) and rivals_stay_apart(setup, sweeps, progress)
        if not (mirror := self.mirror_phase(progress)):
            return False
        longest_stay = int(min(sweeps, self._sweeps_in(mirror) / _FEWEST_VISITS))
        return longest_stay < 1 or rivals_stay_apart(setup, longest_stay, progress, [mirror_starts(model)])

    def mirror_phase(self, progress: Progress = UNTRACKED) -> MirrorPhase | None:
        simulation = self.simulation
        weigh = partial(weigh_mirror_phase, simulation.stages(progress)[-1].setup, simulation.observables)
        return simulation.pilots.result("mirror", weigh, progress)

    def growth_to_visit_mirror_phase(self) -> float:
        """Gives the factor by which the run must grow to visit the phase often. Single-site sweeps never will."""
        mirror = self.mirror_phase()
        return (
            2 * _FEWEST_VISITS / self._sweeps_in(mirror) if mirror and not self.simulation.setup.sampler.update else 1
        )

    def _sweeps_in(self, mirror: MirrorPhase) -> float:
        return mirror.weight * self.simulation.config.replicates * self.simulation.config.sweeps

    def about_mirror_phase(self, stay_apart: bool, would_show: Callable[[MirrorPhase], list[str]]) -> Iterator[str]:
        """`would_show` names the results that the phase would move by more than their errors allow."""
        model = self.simulation.model.discrete
        if not model or not (mirror := self.mirror_phase()):
            return
        is_rare = self._sweeps_in(mirror) < _FEWEST_VISITS
        if is_rare or (stay_apart and not model.rival_starts()):
            advice = "Raise replicates and sweeps." if is_rare else "Use sampler: auto or wolff."
            advice = (
                advice if not (is_rare and self.simulation.setup.sampler.update) else "Use wolff, with more sweeps."
            )
            yield from naming(
                would_show(mirror),
                f"do not trust {{}}: another phase has about {mirror.weight:.1g} of the weight, and the replicates "
                f"seldom or never move between the two. {advice}",
            )

    def health(self, before: Chains | None, after: Chains, block: Block, sweeps: int = 0) -> ChainHealth:
        """Examines a block that has made so many kept sweeps, which by default are all of them."""
        simulation, sweeps = self.simulation, sweeps or self.simulation.config.sweeps
        return ChainHealth.of(simulation.model, before, after, block.lanes, sweeps, simulation.given.may_lengthen)

    @property
    def is_unbiased(self) -> bool:
        """Tells whether each replicate is unbiased, however slowly it mixes, and there are enough of them."""
        simulation = self.simulation
        return simulation.setup.sampler.is_exact or (
            simulation.starts_in_equilibrium and simulation.config.replicates >= MANY_REPLICATES
        )

    @property
    def advice(self) -> str:
        """Says what to try when the chains mix badly."""
        if self.simulation.model.discrete and not self.simulation.setup.sampler.is_tempered:
            return TRY_TEMPERING
        return "Raise burn_in and sweeps, and compare starts."

    def about_sampler(self, health: ChainHealth, stay_apart: bool) -> Iterator[str]:
        simulation, sampler = self.simulation, self.simulation.setup.sampler
        length = RunLength(simulation.config.replicates, simulation.burn_in(), simulation.config.sweeps)
        yield from sampler.warnings(simulation.setup, length)
        if simulation.has_burn_in_pilot and not simulation.burn_in_pilot().has_settled:
            yield (
                f"burn_in: auto gave up after {length.burn_in:,} sweeps, with the chains still drifting or "
                f"stuck, so the estimates may depend on the start. {self.advice}"
            )
        yield from burn_in_warnings(simulation)
        if health.has_idle_sites:
            yield f"the chain cannot mix: some sites refused every proposal. Use {sampler.advice_on_rejections}."
        if health.impossible:
            yield (
                f"do not trust the results: {health.impossible:,} replicates were in a state of probability zero. If "
                f"the zeros in the tables rule out every state, there is no distribution. {self.advice}"
            )
        if len(health.round_trips) and (trips := np.median(health.round_trips)) < _FEWEST_ROUND_TRIPS:
            yield (
                f"do not trust the results: tempering has not mixed, as only {trips:.0f} states came down the ladder "
                "in a typical replicate. Raise burn_in and sweeps tenfold, with fewer replicates."
            )
        if stay_apart and simulation.model.discrete and simulation.model.discrete.rival_starts():
            yield (
                "the replicates may keep to one phase of several: trial chains from rival starts had not met by the "
                f"end of the run. {self.advice}"
            )

    def warnings(
        self,
        series: dict[str, np.ndarray],
        order: np.ndarray | None,
        stay_apart: bool,
        health: ChainHealth,
        all_even: bool,
    ) -> Iterator[str]:
        model = self.simulation.model.discrete
        if self.is_unbiased:
            return
        yield from self.about_sampler(health, stay_apart)
        yield from naming(
            (name for name in series if drifts(series[name])),
            "burn-in is too short: the first half of the kept sweeps disagrees with the second in {}. Raise burn_in.",
        )
        yield from naming(
            (name for name in series if self.is_stuck(series[name])),
            "replicates are stuck in different places in {}, so the estimate may still depend on the start. "
            + self.advice,
        )
        if order is not None and model:
            yield from self._about_phases(model, order, all_even and model.is_symmetric)

    def _about_phases(self, model: DiscreteModel, order: np.ndarray, harmless: bool) -> Iterator[str]:
        naming_of_values = "the sign of the spins" if model.values_are_spins else "the names of the colours"
        remark = f" The observables here ignore {naming_of_values}." if harmless else ""
        units = Units.for_series([order], *order.shape)
        mean, std_error = mean_of(units.of(order))
        assert mean is not None
        low, high = model.order_parameter_bounds()
        excess = max(low - mean, mean - high)
        if excess > 1e-9 and std_error is not None and is_significant(excess, std_error, units.total):
            if model.is_symmetric:
                advice = "Use start: random with many replicates" + (
                    ", or symmetry: flip." if "flip" in model.symmetries else "."
                )
                yield (
                    f"the replicates keep to one phase of a symmetric model, so whatever depends on {naming_of_values} "
                    f"is wrong.{remark or ' ' + advice}"
                )
            else:
                yield "the replicates keep to one phase more than the field allows. Raise burn_in, and compare starts."
        elif self.is_stuck(order, _FIRMLY_STUCK if harmless else _STUCK):
            yield f"replicates are stuck in different phases or domains, and seldom cross between them.{remark}"

    def is_stuck(self, series: np.ndarray, threshold: float = _STUCK) -> bool:
        config = self.simulation.config
        # A short run after a long burn-in is meant to see only a part of the distribution in each replicate.
        if self.simulation.burn_in() >= 10 * config.sweeps:
            threshold = _FIRMLY_STUCK
        return config.sweeps >= FEWEST_SWEEPS_TO_TELL and between_chain_share(series) > threshold
