"""Compares a noisy image with images drawn from the fitted model, and its residuals with normal noise."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.random.seeds import entropy_of, numpy_generator
from mrfmc.geometry.graph import Geometry
from mrfmc.tasks.fit.chains import unchanged
from mrfmc.tasks.fit.checks import SHOWN_DRAWS, Patterns, draws_to_check
from mrfmc.tasks.fit.hidden.likelihood import HiddenModel, Likelihood
from mrfmc.tasks.fit.outcome import Check
from mrfmc.tasks.fit.pseudolikelihood import Pseudolikelihood
from mrfmc.tasks.fit.rounds import Round, Rounds, done_by

_OF_RESIDUALS = ("skewness of the residuals", "kurtosis of the residuals", "correlation of neighbouring residuals")
_MOST_RESIDUALS = 1 << 16


@dataclass(frozen=True, eq=False)
class ImageChecks:
    model: HiddenModel
    point: np.ndarray
    image: np.ndarray
    seed: int

    @property
    def _geometry(self) -> Geometry:
        return self.model.prior.family.geometry

    @cached_property
    def _patterns(self) -> Patterns:
        is_seen = ~np.isnan(self.image)
        return Patterns(self._geometry, self.model.prior.family.has_spins, None if is_seen.all() else is_seen)

    def rounds(self, likelihood: Likelihood, leans_on_prior: bool) -> Rounds[tuple[list[Check], np.ndarray]]:
        """Returns the checks, and some images drawn from the model.

        If the model is right, a draw from the posterior is also a draw from the prior. A real picture never quite is.
        That misfit raises a warning only if the estimates of the noise lean on the prior.
        """
        (of_prior, of_posterior), names = self.model.coefficients(self.point), self._patterns.names
        names = names + ["hidden field's beta by pseudolikelihood"] * len(self.model.prior.names)
        checked, shown = (likelihood.prior.run(of_prior) for _ in range(2))
        inferred, refitted = (likelihood.posterior.run(of_posterior) for _ in range(2))
        sites, count = len(self.image), draws_to_check(self._geometry)
        work = [
            (checked, count, self._statistics_of, len(names)),
            (shown, SHOWN_DRAWS, self._images_of, sites),
            (inferred, 1, unchanged, sites),
            (refitted, count // 4, self._betas_of, len(self.model.prior.names)),
        ]
        jobs = [partial(run.of_states, states, function, width) for run, states, function, width in work]
        simulated, draws, (state,), betas = yield Round(jobs, sum(run.updates_for_states(k) for run, k, *_ in work))
        in_data = np.append(self._patterns.of(self.image[None])[0], np.median(betas, axis=0))
        checks = [
            Check(name, value, own[~np.isnan(own)], may_warn=leans_on_prior)
            for name, value, own in zip(names, in_data, simulated.T, strict=True)
            if not np.isnan(value) and np.isnan(own).mean() < 0.1
        ]
        residuals = self.model.noise.residuals(self.model.of_noise(self.point), state.astype(int))
        if residuals is not None:
            values = yield from done_by(partial(self._moments, residuals))
            checks += (Check(name, own[0], own[1:]) for name, own in zip(_OF_RESIDUALS, values.T, strict=True))
        return checks, draws.astype(np.float32).reshape(-1, *self._geometry.shape)

    def _images_of(self, states: np.ndarray, first: int, progress: Progress) -> np.ndarray:
        generator = numpy_generator(entropy_of(self.seed, "images", first))
        return self.model.noise.observe(self.model.of_noise(self.point), states, generator)

    def _betas_of(self, states: np.ndarray, first: int, progress: Progress) -> np.ndarray:
        start = self.point[: len(self.model.prior.names)]
        return Pseudolikelihood(self.model.prior).of_draws(start, states, first, progress)

    def _statistics_of(self, states: np.ndarray, first: int, progress: Progress) -> np.ndarray:
        of_images = self._patterns.of(self._images_of(states, first, progress))
        return np.hstack([of_images, self._betas_of(states, first, progress)])

    def _moments(self, residuals: np.ndarray, progress: Progress) -> np.ndarray:
        """Gives a row of statistics for the residuals, and then rows for independent normal noise."""
        is_seen, pairs = ~np.isnan(residuals), self._geometry.all_bonds
        pairs, generator = pairs[is_seen[pairs].all(axis=1)], numpy_generator(entropy_of(self.seed, "residuals"))
        pairs, rows = pairs[:: 1 + len(pairs) // _MOST_RESIDUALS], []
        for draw in range(1 + draws_to_check(self._geometry)):
            progress()
            values = generator.standard_normal(len(residuals)) if draw else residuals
            values = (values - values[is_seen].mean()) / values[is_seen].std()
            seen = values[is_seen]
            products = (values[pairs[:, 0]] * values[pairs[:, 1]]).sum() / max(1, len(pairs))
            rows.append([(seen * seen * seen).mean(), ((seen * seen) ** 2).mean(), products])
        return np.array(rows)
