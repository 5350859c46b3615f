"""Maximises the likelihood of a spectrum, and finds the errors and the profile-likelihood intervals.

The *signal* is 1 / (2β), and the *noise* is noise_variance. Given their ratio, the best scale of both has a closed
form, or is set by the one that is fixed. So the search has one dimension, the log of signal / noise. Its ends are the
boundaries: −∞ for pure noise, and ∞ for an image without noise.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.tasks.fit.gaussian.spectrum import Spectrum

SIGNAL, NOISE = 0, 1
_STEP = 0.25  # each contrast's term changes over a few units of the log ratio
_MARGIN = 10  # this far beyond the log eigenvalues, the lesser variance has under 1 / 20,000 of every contrast
_FLAT = 0.01  # a change of the log likelihood that means nothing
_POINTS_IN_AN_INTERVAL = 33

Fixed = tuple[float | None, float | None]  # the signal and the noise, where they are given


@storable("gaussian maximum")
class Maximum(NamedTuple):
    log_ratio: float
    variances: np.ndarray  # the signal and the noise
    errors: np.ndarray  # of those, from the expected information; 0 if it is fixed
    intervals: np.ndarray  # (signal or noise, low or high)
    log_likelihood: float
    rivals: np.ndarray  # (other maximum, 3): its signal, its noise, and how much lower it is; the highest first
    is_flat: bool  # whether every ratio fits as well as any other


def maximise(spectrum: Spectrum, fixed: Fixed, confidence: float, progress: Progress) -> Maximum:
    profile = _Profile(spectrum, fixed)
    if (signal := fixed[SIGNAL]) and (noise := fixed[NOISE]):
        given, log_ratio = np.array(fixed), math.log(signal / noise)
        intervals, height = np.column_stack([given, given]), profile.height(log_ratio)
        return Maximum(log_ratio, given, np.zeros(2), intervals, height, np.zeros((0, 3)), False)
    best, *others = peaks = sorted(profile.peaks(), key=lambda peak: -profile.height(peak))
    progress()
    points = np.unique([-math.inf, *profile.grid, *peaks, math.inf])
    heights, top = np.array([profile.height(point) for point in points]), profile.height(best)
    rivals = [
        [*profile.variances(peak), top - profile.height(peak)]
        for peak in others
        if heights[(points >= min(peak, best)) & (points <= max(peak, best))].min() < profile.height(peak) - _FLAT
    ]
    intervals = profile.intervals(points, heights, top - ndtri((1 + confidence) / 2) ** 2 / 2)
    progress()
    variances, is_flat = profile.variances(best), bool(np.ptp(heights) < _FLAT)
    errors = np.full(2, math.nan) if is_flat else profile.errors(variances)
    return Maximum(best, variances, errors, intervals, top, np.reshape(rivals, (-1, 3)), is_flat)


class _Profile:
    def __init__(self, spectrum: Spectrum, fixed: Fixed) -> None:
        self._eigenvalues, self._counts, self._squares = spectrum
        self._fixed, self._total = fixed, float(self._counts.sum())
        self._logs = np.log(self._eigenvalues)
        self._free = [which for which in (SIGNAL, NOISE) if fixed[which] is None]
        low, high = self._logs[0] - _MARGIN, self._logs[-1] + _MARGIN
        # A fixed variance may be so small that the other's maximum lies further out.
        if signal := fixed[SIGNAL]:
            low = min(low, math.log(signal / abs(self._squares).sum()) - 1)
        if noise := fixed[NOISE]:
            high = max(high, math.log(abs(self._squares) @ self._eigenvalues / noise) + 1)
        self.grid = np.linspace(low, high, math.ceil((high - low) / _STEP))

    def variances(self, log_ratio: float) -> np.ndarray:
        """Gives the likeliest signal and noise that have this ratio."""
        shares = expit([log_ratio, -log_ratio])
        for which, given in enumerate(self._fixed):
            if given:
                return given * (shares / shares[which]) if shares[which] else np.where(shares, math.inf, given)
        return shares * (self._squares @ (1 / self._spreads(shares))) / self._total

    def _spreads(self, variances: np.ndarray) -> np.ndarray:
        return variances[SIGNAL] / self._eigenvalues + variances[NOISE]

    def height(self, log_ratio: float) -> float:
        if np.isinf(variances := self.variances(log_ratio)).any():
            return -math.inf
        spreads = self._spreads(variances)
        return -float(self._counts @ np.log(2 * math.pi * spreads) + self._squares @ (1 / spreads)) / 2

    def _slope(self, log_ratio: float) -> float:
        """If both are free, either one's score is the slope, and that of the lesser loses fewer digits."""
        excess = self._squares / self._spreads(self.variances(log_ratio)) - self._counts
        of_signal = expit(log_ratio - self._logs)
        if self._free == [SIGNAL] or (len(self._free) == 2 and self._counts @ of_signal < self._total / 2):
            return float(excess @ of_signal) / 2
        return -float(excess @ expit(self._logs - log_ratio)) / 2

    def peaks(self) -> list[float]:
        """Finds every local maximum, those on the boundaries included."""
        from scipy.optimize import brentq

        rises = np.array([self._slope(point) > 0 for point in self.grid])
        cells = np.flatnonzero(rises[:-1] & ~rises[1:])
        inner = [float(brentq(self._slope, self.grid[cell], self.grid[cell + 1])) for cell in cells]
        return inner + [-math.inf] * int(not rises[0]) + [math.inf] * int(rises[-1])

    def errors(self, variances: np.ndarray) -> np.ndarray:
        spreads = self._spreads(variances)
        slopes = np.array([1 / (self._eigenvalues * spreads), 1 / spreads])[self._free]
        scales = slopes.max(axis=1)
        slopes /= scales[:, None]
        errors = np.zeros(2)
        errors[self._free] = np.sqrt(np.diag(np.linalg.inv(slopes * self._counts @ slopes.T / 2))) / scales
        return errors

    def intervals(self, points: np.ndarray, heights: np.ndarray, floor: float) -> np.ndarray:
        """Bounds each variance over the region where the log likelihood is above the floor."""
        from scipy.optimize import brentq

        def edge(inside: int, outside: int) -> float:
            if not 0 <= outside < len(points):
                return float(points[inside])
            # Where the search goes on towards a boundary, the profile is level or falls steadily.
            near, far = np.clip(points[[inside, outside]], self.grid[0] - 10 * _MARGIN, self.grid[-1] + 10 * _MARGIN)
            return float(brentq(lambda point: self.height(point) - floor, near, far))

        first, last = np.flatnonzero(heights >= floor)[[0, -1]].tolist()
        ends = edge(first, first - 1), edge(last, last + 1)
        if len(self._free) == 1:
            return np.sort([self.variances(end) for end in ends], axis=0).T
        low, high = np.clip(ends, self.grid[0], self.grid[-1])
        trials = np.unique([*ends, *np.linspace(low, high, _POINTS_IN_AN_INTERVAL), *points[first : last + 1]])

        def bound(which: int, side: int) -> float:
            def reach(log_ratio: float) -> float:
                slack = self.height(log_ratio) - floor
                if slack < -_FLAT:  # a valley between two maxima
                    return -math.inf
                return side * self.variances(log_ratio)[which] * _stretch(2 * slack / self._total, side)

            return side * _greatest(reach, trials)

        return np.array([[bound(which, side) for side in (-1, 1)] for which in (SIGNAL, NOISE)])


def _stretch(loss: float, side: int) -> float:
    """Solves log s + 1/s − 1 = loss, for the factor s on both variances. The side is 1 for s > 1, and else −1."""
    if loss < 1e-14:
        return 1.0
    log = side * math.sqrt(2 * loss)
    for _ in range(12):  # Newton's steps on a convex function
        log += (log + math.expm1(-log) - loss) / math.expm1(-log)
    return math.exp(log)


def _greatest(function: Callable[[float], float], points: np.ndarray) -> float:
    """Finds the greatest value at these points, and refines it on either side."""
    from scipy.optimize import minimize_scalar

    values = np.array([function(point) for point in points])
    best = int(values.argmax())
    near = [k for k in (best - 1, best, best + 1) if 0 <= k < len(points) and np.isfinite([points[k], values[k]]).all()]
    cells = (minimize_scalar(lambda point: -function(point), bounds=cell) for cell in pairwise(points[near]))
    return float(max([values[best], *(-found.fun for found in cells)]))
