"""Restores an image without chains, which would take very long to mix if the prior is far stronger than the pixels.

The posterior is normal, with precision (L + ρS) / signal, where ρ is the ratio of signal to noise and S marks the
observed sites. So its mean takes one solution, and its sds come from independent draws.
"""

import math
from collections.abc import Callable

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.random.seeds import entropy_of, numpy_generator
from mrfmc.geometry.laplacian import bond_noise
from mrfmc.tasks.fit.gaussian.checks import draw_count
from mrfmc.tasks.fit.gaussian.factors import posterior_solver
from mrfmc.tasks.fit.gaussian.pixels import Pixels
from mrfmc.tasks.fit.gaussian.spectrum import RESOLUTION, lattice_eigenvalues, transformed

_STIFF = 100  # the precision that a site has from its neighbours, over that from its pixel


def is_stiff(pixels: Pixels, signal: float, noise: float) -> bool:
    return bool(noise * np.median(pixels.geometry.weighted_degrees) > _STIFF * signal)


def direct_restoration(pixels: Pixels, signal: float, noise: float, seed: int, progress: Progress) -> list[np.ndarray]:
    """Gives each site's mean, its sd, and the error of that sd. They are NaN in a part with no observed pixel."""
    geometry, counts = pixels.geometry, pixels.part_counts[pixels.parts]
    levels, undefined = pixels.levels(pixels.image), np.where(counts, 0, np.nan)
    variances, errors = noise / np.maximum(counts, 1), np.zeros(geometry.size)  # those of the levels
    if signal > RESOLUTION * noise * geometry.weighted_degrees.max():
        generator, count = numpy_generator(entropy_of(seed, "gaussian restoration")), draw_count(geometry)
        smooth, draw = _posterior(pixels, signal / noise, generator)
        squares = np.zeros(geometry.size)
        for _ in range(count):
            deviation = draw()
            squares += (deviation - pixels.levels(deviation)) ** 2  # the level is independent of the rest
            progress()
        levels, variances = levels + smooth, variances + signal * squares / count
        errors = signal * squares / count * math.sqrt(2 / count) / (2 * np.sqrt(variances))
    return [levels + undefined, np.sqrt(variances) + undefined, errors + undefined]


def _posterior(
    pixels: Pixels, ratio: float, generator: np.random.Generator
) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    """Gives the mean less its levels, and a function that draws a centred vector of precision L + ρS."""
    geometry = pixels.geometry
    if (lattice := geometry.lattice) and pixels.fits_transforms:
        variances = 1 / (lattice_eigenvalues(lattice) + ratio)
        smooth = transformed(lattice, ratio * variances * transformed(lattice, pixels.deviations), inverse=True)
        return smooth, lambda: transformed(lattice, variances**0.5 * generator.normal(size=lattice.size), inverse=True)
    solve, sds = posterior_solver(pixels, ratio), math.sqrt(ratio) * pixels.observed
    return solve(ratio * pixels.deviations), lambda: solve(
        bond_noise(geometry, 1, generator) + generator.normal(0, sds)
    )
