"""Rotates the contrasts so that they are independent.

Along an eigenvector of the Laplacian with eigenvalue λ, a contrast has the variance noise_variance + 1 / (2βλ). If
pixels are missing, the same holds for the Laplacian that is left when their sites are eliminated.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.geometry.lattice import Lattice
from mrfmc.tasks.fit.gaussian.pixels import Pixels

_MOST_LINES = 1 << 12
_LINES_PER_LOG = 128  # so that cubic interpolation errs by 1e-10 at most
RESOLUTION = 1e-13  # rounding hides an eigenvalue below this share of the greatest


@storable("spectrum")
class Spectrum(NamedTuple):
    """This is all that the likelihood needs. Where a line stands for its neighbours too, its weights may be signed."""

    eigenvalues: np.ndarray  # (line,), rising
    counts: np.ndarray  # the number of contrasts
    squares: np.ndarray  # the sum of their squares

    @classmethod
    def of(cls, eigenvalues: np.ndarray, contrasts: np.ndarray) -> "Spectrum":
        """Many contrasts are shared among evenly spaced lines, which keeps any sum that is smooth in log λ."""
        if len(eigenvalues) <= _MOST_LINES:
            order = np.argsort(eigenvalues)
            return cls(eigenvalues[order], np.ones(len(order)), contrasts[order] ** 2)
        logs = np.log(eigenvalues)
        places = (logs - logs.min()) * _LINES_PER_LOG
        cells, size, squares = places.astype(int), int(places.max()) + 4, contrasts**2
        offsets, sums = places - cells + 1, np.zeros((2, size))
        for line in range(4):
            weights = np.prod([(offsets - other) / (line - other) for other in range(4) if other != line], axis=0)
            sums += [np.bincount(cells + line, each, size) for each in (weights, weights * squares)]
        return cls(np.exp(logs.min() + (np.arange(size) - 1) / _LINES_PER_LOG), *sums)


def lattice_eigenvalues(lattice: Lattice) -> np.ndarray:
    """These are in the order of `transformed`, so the first is the level's, which is 0."""
    sides = zip(lattice.shape, lattice.periodic, strict=True)
    along = (4 * np.sin(np.pi * (1 + wraps) * np.arange(side) / side / 2) ** 2 for side, wraps in sides)
    return np.ravel(sum(np.ix_(*along)))


def transformed(lattice: Lattice, values: np.ndarray, inverse: bool = False) -> np.ndarray:
    """Rotates the last axis of `values` to the eigenvectors: cosines on a free axis, and Hartley's waves on a ring."""
    from scipy import fft

    found = values.reshape(-1, *lattice.shape)
    for axis, wraps in enumerate(lattice.periodic, 1):
        if wraps:
            waves = fft.fft(found, axis=axis, norm="ortho")
            found = waves.real - waves.imag
        else:
            found = (fft.idct if inverse else fft.dct)(found, axis=axis, norm="ortho")
    return found.reshape(values.shape)


def spectrum_by_transforms(pixels: Pixels, progress: Progress) -> Spectrum:
    lattice = pixels.geometry.lattice
    assert lattice
    contrasts = transformed(lattice, pixels.deviations)
    progress(lattice.size)
    return Spectrum.of(lattice_eigenvalues(lattice)[1:], contrasts[1:])


def dense_spectrum(pixels: Pixels, progress: Progress) -> Spectrum:
    from scipy.linalg import eigh

    seen, laplacian = pixels.observed[pixels.linked], pixels.laplacian.toarray()
    reduced, across = laplacian[seen][:, seen], laplacian[~seen][:, seen]
    if len(across):
        reduced -= across.T @ np.linalg.solve(laplacian[~seen][:, ~seen], across)
    progress()
    eigenvalues, vectors = eigh(reduced, driver="evd")
    progress(pixels.geometry.size)
    levels, contrasts = len(pixels.anchors), pixels.deviations[pixels.linked][seen] @ vectors
    return Spectrum.of(np.maximum(eigenvalues, RESOLUTION * eigenvalues[-1])[levels:], contrasts[levels:])
