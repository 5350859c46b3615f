"""One Newton step towards the maximum of the likelihood, and its Monte Carlo error.

The pseudolikelihood's score has mean zero under the model, and follows the noise of the moments closely wherever that
estimator is nearly efficient. So it is a control variate for each step, and often saves nine draws in ten.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.engine.simd.lanes import LANES
from mrfmc.tasks.fit.network.chains import states_of
from mrfmc.tasks.fit.network.information import inverse_information
from mrfmc.tasks.fit.network.sandwich import inverse_curvature
from mrfmc.tasks.fit.network.terms import Network, Patterns, spins_of
from mrfmc.tasks.fit.rounds import Round, Rounds

_CONTROL_DRAWS = 1 << 14
_RECEDING = -0.6  # towards a maximum at infinity, every step lowers the log chance of some states by about 1
# The share of a variance that may come from states which no draw has shown. A step that has receded leaves those states
# too rare for the next to show it, so after one the limit is stricter.
_UNSEEN, _UNSEEN_IN_RETREAT = 0.1, 0.005


class Survey(NamedTuple):
    """The inverses of the information and of the pseudolikelihood's curvature, for one observation."""

    values: np.ndarray  # at which they were counted
    frames: np.ndarray
    covariance: np.ndarray
    control: np.ndarray


@storable("network step")
class Step(NamedTuple):
    change: np.ndarray  # of each free value
    errors: np.ndarray  # statistical
    noise: np.ndarray  # the standard error of the change, among independent groups of chains
    blur: float  # what the noise of the information adds to that, in statistical errors

    @property
    def size(self) -> float:
        """Gives the root mean square of the changes, in statistical errors."""
        return float(np.sqrt(np.mean((self.change / self.errors) ** 2)))

    @property
    def share(self) -> float:
        return float((self.noise / self.errors).max())

    @property
    def monte_carlo_errors(self) -> np.ndarray:
        return np.hypot(self.noise, self.blur * self.errors)


def surveyed(network: Network, frames: np.ndarray, observations: int) -> Rounds[Survey]:
    some = frames[: max(_CONTROL_DRAWS, 2 * observations) // LANES]
    jobs = [partial(inverse_information, network.free, frames), partial(_control, network, some)]
    return Survey(network.values, frames, *(yield Round(jobs)))


def _control(network: Network, frames: np.ndarray, progress: Progress) -> np.ndarray:
    draws = Patterns.of(states_of(frames).T)
    inverse = inverse_curvature(network, draws, 1.0, progress)
    assert inverse is not None
    inverse *= draws.total
    return inverse


def newton_step(survey: Survey, gaps: np.ndarray, scores: np.ndarray, observations: int, progress: Progress) -> Step:
    """Each group of chains proposes a step, from the gaps between the data's means and its own, and from its scores."""
    errors = np.sqrt(survey.covariance.diagonal().astype(float) / observations)
    steps = (gaps.astype(survey.covariance.dtype) @ survey.covariance).astype(float)
    progress()
    controls = (scores.astype(survey.control.dtype) @ survey.control).astype(float)
    own, other = ((each - each.mean(axis=0)) / errors for each in (steps, controls))
    steps -= controls * float((own * other).sum() / ((other**2).sum() or 1))
    step = Step(steps.mean(axis=0), errors, steps.std(axis=0, ddof=1) / math.sqrt(len(steps)), 0.0)
    return step._replace(blur=step.size * math.sqrt(len(errors) / (len(survey.frames) * LANES)))


def recedes(network: Network, change: np.ndarray, survey: Survey, has_receded: bool, progress: Progress) -> bool:
    """Tells whether a step only looks short, because the states that it makes rarer are rare already."""
    draws, covariance = len(survey.frames) * LANES, survey.covariance
    unseen = _UNSEEN_IN_RETREAT if has_receded else _UNSEEN
    if (np.einsum("ij,ij->i", covariance, covariance) > unseen * draws * covariance.diagonal()).any():
        return True
    matrix, lowest, total = network.free.matrix(change / 2), math.inf, 0.0
    for frame in survey.frames:
        spins = spins_of(states_of(frame[None]), float)
        changes = (spins * (matrix @ spins)).sum(axis=0)
        lowest, total = min(lowest, changes.min()), total + changes.sum()
        progress()
    return bool(lowest - total / draws < _RECEDING)
