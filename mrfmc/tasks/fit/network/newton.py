"""Maximises the likelihood by Newton steps on simulated moments, until their noise is a small part of the error."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mrfmc.chains.sampler import SamplerSpec
from mrfmc.engine.simd.lanes import LANES
from mrfmc.tasks.fit.network.chains import NEWTON_STREAM, Simulator, rows_as_starts, simulator_for
from mrfmc.tasks.fit.network.existence import rarest_counts
from mrfmc.tasks.fit.network.moments import Moments, simulated_moments
from mrfmc.tasks.fit.network.steps import Step, Survey, newton_step, recedes, surveyed
from mrfmc.tasks.fit.network.terms import Network, Patterns
from mrfmc.tasks.fit.outcome import MONTE_CARLO_SHARE
from mrfmc.tasks.fit.rounds import Rounds, done_by

MANY_TERMS = 600  # from here on, the information is too dear to count again after every step
_MOST_TURNS, _MOST_RECESSIONS = 60, 3
_MOST_DRAWS_PER_OBSERVATION = 30 / MONTE_CARLO_SHARE**2
_SURVEY_DRAWS, _SURVEY_DRAWS_PER_TERM, _SURVEY_DRAWS_OF_THE_RAREST, _MOST_SURVEY_DRAWS = 1 << 17, 24, 200, 1 << 24
# A step's *reach* is the standard deviation of the change that it makes in the log density.
_LONGEST_REACH, _SHORT_REACH, _REACH_OF_A_SURVEY = 1.0, 0.1, 0.3
_LONGEST_CHANGE, _CHANGE_OF_A_SURVEY = 1.0, 0.02
_NEAR_ON_AVERAGE, _NEAR_AT_WORST, _NEGLIGIBLE = 0.08, 0.3, 0.002  # in statistical errors
_UNBOUNDED_ERROR = 4.0  # with such an error, odds are open to a factor of millions
_MARGIN = 0.93  # a run aims a little below the noise that it may have


class Estimates(NamedTuple):
    network: Network
    errors: np.ndarray  # statistical, of the free terms
    monte_carlo_errors: np.ndarray


class Failure(NamedTuple):
    cause: str  # mixing, boundary, convergence or size
    terms: np.ndarray = np.zeros(0, int)  # those that are most to blame


def survey_draws(network: Network, data: Patterns, may_not_exist: bool) -> int:
    """Says how many draws the information needs, so that even the rarest outcome is seen often."""
    rarest = 0.5 if may_not_exist else rarest_counts(network, data)[network.is_free].min(initial=data.total)
    for_rarest = min(_MOST_SURVEY_DRAWS, _SURVEY_DRAWS_OF_THE_RAREST * data.total / max(rarest, 0.5))
    return int(max(_SURVEY_DRAWS, _SURVEY_DRAWS_PER_TERM * network.is_free.sum(), for_rarest))


class Newton:
    """The chains go on from one turn to the next. A turn ends in a step or, near the maximum, in a longer run.

    A finite maximum of the pseudolikelihood proves that the likelihood has one. Without it, that `may_not_exist`.
    """

    def __init__(self, start: Network, data: Patterns, sampler: SamplerSpec, seed: int, may_not_exist: bool) -> None:
        self._network, self._data, self._may_not_exist = start, data, may_not_exist
        self._sampler, self._seed, self._free = sampler, seed, np.flatnonzero(start.is_free)
        blocks = 8 if len(self._free) > MANY_TERMS else 2
        self._starts = [rows_as_starts(data, seed, (NEWTON_STREAM, block)) for block in range(blocks)]
        self._least = self._length = -(-survey_draws(start, data, may_not_exist) // (blocks * LANES))
        self._most = max(4 * self._least, int(_MOST_DRAWS_PER_OBSERVATION * data.total / (blocks * LANES)))
        self._survey: Survey | None = None
        self._travelled = 0.0  # the reach of the steps since the survey

    def maximise(self) -> Rounds[Estimates | Failure]:
        wanted, total = self._data.means(self._network.free), self._data.total
        if not len(wanted):
            return Estimates(self._network, wanted, wanted)
        earlier: Moments | None = None
        simulator: Simulator | None = None
        change, slope, recessions = np.zeros(len(wanted)), 0.0, 0
        for turn in range(_MOST_TURNS):
            if not self._survey:
                simulator = yield from simulator_for(self._network, self._sampler, self._seed, self._data)
            if not simulator:
                is_drifting = self._may_not_exist and change.any()
                return self._failure("convergence", abs(change)) if is_drifting else Failure("mixing")
            simulator, kept = replace(simulator, network=self._network), 0 if self._survey else self._least
            moments = yield from simulated_moments(simulator, self._starts, self._length, kept, turn)
            moments = moments.after(earlier) if earlier else moments
            gaps, scores = wanted - moments.means[0], moments.means[1]
            if slope > _SHORT_REACH**2 and gaps.mean(axis=0) @ change < -slope / 2:  # the last step went much too far
                change, slope = change / 2, slope / 2
                self._network, self._survey, self._length = self._network.moved(-change), None, self._least
                continue
            if not self._survey:
                self._survey, self._travelled = (yield from surveyed(self._network, moments.kept, total)), 0.0
            step = yield from done_by(partial(newton_step, self._survey, gaps, scores, total))
            self._starts, is_near = list(moments.ends), self._is_near(step, moments.length)
            if is_near and self._may_not_exist:
                test = partial(recedes, self._network, step.change, self._survey, recessions > 0)
                is_near = not (yield from done_by(test))
                recessions += not is_near
            if self._may_not_exist and (recessions == _MOST_RECESSIONS or step.errors.max() > _UNBOUNDED_ERROR):
                return self._failure("boundary", step.errors)
            if not is_near:
                earlier, (change, slope) = None, self._take(step, gaps.mean(axis=0), moments.length)
            elif math.hypot(step.share, step.blur) <= MONTE_CARLO_SHARE or moments.length >= self._most:
                return Estimates(self._network.moved(step.change), step.errors, step.monte_carlo_errors)
            else:
                aim = _MARGIN * math.sqrt(MONTE_CARLO_SHARE**2 - step.blur**2)
                earlier, slope = moments, 0.0
                self._length = self._length_for(aim, step, moments.length) - moments.length
        return self._failure("convergence", abs(change))

    def _is_near(self, step: Step, length: int) -> bool:
        """Tells whether the step is so short that its own error is the noise alone."""
        if step.size > _NEAR_ON_AVERAGE or (abs(step.change) > _NEAR_AT_WORST * step.errors).any():
            return False
        # If the shortest run has far less noise than it may, even a short step's curvature would show beside it.
        is_cheap = len(self._free) <= MANY_TERMS and length == self._least and not self._may_not_exist
        is_noise = step.size < 3 * (step.noise / step.errors).mean() + _NEGLIGIBLE
        return step.blur < MONTE_CARLO_SHARE / 2 and (is_noise or not is_cheap)

    def _take(self, step: Step, gap: np.ndarray, length: int) -> tuple[np.ndarray, float]:
        """Moves the network, and gives the change that was made and the slope of the log likelihood along it."""
        assert self._survey
        reach = math.sqrt(abs(gap @ step.change))
        change = step.change / max(1.0, reach / _LONGEST_REACH, abs(step.change).max() / _LONGEST_CHANGE)
        self._network, self._travelled = self._network.moved(change), self._travelled + reach
        # Far from the maximum, a rough step will do.
        rough = max(2 * MONTE_CARLO_SHARE, step.size / 8)
        aim = _MARGIN * MONTE_CARLO_SHARE if step.size < _NEAR_ON_AVERAGE else rough
        self._length = max(self._least, self._length_for(aim, step, length))
        drift = abs(self._network.values - self._survey.values)[self._free]
        has_drifted = (drift > np.maximum(_CHANGE_OF_A_SURVEY, step.errors / 10)).any()
        if len(self._free) <= MANY_TERMS or has_drifted or self._travelled > _REACH_OF_A_SURVEY:
            self._survey = None
        return change, float(gap @ change)

    def _length_for(self, aim: float, step: Step, length: int) -> int:
        return min(self._most, math.ceil(length * (step.share / aim) ** 2))

    def _failure(self, cause: str, sizes: np.ndarray) -> Failure:
        return Failure(cause, self._free[sizes > sizes.max() / 2])
