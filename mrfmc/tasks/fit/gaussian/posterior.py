"""Restores an image without chains, where transforms give the answer exactly or where chains would mix too slowly.

The posterior is normal, with precision (L + ρS) / signal, where ρ is the ratio of signal to noise and S marks the
observed sites. Each component's level is independent of the rest, and is that of its pixels with their noise.
"""

import math

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.random.seeds import entropy_of, numpy_generator
from mrfmc.geometry.laplacian import bond_noise
from mrfmc.geometry.lattice import Lattice
from mrfmc.tasks.fit.gaussian.checks import draw_count
from mrfmc.tasks.fit.gaussian.factors import posterior_solver
from mrfmc.tasks.fit.gaussian.pixels import Pixels
from mrfmc.tasks.fit.gaussian.spectrum import RESOLUTION, lattice_eigenvalues, transformed

_STIFF = 100  # the precision that a site has from its neighbours, over that from its pixel


def is_stiff(pixels: Pixels, signal: float, noise: float) -> bool:
    """Tells whether the prior is so strong that chains would be slow to forget their start."""
    return bool(noise * np.median(pixels.geometry.weighted_degrees) > _STIFF * signal)


def suits_chains(pixels: Pixels, signal: float, noise: float) -> bool:
    return not (pixels.fits_transforms or is_stiff(pixels, signal, noise))


def direct_restoration(pixels: Pixels, signal: float, noise: float, seed: int, progress: Progress) -> list[np.ndarray]:
    """Gives each site's mean, its sd, and the error of that sd. They are NaN in a part with no observed pixel."""
    geometry, counts, ratio = pixels.geometry, pixels.part_counts[pixels.parts], signal / noise
    smooth, variances, errors = np.zeros((3, geometry.size))  # about the levels, for a signal of 1
    if (lattice := geometry.lattice) and pixels.fits_transforms:
        gains = np.append(0, 1 / (lattice_eigenvalues(lattice)[1:] + ratio))
        smooth = transformed(lattice, ratio * gains * transformed(lattice, pixels.deviations), inverse=True)
        variances = _diagonal(lattice, gains)
    elif ratio > RESOLUTION * geometry.weighted_degrees.max():
        generator, count = numpy_generator(entropy_of(seed, "gaussian restoration")), draw_count(geometry)
        solve, sds = posterior_solver(pixels, ratio), math.sqrt(ratio) * pixels.observed
        for _ in range(count):
            draw = solve(bond_noise(geometry, 1, generator) + generator.normal(0, sds))
            variances += (draw - pixels.levels(draw)) ** 2 / count
            progress()
        smooth, errors = solve(ratio * pixels.deviations), variances * math.sqrt(2 / count)
    sd = np.sqrt(signal * variances + noise / np.where(counts, counts, np.nan))
    return [np.where(counts, pixels.levels(pixels.image) + smooth, np.nan), sd, signal * errors / (2 * sd)]


def _diagonal(lattice: Lattice, eigenvalues: np.ndarray) -> np.ndarray:
    """Gives the diagonal of the matrix that has these eigenvalues along the eigenvectors of the lattice."""
    from scipy.fft import rfft

    sums = eigenvalues.reshape(lattice.shape)
    for axis, (side, wraps) in enumerate(zip(lattice.shape, lattice.periodic, strict=True)):
        total = sums.sum(axis, keepdims=True)
        if not wraps:  # the square of a cosine is a constant, plus a cosine of twice the frequency
            odd = 2 * np.arange(side) + 1
            total = total + rfft(sums, 2 * side, axis).real.take(np.minimum(odd, 2 * side - odd), axis)
            total -= sums.take([0], axis)
        sums = total / side
    return np.broadcast_to(sums, lattice.shape).ravel()
