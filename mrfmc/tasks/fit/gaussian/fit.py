"""Fits the Gaussian model to an image: chooses the linear algebra, maximises, checks the fit, and restores."""

from functools import partial

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.config.document import under
from mrfmc.errors import Refusal
from mrfmc.exact import contrasts
from mrfmc.inputs.files import Inputs, counted
from mrfmc.models.gaussian import Gaussian, GaussianSpec
from mrfmc.simulation.cost import Cost
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.fit.fitted_config import fitted_arrays
from mrfmc.tasks.fit.gaussian.checks import draw_count, simulate
from mrfmc.tasks.fit.gaussian.factors import USUAL_FACTORISATIONS, maximum_by_factors
from mrfmc.tasks.fit.gaussian.fill import MOST_WORK, Fill, fill_of
from mrfmc.tasks.fit.gaussian.pixels import Pixels
from mrfmc.tasks.fit.gaussian.posterior import direct_restoration, is_stiff, suits_chains
from mrfmc.tasks.fit.gaussian.profile import Fixed, Maximum, maximise
from mrfmc.tasks.fit.gaussian.spectrum import RESOLUTION, Spectrum, dense_spectrum, spectrum_by_transforms
from mrfmc.tasks.fit.gaussian.verdicts import beta_of, parameters_of, warnings_about
from mrfmc.tasks.fit.keys import MAXIMUM_LIKELIHOOD, FitConfig
from mrfmc.tasks.fit.outcome import Check, Outcome
from mrfmc.tasks.fit.restoration import restoration
from mrfmc.tasks.fit.rounds import Rounds, done_by, together

_ALWAYS_DENSE, _MOST_DENSE = 1 << 10, 1 << 12  # sites; between the two, it depends on how much a factor fills in
_FEWEST_CONTRASTS = 4
_LEAST_SPREAD = 1e-30  # below, powers of the variances would underflow
_NEGLIGIBLE = 1e-4  # the share of each contrast's variance that stands for none, in a config
_EXACT_DRAWS = {"sampler": "perfect", "replicates": 64, "sweeps": 8}
_LEAST_BETA, _LEAST_KEY, _GREATEST_KEY = 1e-30, 1e-12, 1e12
# Measured. Those for each site cover the restoration too.
_BYTES_PER_SITE, _WORKING_BYTES_PER_SITE, _BYTES_PER_ENTRY, _BYTES_PER_DENSE_ENTRY = 700, 200, 50, 48


class GaussianFit:
    def __init__(self, config: FitConfig, inputs: Inputs, memory: float) -> None:
        spec = config.model
        assert isinstance(spec, GaussianSpec)
        self._config, self._memory = config, memory
        with under("model"):
            self._pixels = pixels = _checked_pixels(spec, inputs)
            size = len(pixels.linked)
            self._fill = Fill(0, 0) if pixels.fits_transforms or size <= _ALWAYS_DENSE else fill_of(pixels)
            self._is_dense = size <= _ALWAYS_DENSE or (size <= _MOST_DENSE and self._fill.work > size**3 / 40)
            if self._fill.work > MOST_WORK and not self._is_dense:
                raise Refusal(_too_large(pixels), "image" if pixels.geometry.grid else "graph")
        self._fixed: Fixed = spec.beta and 0.5 / spec.beta, spec.noise_variance

    @property
    def cost(self) -> Cost:
        geometry, passes, block_bytes = self._pixels.geometry, 1, _WORKING_BYTES_PER_SITE * self._pixels.geometry.size
        if self._is_dense:
            block_bytes += _BYTES_PER_DENSE_ENTRY * len(self._pixels.linked) ** 2
        elif not self._pixels.fits_transforms:
            passes, block_bytes = USUAL_FACTORISATIONS, block_bytes + int(_BYTES_PER_ENTRY * self._fill.entries)
        return Cost((passes + draw_count(geometry)) * geometry.size, 1, block_bytes, _BYTES_PER_SITE * geometry.size)

    def rounds(self) -> Rounds[Outcome]:
        pixels, geometry = self._pixels, self._pixels.geometry
        arrays = {"data": pixels.image.reshape(geometry.shape)} | geometry.site_arrays()
        found, spectrum, failure = yield from self._maximum()
        if failure:
            empty = parameters_of(found._replace(is_flat=True), self._fixed, None)
            rows = [each._replace(note="it was not found") for each in empty]
            return Outcome({MAXIMUM_LIKELIHOOD: rows}, warnings=[failure], arrays=arrays)
        simulation = partial(simulate, pixels, found.variances, self._config.seed)
        exact, draws = yield from together(
            self._exact(found), done_by(simulation, draw_count(geometry) * geometry.size)
        )
        warnings = list(warnings_about(found, self._fixed, pixels.contrasts))
        arrays["draws"] = draws.images.reshape(2, *geometry.shape)
        if not found.is_flat:
            signal, noise = found.variances.tolist()
            # No config has a noise_variance of 0, so a negligible one stands for it.
            noise = noise or max(_NEGLIGIBLE * signal / float(spectrum.eigenvalues[-1]), min(_LEAST_KEY, signal))
            restored, doubts = yield from self._restored(signal, noise)
            arrays, warnings = restored | arrays, warnings + doubts
        return Outcome(
            {MAXIMUM_LIKELIHOOD: parameters_of(found, self._fixed, exact and exact[:2])},
            Estimate(found.log_likelihood, 0.0),
            exact and exact[2],
            [Check(name, float(row[0]), row[1:]) for name, row in zip(draws.names, draws.statistics, strict=True)],
            warnings,
            arrays,
        )

    def _maximum(self) -> Rounds[tuple[Maximum, Spectrum, str]]:
        """The text is empty, or says why the maximum cannot be trusted."""
        pixels, confidence, is_settled = self._pixels, self._config.confidence, True
        if self._has_eigenvalues:
            method = spectrum_by_transforms if pixels.fits_transforms else dense_spectrum
            spectrum = yield from done_by(partial(method, pixels), pixels.geometry.size)
            found = yield from done_by(partial(maximise, spectrum, self._fixed, confidence))
        else:
            found, spectrum, is_settled = yield from maximum_by_factors(pixels, self._fixed, confidence)
        if not pixels.fits_transforms and spectrum.eigenvalues[0] < 2 * RESOLUTION * spectrum.eigenvalues[-1]:
            cause = "some sites are joined so weakly to the others that rounding hides the link"
            return (
                found,
                spectrum,
                f"there is no fit, since {cause}. Drop the weakest edges, or fit a part of the data.",
            )
        failure = (
            "the fit did not converge: its maximum still moved after the last factorisations. It was near beta "
            f"{beta_of(found.variances[0]):.3g} and noise_variance {found.variances[1]:.3g}. Fit a part of the data."
        )
        return found, spectrum, "" if is_settled else failure

    @property
    def _has_eigenvalues(self) -> bool:
        return self._pixels.fits_transforms or self._is_dense

    def _exact(self, found: Maximum) -> Rounds[tuple[float, ...] | None]:
        """Gives the signal, the noise and the log likelihood. A small case has a separate computation."""
        if self._pixels.geometry.size <= contrasts.MOST_SITES:
            return (yield from done_by(partial(_separate_maximum, self._pixels, self._fixed)))
        return (*found.variances.tolist(), found.log_likelihood) if self._has_eigenvalues else None

    def _restored(self, signal: float, noise: float) -> Rounds[tuple[dict[str, np.ndarray], list[str]]]:
        """Gives the arrays of the restoration and of fitted.yaml, and any warnings."""
        pixels, geometry, image, beta = self._pixels, self._pixels.geometry, self._pixels.image, beta_of(signal)
        model = Gaussian(geometry, beta, float(np.nanmean(image)), beta, noise, image)
        arrays, warnings = model.site_arrays(), list(filter(None, [model.island_warning()]))
        if fits_a_config := _LEAST_BETA <= beta <= _GREATEST_KEY and _LEAST_KEY <= noise <= _GREATEST_KEY:
            keys = {"type": "gaussian", "beta": beta, "noise_variance": noise}
            sampler = _EXACT_DRAWS if is_stiff(pixels, signal, noise) else {}
            arrays |= fitted_arrays("marginals", keys, geometry, {"image": image}, **sampler)
        elif signal:
            limits = f"beta up to {_GREATEST_KEY:g}, and noise_variance from {_LEAST_KEY:g} to {_GREATEST_KEY:g}"
            warnings.append(f"there is no fitted.yaml, since a config takes {limits}. Rescale the image.")
        if fits_a_config and suits_chains(pixels, signal, noise):
            summary = yield from restoration(self._config, model, self._memory)
            return {**summary.arrays, **arrays}, [*warnings, *summary.warnings]
        mean, sd, sd_error = yield from done_by(partial(direct_restoration, pixels, signal, noise, self._config.seed))
        found = {"mean": mean, "mean_error": 0 * sd, "sd": sd, "sd_error": sd_error}
        arrays |= {name: values.reshape(geometry.shape) for name, values in found.items()}
        return arrays, warnings


def _checked_pixels(spec: GaussianSpec, inputs: Inputs) -> Pixels:
    if spec.level is not None:
        raise Refusal("this is for simulated data, and there is an 'image'.", "level")
    if spec.beta is not None and spec.beta < _LEAST_BETA:
        raise Refusal(
            f"a flat prior gives no likelihood. Give at least {_LEAST_BETA:g}, or leave this key out.", "beta"
        )
    geometry, image = spec.build_sites(inputs)
    assert image is not None
    spec.require_fit(geometry)
    pixels = Pixels(geometry, image)
    if pixels.contrasts < _FEWEST_CONTRASTS:
        raise Refusal(
            f"there are too few pixels to fit. Each connected part loses one to its level, which leaves "
            f"{counted(pixels.contrasts, 'contrast')}, and at least {_FEWEST_CONTRASTS} are needed.",
            "image",
        )
    if pixels.is_constant:
        where = " on each connected part" * (len(pixels.part_counts) > 1)
        raise Refusal(f"the image is constant{where}, so it says nothing about beta or noise_variance.", "image")
    if abs(pixels.deviations).max() < _LEAST_SPREAD:
        raise Refusal(f"the pixels differ by less than {_LEAST_SPREAD:g}. Rescale the image.", "image")
    return pixels


def _too_large(pixels: Pixels) -> str:
    what = "image with missing pixels" if pixels.geometry.lattice else "lattice" if pixels.geometry.grid else "graph"
    return (
        f"this {what} is too large to fit, since its likelihood needs sparse factorisations that would fill in too "
        "much. They reach about a million sites in a plane, 40 × 40 × 40 in a volume, and 10,000 nodes that are joined "
        "at random. Fit a part of the data. A square lattice with no missing pixel may have any size."
    )


def _separate_maximum(pixels: Pixels, fixed: Fixed, progress: Progress) -> tuple[float, ...]:
    progress()
    return tuple(map(float, contrasts.exact_maximum(pixels.geometry, pixels.parts, pixels.image, *fixed)))


FIT = GaussianFit
