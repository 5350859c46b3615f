"""Draws a family's statistics from chains that have settled, which it tells by running them from two starts."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.simulation.cost import Cost
from mrfmc.tasks.fit.chains import CLUSTERS, GIBBS, Effort, Run, has_cheap_clusters
from mrfmc.tasks.fit.family import Family
from mrfmc.tasks.fit.keys import FitConfig
from mrfmc.tasks.fit.rounds import Round, Rounds

_SAMPLERS = ("auto", GIBBS, CLUSTERS, "swendsen_wang")
_FEWEST_UNITS, _READINGS_IN_A_UNIT = 16, 16
_SIGNIFICANT = 4.0
_SLOW, _STUCK = 40, 400  # autocorrelation times, in sweeps
# No run may take more than some seconds, or than so many nanoseconds for each site.
_MOST_WORK, _MOST_WORK_PER_SITE = 1.6e10, 6e4
_MOST_VALUES = 1 << 23


@dataclass(frozen=True, eq=False)
class Draws:
    """A *unit* is a chain or, if there are few, a long stretch of one. Units are treated as independent.

    The first half of the units come from one start, and the second half from the other.
    """

    values: np.ndarray  # (unit, reading, statistic)
    effort: Effort  # what a run at nearby coefficients should use
    is_settled: bool = True
    is_cut_short: bool = False  # whether more draws were wanted than could be afforded

    def less(self, origin: np.ndarray) -> "Draws":
        return replace(self, values=self.values - origin)

    def times(self, matrix: np.ndarray) -> "Draws":
        """Gives the draws of linear combinations of the statistics."""
        return replace(self, values=self.values @ matrix)

    @cached_property
    def flat(self) -> np.ndarray:
        return self.values.reshape(math.prod(self.values.shape[:2]), self.values.shape[2])

    @cached_property
    def mean(self) -> np.ndarray:
        return self.flat.mean(axis=0)

    @cached_property
    def covariance(self) -> np.ndarray:
        return _covariance(self.flat)

    @cached_property
    def covariance_of_mean(self) -> np.ndarray:
        """If the chains have not settled, the gap between their starts counts as an error too."""
        gap = self._gap_between_starts / 2 * (not self.is_settled)
        return _covariance(self._units) / len(self._units) + np.outer(gap, gap)

    @cached_property
    def size(self) -> float:
        """Gives the effective sample size of the slowest statistic."""
        ratios = self._in_variances(np.diag(self.covariance_of_mean))
        return 1 / max(float(ratios.max(initial=0)), 1 / len(self.flat))

    @cached_property
    def unrest(self) -> float:
        """Gives the largest gap between the starts, or between early and late readings, in its standard errors."""
        early, late = (half.mean(axis=1) for half in np.array_split(self.values, 2, axis=1))
        halves = list(zip(*(np.split(each, 2) for each in (self._units, early - late)), strict=True))
        gaps = [(self._gap_between_starts, sum(means.var(axis=0, ddof=1) / len(means) for means, _ in halves))]
        gaps += [(drifts.mean(axis=0), drifts.var(axis=0, ddof=1) / len(drifts)) for _, drifts in halves]
        rounding = (1e-9 * abs(self.flat).max(axis=0)) ** 2 + 1e-300
        return max(float((abs(gap) / np.sqrt(variance + rounding)).max(initial=0)) for gap, variance in gaps)

    @property
    def stays_apart(self) -> bool:
        """Tells whether the gap between the starts makes up much of some statistic's spread."""
        return bool((self._in_variances(self._gap_between_starts**2) > 2).any())

    @cached_property
    def _units(self) -> np.ndarray:
        return self.values.mean(axis=1)

    @property
    def _gap_between_starts(self) -> np.ndarray:
        first, second = np.split(self._units, 2)
        return first.mean(axis=0) - second.mean(axis=0)

    def _in_variances(self, squares: np.ndarray) -> np.ndarray:
        variances = np.diag(self.covariance)
        varies = variances > (1e-9 * self.mean) ** 2
        return squares[varies] / variances[varies]


def _covariance(rows: np.ndarray) -> np.ndarray:
    gaps = rows - rows.mean(axis=0)
    return gaps.T @ gaps / (len(rows) - 1)


@dataclass(eq=False)
class Simulator:
    """Hands out runs of one family, each with random numbers of its own."""

    config: FitConfig
    family: Family
    start: np.ndarray  # a colour for each site, near a likely state
    has_random_start: bool = True  # for the second block of each pair
    effort: Effort = field(init=False)  # the latest that was found to suffice
    _numbers: "itertools.count[int]" = field(default_factory=itertools.count)

    def __post_init__(self) -> None:
        sampler = self.config.sampler
        if sampler.type not in _SAMPLERS:
            raise Refusal(f"this fit cannot use {sampler.type}. Allowed: {', '.join(_SAMPLERS)}.", "sampler", "type")
        for key in sorted(sampler.model_fields_set - {"type", "name"}):
            raise Refusal("a fit tunes its sampler as it goes. Leave this key out.", "sampler", key)
        self.effort = self.first_effort

    @property
    def first_effort(self) -> Effort:
        if not self.config.sampler.is_automatic:
            return Effort(self.config.sampler.type)
        return Effort(CLUSTERS if has_cheap_clusters(self.family) else GIBBS)

    @property
    def cost(self) -> Cost:
        sites, bonds = self.family.geometry.size, sum(len(pairs) for pairs, _ in self.family.bonds)
        per_site = 600 + 100 * self.family.terms + 64 * self.family.colours
        return Cost(0, 2, per_site * sites + 200 * bonds + 16 * _MOST_VALUES, 300 * sites + 200 * bonds)

    def run(self, coefficients: np.ndarray, effort: Effort | None = None, is_random: bool = False) -> Run:
        start, stream = None if is_random else self.start, (next(self._numbers),)
        return Run(self.family, coefficients, start, effort or self.effort, self.config.seed, stream)

    def draws(self, coefficients: np.ndarray, size: float, effort: Effort | None = None) -> Rounds[Draws]:
        """Draws an effective sample of about this size. Without an `effort`, it goes on from the latest call's."""
        trial = effort or self.effort
        while True:
            draws, is_last = yield from self._attempt(coefficients, size, trial)
            trial = draws.effort
            if draws.is_settled or is_last:
                self.effort = self.effort if effort else trial
                return draws

    def _attempt(self, coefficients: np.ndarray, size: float, effort: Effort) -> Rounds[tuple[Draws, bool]]:
        runs = [self.run(coefficients, effort, is_random) for is_random in (False, self.has_random_start)]
        lanes, spacing = runs[0].lanes, -(-effort.time // 2)
        stretches = -(-_FEWEST_UNITS // (2 * lanes))
        wanted = math.ceil(size * effort.time / spacing / (2 * lanes * stretches))
        budget = max(_MOST_WORK, _MOST_WORK_PER_SITE * self.family.geometry.size)
        affordable = min(
            (budget - runs[0].work(0)) / (runs[0].work(spacing) - runs[0].work(0)),
            _MOST_VALUES / (2 * lanes * len(coefficients)),
        )
        length = max(_READINGS_IN_A_UNIT, min(wanted, int(affordable / stretches)))
        readings = length * stretches
        jobs = [partial(run.statistics, readings, spacing) for run in runs]
        outputs = yield Round(jobs, 2 * runs[0].updates(readings * spacing))
        draws = Draws(np.concatenate(outputs).reshape(-1, length, len(coefficients)), effort, True, length < wanted)

        time = spacing * len(draws.flat) / draws.size
        if time <= 1.5 * effort.time and draws.unrest < _SIGNIFICANT:
            return replace(draws, effort=effort._replace(time=max(2, math.ceil(1.1 * time)))), True
        slower = effort._replace(time=math.ceil(max(1.5 * effort.time, 1.3 * time)))
        if rival := self._rival(runs[0], slower.time, draws.stays_apart):
            return replace(draws, effort=rival, is_settled=False), False
        is_last = runs[0].work(_READINGS_IN_A_UNIT * stretches * spacing) * slower.time / effort.time > budget
        return replace(draws, effort=effort if is_last else slower, is_settled=False), is_last

    def _rival(self, run: Run, time: int, stays_apart: bool) -> Effort | None:
        """Turns from Gibbs to clusters or back, if the chains have become slower than the other sampler may be."""
        effort = run.effort
        if stays_apart and effort.sampler == GIBBS and effort.time > Effort().time and not effort.rival_time:
            time = _STUCK
        # Pixels pin the clusters of colours, so those are tried on a posterior only if Gibbs is caught in a phase.
        least = _STUCK if self.family.has_further_statistics and effort.sampler == GIBBS else _SLOW
        if time < max(least, 2 * effort.rival_time) or not self.config.sampler.is_automatic:
            return None
        if effort.sampler == CLUSTERS and not effort.rival_time:  # they were the first choice, as the cheaper
            return None
        rival = Effort(CLUSTERS if effort.sampler == GIBBS else GIBBS, max(6, effort.rival_time), time)
        return rival if replace(run, effort=rival).setup.sampler.kind != run.setup.sampler.kind else None
