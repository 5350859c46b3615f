"""Finds the likelihood of a large graph, or of a large image with holes, from a few sparse factorisations.

At a ratio ρ of signal to noise, the likelihood needs D = Σ log(1 + ρ/λ) and Q = Σ z² λ / (λ + ρ), over the eigenvalues
λ and contrasts z. One factorisation gives both exactly. A spectrum that reproduces them at a few ratios is then a very
close interpolant, since both are sums of the same smooth functions of log ρ.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.engine.random.seeds import numpy_generator
from mrfmc.tasks.fit.gaussian.pixels import Pixels
from mrfmc.tasks.fit.gaussian.profile import Fixed, Maximum, maximise
from mrfmc.tasks.fit.gaussian.spectrum import RESOLUTION, Spectrum
from mrfmc.tasks.fit.rounds import Round, Rounds, done_by

LU_OPTIONS = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
USUAL_FACTORISATIONS = 16
_POWER_STEPS = 8
_SCAN_STEP, _SCAN_MARGIN = 2.5, 2.0  # in log ρ
_OFFSETS = (0.7, 0.2, 1.3, 0.45, 1.0, 1.7)  # of each further pair of ratios, from the maximum
_LINES_PER_LOG = 25
_SETTLED = 0.003  # of a standard error, and of a unit of the log likelihood


@storable("gaussian extent")
class _Extent(NamedTuple):
    least: float  # bounds on the logs of the eigenvalues
    greatest: float
    log_determinant: float  # Σ log λ, plus that of the block of the missing sites
    order: np.ndarray  # of elimination, which is found once


@storable("gaussian evaluation")
class _Evaluation(NamedTuple):
    log_ratio: float
    log_determinant: float  # Σ log(λ + ρ), plus that of the same block
    quadratic: float  # Q
    slope: float  # −dQ / d log ρ


def maximum_by_factors(pixels: Pixels, fixed: Fixed, confidence: float) -> Rounds[tuple[Maximum, Spectrum, bool]]:
    """Scans all ratios, and adds more beside the maximum until it stands still. The flag tells whether it did."""
    size = pixels.geometry.size
    extent = yield from done_by(partial(_extent, pixels), size)
    low, high = extent.least - _SCAN_MARGIN, extent.greatest + _SCAN_MARGIN
    asked, known, earlier = np.linspace(low, high, math.ceil((high - low) / _SCAN_STEP) + 1).tolist(), [], None
    for offset in _OFFSETS:
        known += yield Round(
            [partial(_evaluate, pixels, extent.order, log_ratio) for log_ratio in asked], size * len(asked)
        )
        sums = pixels.contrasts, float(pixels.deviations @ pixels.deviations)
        found, spectrum = yield from done_by(partial(_interpolated_maximum, extent, [*known], sums, fixed, confidence))
        if earlier is not None and _is_settled(earlier, found):
            return found, spectrum, True
        centre = min(max(found.log_ratio, low - _SCAN_MARGIN), high + _SCAN_MARGIN)
        asked, earlier = [centre - offset, centre + offset], found
    return found, spectrum, False


def _is_settled(earlier: Maximum, later: Maximum) -> bool:
    if earlier.is_flat or later.is_flat:
        return earlier.is_flat == later.is_flat
    before, after = (np.column_stack([each.variances, each.errors, each.intervals]) for each in (earlier, later))
    allowed = _SETTLED * (later.errors[:, None] + abs(after - later.variances[:, None]) * [0, 0, 1, 1]) + 1e-12 * after
    return (
        bool((abs(after - before) <= allowed).all()) and abs(later.log_likelihood - earlier.log_likelihood) < _SETTLED
    )


def _factors(laplacian: Any, diagonal: np.ndarray, **options: str) -> Any:
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    return splu((laplacian + diags_array(diagonal)).tocsc(), **LU_OPTIONS | options)


def _log_determinant(factors: Any) -> float:
    return float(np.log(abs(factors.U.diagonal())).sum())


def _anchored(pixels: Pixels) -> tuple[Any, np.ndarray]:
    """Factorises the Laplacian with a spring on each anchor, and gives the springs' strengths too."""
    springs = np.zeros(len(pixels.linked))
    degrees = pixels.laplacian.diagonal()[pixels.anchors]
    springs[pixels.anchors] = np.where(degrees, degrees, 1)
    return _factors(pixels.laplacian, springs), springs[pixels.anchors]


def prior_solver(pixels: Pixels) -> Callable[[np.ndarray], np.ndarray]:
    """Solves L x = values, up to each component's level. The values must sum to 0 on each."""
    return partial(_solve_on_linked, pixels, _anchored(pixels)[0])


def posterior_solver(pixels: Pixels, ratio: float) -> Callable[[np.ndarray], np.ndarray]:
    """Solves (L + ρS) x = values, where S marks the observed sites."""
    return partial(_solve_on_linked, pixels, _factors(pixels.laplacian, ratio * pixels.observed[pixels.linked]))


def _solve_on_linked(pixels: Pixels, factors: Any, values: np.ndarray) -> np.ndarray:
    found = np.zeros(pixels.geometry.size)
    found[pixels.linked] = factors.solve(values[pixels.linked])
    return found


def _extent(pixels: Pixels, progress: Progress) -> _Extent:
    factors, springs = _anchored(pixels)
    mode, growth = pixels.centred(numpy_generator(0).standard_normal(pixels.geometry.size)), 1.0
    for _ in range(_POWER_STEPS):
        progress()
        mode = pixels.centred(_solve_on_linked(pixels, factors, mode / np.linalg.norm(mode)))
        growth = float(np.linalg.norm(mode))
    # By the matrix-tree theorem, a component's eigenvalues multiply to its size times any principal minor.
    sizes = pixels.part_counts[pixels.part_counts > 1]
    log_determinant = _log_determinant(factors) + float(np.log(sizes).sum() - np.log(springs).sum())
    greatest = 2 * pixels.laplacian.diagonal().max()
    progress(pixels.geometry.size)
    # The power method approaches the least eigenvalue from above.
    least = max(0.25 / growth, RESOLUTION * greatest)
    return _Extent(math.log(least), math.log(greatest), log_determinant, np.argsort(factors.perm_c).astype(np.int32))


def _evaluate(pixels: Pixels, order: np.ndarray, log_ratio: float, progress: Progress) -> _Evaluation:
    progress()
    sites, laplacian = pixels.linked[order], pixels.laplacian[order][:, order]
    seen, values, ratio = pixels.observed[sites], pixels.deviations[sites], math.exp(log_ratio)
    factors = _factors(laplacian, ratio * seen, permc_spec="NATURAL")
    progress()
    smooth = factors.solve(ratio * values)
    # Q is the least value of this sum, so an error in the solution enters only squared.
    roughness, misfit = float(smooth @ (laplacian @ smooth)) / ratio, float(((values - smooth)[seen] ** 2).sum())
    log_determinant = _log_determinant(factors) - len(pixels.anchors) * log_ratio
    progress(pixels.geometry.size)
    return _Evaluation(log_ratio, log_determinant, misfit + roughness, roughness)


def _interpolated_maximum(
    extent: _Extent,
    known: Sequence[_Evaluation],
    sums: tuple[int, float],
    fixed: Fixed,
    confidence: float,
    progress: Progress,
) -> tuple[Maximum, Spectrum]:
    """`sums` are the number of contrasts and the sum of their squares."""
    lines = np.exp(np.arange(extent.least, extent.greatest + 2 / _LINES_PER_LOG, 1 / _LINES_PER_LOG))
    log_ratios, log_determinants, quadratics, slopes = np.array(known).T
    ratios, ones = np.exp(log_ratios)[:, None] / lines, np.ones((1, len(lines)))
    counts = _weights(
        np.vstack([ones, np.log1p(ratios)]), np.append(sums[0], log_determinants - extent.log_determinant)
    )
    terms = np.vstack([ones, 1 / (1 + ratios), ratios / (1 + ratios) ** 2])
    spectrum = Spectrum(lines, counts, _weights(terms, np.concatenate([sums[1:], quadratics, slopes])))
    return maximise(spectrum, fixed, confidence, progress), spectrum


def _weights(terms: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Solves terms @ weights = totals with positive weights, as nearly as the spacing of the lines allows.

    A small signed correction makes up the rest.
    """
    from scipy.optimize import nnls

    sizes = np.maximum(abs(totals), 1e-15 * totals.max())
    terms, totals = terms / sizes[:, None], totals / sizes
    scales = np.linalg.norm(terms, axis=0)
    terms /= scales
    weights = nnls(terms, totals, maxiter=100 * terms.shape[1])[0]
    return (weights + np.linalg.lstsq(terms, totals - terms @ weights, rcond=1e-9)[0]) / scales
