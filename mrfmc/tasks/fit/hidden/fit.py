"""Fits a hidden field by maximum likelihood, from several starts, and restores the image."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from mrfmc.config.document import under
from mrfmc.errors import Refusal
from mrfmc.inputs.arrays import as_pixels, as_spins
from mrfmc.inputs.files import Inputs
from mrfmc.models.sites import ImageSpec
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.fit.design import design_of, require_bare
from mrfmc.tasks.fit.draws import Simulator
from mrfmc.tasks.fit.exact import exact_maximum
from mrfmc.tasks.fit.findings import doubts_about, listed, sampler_choice
from mrfmc.tasks.fit.fitted_config import fitted_arrays
from mrfmc.tasks.fit.hidden.checks import ImageChecks
from mrfmc.tasks.fit.hidden.flips import Flips
from mrfmc.tasks.fit.hidden.likelihood import EMPTY_COLOUR, HiddenModel, Likelihood
from mrfmc.tasks.fit.hidden.normals import Normals
from mrfmc.tasks.fit.hidden.starts import Ends, ends_of_climbs, ends_of_search
from mrfmc.tasks.fit.keys import MAXIMUM_LIKELIHOOD, FitConfig
from mrfmc.tasks.fit.newton import FLAT, Maximum, maximum
from mrfmc.tasks.fit.outcome import Outcome, Parameter
from mrfmc.tasks.fit.restoration import restoration
from mrfmc.tasks.fit.rounds import Rounds, together

_SECOND_SIZE = 3000
_MOSTLY_OBSERVED = 0.9  # of the information about the noise that the colours would give, if they were known
_LEFT_EMPTY = "The values are left empty."


class HiddenFit:
    def __init__(self, config: FitConfig, inputs: Inputs, memory: float) -> None:
        spec, keys = cast(ImageSpec, config.model), dict(config.model)
        self._config, self._memory, has_colours = config, memory, "colors" in keys
        with under("model"):
            geometry, image = spec.build_sites(inputs, as_pixels if has_colours else as_spins)
            require_bare(geometry)
            assert image is not None
            if np.nanmin(image) == np.nanmax(image):
                raise Refusal(
                    f"the image is constant: every pixel is {np.nanmin(image):g}. There is nothing to fit.", "image"
                )
        prior, self._image = design_of(config, geometry, inputs, {}, has_weights=False), image
        with under("model"):
            self._normals = Normals(prior.family, image, keys) if has_colours else None
            noise = self._normals or Flips(prior.family, image, keys["flip_probability"])
        self._model, uniform = HiddenModel(prior, noise), np.zeros(geometry.size, np.uint8)
        self._likelihood = Likelihood(
            self._model,
            Simulator(config, prior.family, uniform),
            Simulator(config, noise.posterior, noise.nearest_colours),
        )
        self.cost = self._likelihood.posterior.cost

    def rounds(self) -> Rounds[Outcome]:
        model, likelihood = self._model, self._likelihood
        if self._normals:
            ends = yield from ends_of_search(likelihood, self._normals, self._config.seed)
        else:
            ends = yield from ends_of_climbs(likelihood)
        found, doubts = yield from self._climbed(ends.points[0])
        if faults := list(self._faults(found)) or doubts * bool(found.fault):
            data = {"data": self._image.reshape(model.prior.family.geometry.shape)}
            return Outcome({MAXIMUM_LIKELIHOOD: list(map(Parameter, model.names))}, warnings=faults, arrays=data)
        return (yield from self._outcome(found, ends, doubts))

    def _climbed(self, start: np.ndarray) -> Rounds[tuple[Maximum, list[str]]]:
        """If two colours are alike, the likelihood is so flat that precision would cost much and mean little."""
        model, problem, first = self._model, self._likelihood.problem, len(self._model.prior.names)
        found = yield from maximum(problem, start, is_rough=True)
        ordered = found.reordered(model.in_order(found.point))
        if not found.fault and (twins := model.noise.twins(ordered.point[first:], ordered.covariance[first:, first:])):
            alike = f"colours {twins[0]} and {twins[1]} cannot be told apart"
            return ordered, [f"{alike}, so all estimates and errors are only rough. Use fewer colours."]
        if not found.fault:
            found = yield from maximum(problem, found.point, size=min(8 * found.local.size, _SECOND_SIZE))
        found = found.reordered(model.in_order(found.point))
        return found, list(doubts_about(found, np.eye(len(start))))

    def _faults(self, found: Maximum) -> Iterator[str]:
        model, first = self._model, len(self._model.prior.names)
        for index in np.flatnonzero(found.on_boundary).tolist():
            meaning = "beta is infinite: the hidden field is one colour throughout, or a checkerboard. Give beta"
            meaning = meaning if index < first else model.noise.at_limit(index - first, model.of_noise(found.point))
            yield f"the likelihood has its maximum on the boundary, where {meaning}. {_LEFT_EMPTY}"
            return
        if found.fault == EMPTY_COLOUR:
            yield f"a colour is empty: the fit leaves it fewer than three pixels. Use fewer colours. {_LEFT_EMPTY}"
        elif found.fault == FLAT:
            advice = "Use fewer colours, or give 'means' or 'sds'" if self._normals else "Give beta or flip_probability"
            yield (
                "the fit did not converge, because the likelihood is flat: the image cannot tell the parameters apart. "
                f"{advice}. {_LEFT_EMPTY}"
            )

    def _outcome(self, found: Maximum, ends: Ends, warnings: list[str]) -> Rounds[Outcome]:
        model, likelihood, family, point = self._model, self._likelihood, self._model.prior.family, found.point
        observed_shares = np.diag(found.local.information) / np.diag(found.local.complete_information)
        leans_on_prior = bool((model.of_noise(observed_shares) < _MOSTLY_OBSERVED).any())
        exact, integral, (checks, draws) = yield from together(
            exact_maximum(model.exact_terms, found, family.geometry.size),
            likelihood.log_likelihood(point, ends.is_ordered),
            ImageChecks(model, point, self._image, self._config.seed).rounds(likelihood, leans_on_prior),
        )
        values, slopes = model.parameters(point)
        errors, noises = (abs(slopes) * np.sqrt(np.diag(each)) for each in (found.covariance, found.noise))
        truths = model.parameters(exact[0])[0].tolist() if exact else [None] * len(point)
        limits = [(-math.inf, math.inf)] * len(model.prior.names) + model.noise.parameter_limits
        notes = [""] * len(model.prior.names) + [model.noise.note] * len(model.noise.names)
        parameters = list(map(Parameter, model.names, values, errors, noises, truths, limits, notes))

        of_prior, of_noise = model.coefficients(point)[0], model.of_noise(point)
        posterior = model.noise.with_image(family.model(of_prior), of_noise)
        restored = yield from restoration(self._config, posterior, self._memory)
        keys, site_values = family.config_keys(of_prior)
        keys, site_values = keys | model.noise.config_keys(of_noise), site_values | {"image": self._image}
        arrays = {"data": self._image.reshape(family.geometry.shape), "draws": draws, **restored.arrays}
        spans = [likelihood.problem.swing(point, step) for step in np.diag(np.sqrt(np.diag(found.covariance)))]
        if vague := [name for name, span in zip(model.names, spans, strict=True) if span > 1]:
            warnings.append(f"the image says little about {listed(vague)}, so all errors and intervals are only rough.")
        agreeing, rivalry = ends.agreement(found)
        counts = {"starts": len(ends.points), "starts_agreeing": agreeing}
        return Outcome(
            {MAXIMUM_LIKELIHOOD: parameters},
            Estimate(integral.value, integral.error),
            exact and exact[1],
            checks,
            [*warnings, *rivalry, *integral.warnings, *restored.warnings],
            arrays | fitted_arrays("marginals", keys, family.geometry, site_values),
            [*(Finding.of_setting(*each) for each in counts.items()), *sampler_choice(likelihood.prior, of_prior)],
        )


FIT = HiddenFit
