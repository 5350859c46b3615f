"""Maximises the likelihood by Newton steps on simulated moments.

The pseudolikelihood's score has mean zero under the model, and follows the noise of the moments closely wherever that
estimator is nearly efficient. So it is a control variate for each step, and often saves nine draws in ten.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mrfmc.chains.sampler import SamplerSpec
from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.simd.lanes import LANES
from mrfmc.tasks.fit.network.chains import NEWTON_STREAM, rows_as_starts, simulator_for, states_of
from mrfmc.tasks.fit.network.existence import rarest_counts
from mrfmc.tasks.fit.network.information import inverse_information
from mrfmc.tasks.fit.network.moments import Moments, simulated_moments
from mrfmc.tasks.fit.network.sandwich import inverse_curvature
from mrfmc.tasks.fit.network.terms import Network, Patterns, spins_of
from mrfmc.tasks.fit.outcome import MONTE_CARLO_SHARE
from mrfmc.tasks.fit.rounds import Round, Rounds, done_by

_MOST_TURNS = 60
_MOST_DRAWS_PER_OBSERVATION = 30 / MONTE_CARLO_SHARE**2
_MANY_TERMS = 600  # from here on, the information is too dear to count again after every step
_SURVEY_DRAWS, _SURVEY_DRAWS_PER_TERM, _SURVEY_DRAWS_OF_THE_RAREST, _MOST_SURVEY_DRAWS = 1 << 17, 24, 200, 1 << 24
_CONTROL_DRAWS = 1 << 14
# A step's *reach* is the standard deviation of the change that it makes in the log density.
_LONGEST_REACH, _SHORT_REACH, _REACH_OF_A_SURVEY = 1.0, 0.1, 0.3
_LONGEST_STEP = 1.0
_NEAR_ON_AVERAGE, _NEAR_AT_WORST = 0.08, 0.3  # in statistical errors
_RECEDING = -0.6  # towards a maximum at infinity, every step lowers the log chance of some states by about 1
_UNSEEN = 0.2  # the share of a variance that may come from states which no draw has shown


class Estimates(NamedTuple):
    network: Network
    errors: np.ndarray  # statistical, of the free terms
    monte_carlo_errors: np.ndarray


class Failure(NamedTuple):
    cause: str  # mixing, boundary or convergence
    terms: np.ndarray = np.zeros(0, int)  # those that are most to blame


class _Survey(NamedTuple):
    """The inverses of the information and of the pseudolikelihood's curvature, for one observation."""

    values: np.ndarray  # at which they were counted
    frames: np.ndarray
    covariance: np.ndarray
    control: np.ndarray


def survey_draws(network: Network, data: Patterns, may_not_exist: bool) -> int:
    """Says how many draws the information needs, so that even the rarest outcome is seen often."""
    rarest = 0.5 if may_not_exist else rarest_counts(network, data)[network.is_free].min(initial=data.total)
    for_rarest = min(_MOST_SURVEY_DRAWS, _SURVEY_DRAWS_OF_THE_RAREST * data.total / max(rarest, 0.5))
    return int(max(_SURVEY_DRAWS, _SURVEY_DRAWS_PER_TERM * network.is_free.sum(), for_rarest))


@dataclass(frozen=True, eq=False)
class Newton:
    data: Patterns
    sampler: SamplerSpec
    seed: int
    may_not_exist: bool  # a finite maximum of the pseudolikelihood would have proved that this one is finite

    def maximise(self, network: Network) -> Rounds[Estimates | Failure]:
        total, wanted, free = self.data.total, self.data.means(network.free), np.flatnonzero(network.is_free)
        if not len(free):
            return Estimates(network, wanted, wanted)
        blocks = 8 if len(free) > _MANY_TERMS else 2
        starts = [rows_as_starts(self.data, self.seed, (NEWTON_STREAM, block)) for block in range(blocks)]
        least = length = -(-survey_draws(network, self.data, self.may_not_exist) // (blocks * LANES))
        most = max(4 * least, int(_MOST_DRAWS_PER_OBSERVATION * total / (blocks * LANES)))
        survey: _Survey | None = None
        earlier: Moments | None = None
        step, slope, travelled, recessions = np.zeros(len(free)), 0.0, 0.0, 0
        for turn in range(_MOST_TURNS):
            if not survey and not (
                simulator := (yield from simulator_for(network, self.sampler, self.seed, self.data))
            ):
                return Failure("mixing")
            assert simulator
            run = simulated_moments(replace(simulator, network=network), starts, length, 0 if survey else least, turn)
            moments = yield from run
            moments = moments.after(earlier) if earlier else moments
            gap = wanted - moments.means[0].mean(axis=0)
            if slope > _SHORT_REACH**2 and gap @ step < -slope / 2:  # the last step went far beyond the maximum
                step, slope = step / 2, slope / 2
                network, survey, length = network.moved(-step), None, least
                continue
            if not survey:
                survey, travelled = (yield from self._survey(network, moments.kept)), 0.0
            errors = np.sqrt(survey.covariance.diagonal().astype(float) / total)
            step, noise = _step_and_noise(survey, wanted, moments, errors)
            size, reach = float(np.sqrt(np.mean((step / errors) ** 2))), math.sqrt(abs(gap @ step))
            # The information has noise of its own, which spoils a step in proportion to its size.
            blur = size * math.sqrt(len(free) / (len(survey.frames) * LANES))
            share = float((noise / errors).max())
            is_near = size < _NEAR_ON_AVERAGE and (abs(step) < _NEAR_AT_WORST * errors).all()
            is_near &= blur < MONTE_CARLO_SHARE / 2
            if is_near and self.may_not_exist:
                is_near = not (yield from done_by(partial(_recedes, network, step, survey)))
                if (recessions := recessions + (not is_near)) == 3:
                    return Failure("boundary", free[_worst(errors)])
            starts = list(moments.ends)
            if is_near and (math.hypot(share, blur) <= MONTE_CARLO_SHARE or moments.length >= most):
                return Estimates(network.moved(step), errors, np.hypot(noise, blur * errors))
            aim = 0.93 * math.sqrt(MONTE_CARLO_SHARE**2 - blur**2) if is_near else _aim_after(size)
            length = min(most, math.ceil(moments.length * (share / aim) ** 2))
            if is_near:
                earlier, length, slope = moments, max(1, length - moments.length), 0.0
                continue
            step /= max(1.0, reach / _LONGEST_REACH, abs(step).max() / _LONGEST_STEP)
            network, earlier, slope, length = network.moved(step), None, float(gap @ step), max(least, length)
            travelled += reach
            has_drifted = (abs(network.values - survey.values)[free] > np.maximum(0.02, 0.1 * errors)).any()
            if len(free) <= _MANY_TERMS or has_drifted or travelled > _REACH_OF_A_SURVEY:
                survey = None
        return Failure("convergence", free[_worst(abs(step))])

    def _survey(self, network: Network, frames: np.ndarray) -> Rounds[_Survey]:
        some = frames[: max(_CONTROL_DRAWS, 2 * self.data.total) // LANES]
        covariance, control = yield Round(
            [partial(inverse_information, network.free, frames), partial(_control, network, some)]
        )
        return _Survey(network.values, frames, covariance, control)


def _aim_after(size: float) -> float:
    """Chooses the next run's noise, in statistical errors. Far from the maximum, a rough step will do."""
    return 0.93 * MONTE_CARLO_SHARE if size < _NEAR_ON_AVERAGE else max(2 * MONTE_CARLO_SHARE, size / 8)


def _control(network: Network, frames: np.ndarray, progress: Progress) -> np.ndarray:
    draws = Patterns.of(states_of(frames).T)
    inverse = inverse_curvature(network, draws, 1.0, progress)
    assert inverse is not None
    inverse *= draws.total
    return inverse


def _step_and_noise(
    survey: _Survey, wanted: np.ndarray, moments: Moments, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each group of chains proposes a step. Gives their mean, and its standard error."""
    terms, scores = moments.means
    steps = ((wanted - terms).astype(survey.covariance.dtype) @ survey.covariance).astype(float)
    controls = (scores.astype(survey.control.dtype) @ survey.control).astype(float)
    own, other = ((each - each.mean(axis=0)) / errors for each in (steps, controls))
    steps -= controls * float((own * other).sum() / ((other**2).sum() or 1))
    return steps.mean(axis=0), steps.std(axis=0, ddof=1) / math.sqrt(len(steps))


def _recedes(network: Network, step: np.ndarray, survey: _Survey, progress: Progress) -> bool:
    """Tells whether a short step only looks short, because the states that it makes rarer are rare already."""
    draws, covariance = len(survey.frames) * LANES, survey.covariance
    if (np.einsum("ij,ij->i", covariance, covariance) > _UNSEEN * draws * covariance.diagonal()).any():
        return True
    matrix, lowest, total = network.free.matrix(step / 2), math.inf, 0.0
    for frame in survey.frames:
        spins = spins_of(states_of(frame[None]), float)
        changes = (spins * (matrix @ spins)).sum(axis=0)
        lowest, total = min(lowest, changes.min()), total + changes.sum()
        progress()
    return bool(lowest - total / draws < _RECEDING)


def _worst(sizes: np.ndarray) -> np.ndarray:
    return np.flatnonzero(sizes > sizes.max() / 2)
