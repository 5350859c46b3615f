"""Reasons to doubt that a cell's chains are in equilibrium. Each series is of batch means: (replicate, batch)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.estimators.diagnostics import drifts, is_significant, persistence
from mrfmc.estimators.jackknife import mean_of
from mrfmc.estimators.units import MANY_REPLICATES, Units
from mrfmc.models import Discrete, Ising, NoisyImage
from mrfmc.models.observables import Observable
from mrfmc.tasks.course import Course
from mrfmc.tasks.plan import Tick
from mrfmc.tasks.probe import rivals_stay_apart

FEWEST_SWEEPS_TO_TELL = 8
_SWEEPS_TO_EXPECT_A_MOVE = 100
_STUCK = 0.6
_FIRMLY_STUCK = 0.95


def naming(names: Iterable[str], message: str) -> Iterator[str]:
    """The message with the names at its {}, if there are any."""
    if listed := ", ".join(dict.fromkeys(names)):
        yield message.format(listed)


@dataclass(frozen=True)
class Watch:
    course: Course

    @property
    def order(self) -> Observable | None:
        """What tells the phases apart. It is measured whether asked for or not."""
        model = self.course.model
        return Observable.mean_of(model.order_parameter) if isinstance(model, Discrete) else None

    def probe(self, tick: Tick) -> bool:
        config = self.course.config
        return not self.course.starts_in_equilibrium and rivals_stay_apart(
            self.course.sampling, self.course.burn_in(tick) + config.sweeps, tick
        )

    def has_idle_sites(self, before: Chains | None, after: Chains) -> bool:
        """Whether a real value is just what it was before the kept sweeps, which are enough for it to move."""
        course = self.course
        can_tell = isinstance(course.model, NoisyImage) and course.config.sweeps >= _SWEEPS_TO_EXPECT_A_MOVE
        return can_tell and before is not None and bool((before.state == after.state).any())

    def warnings(
        self, series: dict[str, np.ndarray], order: np.ndarray | None, stay_apart: bool, idle: bool, all_even: bool
    ) -> Iterator[str]:
        config, model = self.course.config, self.course.model
        if self.course.sampling.sampler.kind == "perfect" or (
            self.course.starts_in_equilibrium and config.replicates >= MANY_REPLICATES
        ):
            return  # each replicate is unbiased, however slowly it mixes
        yield from filter(None, [self.course.sampling.mixing_warning(self.course.burn_in() + config.sweeps)])
        if config.burn_in == "auto" and not self.course.settled().has_settled:
            yield (
                f"burn_in: auto gave up after {self.course.burn_in():,} sweeps, with the chains still drifting or "
                "stuck, so the estimates may depend on the start. Give a longer burn_in, and compare starts."
            )
        if idle:
            is_fixed = self.course.sampling.sampler.kind == "antithetic" and not self.course.is_tuned
            advice = "theta: auto" if is_fixed else "metropolis with a smaller step"
            yield f"the chain cannot mix: some sites refused every proposal. Use {advice}."
        if self.course.proposal_misleads():
            yield (
                "the antithetic proposal seldom reaches part of this posterior, as where counts are low or edges "
                "sharp, so the estimates may be biased. Use theta: auto, or metropolis."
            )
        yield from naming(
            (name for name in series if drifts(series[name])),
            "burn-in is too short: the first half of the kept sweeps disagrees with the second in {}. Raise burn_in.",
        )
        yield from naming(
            (name for name in series if self.is_stuck(series[name])),
            "replicates are stuck in different places in {}, so the estimate may still depend on the start. "
            "Raise burn_in and sweeps, and compare starts.",
        )
        if order is not None and isinstance(model, Discrete):
            yield from self._about_phases(model, order, all_even and model.is_symmetric, stay_apart)

    def _about_phases(self, model: Discrete, order: np.ndarray, harmless: bool, stay_apart: bool) -> Iterator[str]:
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
        if stay_apart:
            yield (
                "the replicates may keep to one phase of several: trial chains from rival starts had not met by the "
                "end of the run. Raise burn_in, and compare starts."
            )

    def is_stuck(self, series: np.ndarray, threshold: float = _STUCK) -> bool:
        config = self.course.config
        # A short run after a long burn-in is meant to see only a part of the distribution in each replicate.
        if self.course.burn_in() >= 10 * config.sweeps:
            threshold = _FIRMLY_STUCK
        return config.sweeps >= FEWEST_SWEEPS_TO_TELL and persistence(series) > threshold
