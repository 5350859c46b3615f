"""Reasons to doubt that a cell's chains are in equilibrium. Each series is of batch means: (replicate, batch)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Observable
from mrfmc.models import Discrete
from mrfmc.models.images import NoisyImage
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.samplers.tempering.exchange import Exchange
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.phase_check import rivals_stay_apart
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.diagnostics import drifts, is_significant, persistence
from mrfmc.statistics.jackknife import mean_of
from mrfmc.statistics.units import MANY_REPLICATES, Units
from mrfmc.tasks.sizes import may_grow

FEWEST_SWEEPS_TO_TELL = 8
_SWEEPS_TO_EXPECT_A_MOVE = 100
_FEWEST_ROUND_TRIPS = 3
_STUCK = 0.6
_FIRMLY_STUCK = 0.95


def naming(names: Iterable[str], message: str) -> Iterator[str]:
    """The message with the names at its {}, if there are any."""
    if listed := ", ".join(dict.fromkeys(names)):
        yield message.format(listed)


@dataclass(frozen=True)
class EquilibriumChecks:
    simulation: Simulation

    @property
    def order(self) -> Observable | None:
        """What tells the phases apart. It is measured whether asked for or not."""
        model = self.simulation.model
        return Observable.mean_of(model.order_parameter) if isinstance(model, Discrete) else None

    def probe(self, progress: Progress) -> bool:
        simulation = self.simulation
        if simulation.starts_in_equilibrium or not isinstance(simulation.model, Discrete):
            return False
        return rivals_stay_apart(
            simulation.stages(progress)[-1].setup, simulation.burn_in(progress) + simulation.config.sweeps, progress
        )

    def health(self, before: Chains | None, after: Chains, lanes: int) -> ChainHealth:
        """Given the chains before the kept sweeps, if there was a burn-in, and after them."""
        model, idle, breaches = self.simulation.model, False, 0
        if isinstance(model, NoisyImage) and before and self.simulation.config.sweeps >= _SWEEPS_TO_EXPECT_A_MOVE:
            idle = before.shares_a_value_with(after)
        if isinstance(model, Network) and model.zeros.any():
            ends = (model.breaches(chains.colours(lanes).astype(int)) for chains in (before, after) if chains)
            breaches = int(np.any(list(ends), axis=0).sum())
        if not isinstance(after.global_update, Exchange):
            return ChainHealth(idle, breaches, np.zeros(0), [])
        return ChainHealth(
            idle,
            breaches,
            after.global_update.swaps.arrivals,
            [after.global_update.saved()] * may_grow(self.simulation.given),
        )

    @property
    def is_unbiased(self) -> bool:
        """Whether each replicate is, however slowly it mixes, and there are enough of them."""
        simulation = self.simulation
        return simulation.setup.sampler.kind == "perfect" or (
            simulation.starts_in_equilibrium and simulation.config.replicates >= MANY_REPLICATES
        )

    @property
    def advice(self) -> str:
        """For chains that mix badly."""
        if isinstance(self.simulation.model, Discrete) and self.simulation.setup.sampler.kind != "tempering":
            return "Try sampler: tempering, or raise burn_in and sweeps."
        return "Raise burn_in and sweeps, and compare starts."

    def about_sampler(self, health: ChainHealth, stay_apart: bool) -> Iterator[str]:
        config = self.simulation.config
        yield from filter(None, [self.simulation.setup.mixing_warning(self.simulation.burn_in() + config.sweeps)])
        if self.simulation.has_pilot and not self.simulation.settled().has_settled:
            yield (
                f"burn_in: auto gave up after {self.simulation.burn_in():,} sweeps, with the chains still drifting or "
                f"stuck, so the estimates may depend on the start. {self.advice}"
            )
        if health.has_idle_sites:
            is_fixed = self.simulation.setup.sampler.kind == "antithetic" and not self.simulation.is_tuned
            advice = "theta: auto" if is_fixed else "metropolis with a smaller step"
            yield f"the chain cannot mix: some sites refused every proposal. Use {advice}."
        if self.simulation.proposal_misleads():
            yield (
                "the antithetic proposal seldom reaches part of this posterior, as where counts are low or edges "
                "sharp, so the estimates may be biased. Use theta: auto, or metropolis."
            )
        if health.breaches:
            yield (
                f"do not trust the results: {health.breaches:,} replicates were in a state of probability zero. If the "
                f"zeros in the tables rule out every state, there is no distribution. {self.advice}"
            )
        if len(health.round_trips) and (trips := np.median(health.round_trips)) < _FEWEST_ROUND_TRIPS:
            yield (
                f"do not trust the results: tempering has not mixed, as only {trips:.0f} states came down the ladder "
                "in a typical replicate. Raise burn_in and sweeps tenfold, with fewer replicates."
            )
        if stay_apart:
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
        model = self.simulation.model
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
        if order is not None and isinstance(model, Discrete):
            yield from self._about_phases(model, order, all_even and model.is_symmetric)

    def _about_phases(self, model: Discrete, order: np.ndarray, harmless: bool) -> Iterator[str]:
        naming_of_values = "the sign of the spins" if isinstance(model, Ising) else "the names of the colours"
        remark = f" The observables here ignore {naming_of_values}." if harmless else ""
        units = Units.for_series([order], *order.shape)
        mean, std_error = mean_of(units.of(order))
        assert mean is not None
        low, high = model.order_parameter_bounds()
        excess = max(low - mean, mean - high)
        if excess > 1e-9 and std_error is not None and is_significant(excess, std_error, units.total):
            if model.is_symmetric:
                advice = "Use start: random with many replicates" + (
                    ", or symmetry: flip." if isinstance(model, Ising) else "."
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
        return config.sweeps >= FEWEST_SWEEPS_TO_TELL and persistence(series) > threshold
