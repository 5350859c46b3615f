"""The likelihood of a noisy image is the ratio of two partition functions, the posterior's and the prior's.

A point has the coordinate of β, unless that is given, and then those of the noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.adjacency import at_sites
from mrfmc.tasks.fit.design import Design
from mrfmc.tasks.fit.draws import Simulator
from mrfmc.tasks.fit.family import rounded
from mrfmc.tasks.fit.hidden.noise import Noise
from mrfmc.tasks.fit.newton import Local, Problem
from mrfmc.tasks.fit.paths import Integral, log_z, log_z_gain
from mrfmc.tasks.fit.rounds import Rounds, together

EMPTY_COLOUR = "empty colour"
_MOST_LOG_ODDS = 30  # that a typical site's neighbours may give, beyond which β counts as infinite
_STRETCH = 4.5
_SIZE_FOR_THE_PRIOR = 3000  # enough, if the image hid nothing about β


@dataclass(frozen=True, eq=False)
class HiddenModel:
    prior: Design
    noise: Noise

    @property
    def names(self) -> list[str]:
        return self.prior.names + self.noise.names

    @property
    def unit_of_beta(self) -> float:
        """At this β, a typical site's neighbours can move its log odds by 1."""
        family = self.prior.family
        pull = 2 * abs(family.bonds[0][1]).sum() / family.geometry.size * (1 + family.has_spins)
        return 1 / float(pull or 1)

    def of_noise(self, point: np.ndarray) -> np.ndarray:
        return point[len(self.prior.names) :]

    def coefficients(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gives the coefficients of the prior, and those of the posterior."""
        own = rounded(self.prior.coefficients(point[: len(self.prior.names)]))
        return own, np.append(own, self.noise.coefficients(self.of_noise(point)))

    def parameters(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gives the user's parameters, and the derivative of each by its coordinate."""
        betas, (values, slopes) = point[: len(self.prior.names)], self.noise.parameters(self.of_noise(point))
        return np.append(betas, values), np.append(np.ones(len(betas)), slopes)

    def in_order(self, point: np.ndarray) -> np.ndarray:
        """Lists the coordinates in the order that puts the colours in order."""
        first = len(self.prior.names)
        return np.concatenate([np.arange(first), first + self.noise.in_order(self.of_noise(point))])

    def exact_terms(self, point: np.ndarray) -> tuple[float, list[tuple[int, Pairwise]]]:
        of_prior, of_posterior = self.coefficients(point)
        models = (-1, self.prior.family.model(of_prior)), (1, self.noise.posterior.model(of_posterior))
        return self.noise.log_constant(self.of_noise(point)), [(sign, model.pairwise) for sign, model in models]


@dataclass(eq=False)
class Likelihood:
    model: HiddenModel
    prior: Simulator
    posterior: Simulator
    _enough_for_the_prior: float = math.inf

    @property
    def problem(self) -> Problem:
        model = self.model
        most = np.full(len(model.prior.names), _MOST_LOG_ODDS * model.unit_of_beta)
        limits = np.append(-most, model.noise.limits[0]), np.append(most, model.noise.limits[1])
        return Problem(self._local, self._swing, np.eye(len(model.names)), limits)

    def _swing(self, point: np.ndarray, step: np.ndarray) -> float:
        model = self.model
        of_beta = float(abs(step[: len(model.prior.names)]).sum()) / model.unit_of_beta
        return max(of_beta, model.noise.swing(model.of_noise(point), model.of_noise(step)))

    def _local(self, point: np.ndarray, size: float) -> Rounds[Local]:
        model, (of_prior, of_posterior) = self.model, self.model.coefficients(point)
        own_size = min(size, self._enough_for_the_prior)
        runs = [
            self.posterior.draws(of_posterior, size),
            *(self.prior.draws(of_prior, own_size) for _ in model.prior.names),
        ]
        posterior, *priors = draws = yield from together(*runs)
        means = posterior.mean[len(of_prior) :]
        slopes, constant, diagonal = model.noise.curvature(model.of_noise(point), means)
        scores = posterior.times(block_diag(model.prior.basis, slopes))
        score, noise, complete = scores.mean.copy(), scores.covariance_of_mean.copy(), np.zeros(len(point))
        score[len(priors) :] += constant
        complete[len(priors) :] = diagonal
        for prior in (each.times(model.prior.basis) for each in priors):
            score[0] -= prior.mean[0]
            noise[0, 0] += prior.covariance_of_mean[0, 0]
            complete[0] = prior.covariance[0, 0]
        information = np.diag(complete) - scores.covariance
        if priors:  # its noise reaches the other parameters only through β
            inflation = complete[0] * np.linalg.pinv(information, hermitian=True)[0, 0]
            self._enough_for_the_prior = _SIZE_FOR_THE_PRIOR * inflation**2 if inflation >= 1 else math.inf
        return Local(
            score,
            noise,
            information,
            np.diag(complete),
            min([posterior.size, *(each.size * size / own_size for each in priors)]),
            all(each.is_settled for each in draws),
            any(each.is_cut_short for each in draws),
            EMPTY_COLOUR * (model.noise.empty_colour(means) is not None),
        )

    def log_likelihood(self, point: np.ndarray, is_ordered: bool = False) -> Rounds[Integral]:
        """`is_ordered` says that the prior lies beyond a transition, which may be of first order."""
        of_prior, of_posterior = self.model.coefficients(point)
        of_the_prior = (
            self._from_frozen(of_prior) if is_ordered else log_z(self.prior, of_prior, _without_bonds(of_prior))
        )
        above, below = yield from together(
            log_z(self.posterior, of_posterior, _without_bonds(of_posterior)), of_the_prior
        )
        ratio = above.minus(below)
        return ratio._replace(value=ratio.value + self.model.noise.log_constant(self.model.of_noise(point)))

    def _from_frozen(self, coefficients: np.ndarray) -> Rounds[Integral]:
        """Where β is so large that every bond holds, a connected Potts field has only one state for each colour."""
        family = self.prior.family
        pairs, strengths = family.bonds[0]
        cheapest_flip = at_sites(family.geometry.size, pairs, strengths).min()
        frozen = np.array([max(coefficients[0], (math.log(len(pairs) * family.colours) + 7) / cheapest_flip)])
        ordered = replace(self.prior, has_random_start=False)
        gain = yield from log_z_gain(ordered, coefficients, frozen, _STRETCH)
        return gain._replace(value=frozen[0] * strengths.sum() + math.log(family.colours) - gain.value)


def _without_bonds(coefficients: np.ndarray) -> np.ndarray:
    return np.append(0, coefficients[1:])
