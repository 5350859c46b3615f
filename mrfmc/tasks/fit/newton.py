"""Climbs a log likelihood by Newton steps, when its slope and curvature are known only by simulation.

For a hidden field the curvature is the information that the complete data would have, less the variance of their score
given the image (Louis 1982). The first part alone would give the steps of EM, which are safe but slow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrfmc.tasks.fit.outcome import MONTE_CARLO_SHARE
from mrfmc.tasks.fit.rounds import Rounds

FIRST_SIZE = 128
FLAT, NO_CONVERGENCE = "flat", "no convergence"
_MOST_ROUNDS, _MOST_DOUBTFUL_ROUNDS, _MOST_FLAT_ROUNDS = 60, 6, 2
_NEAR, _ARRIVED = 2.0, 0.15  # lengths of a step, in statistical errors
_OVERSHOOT = 0.6  # the slope along a step may end at minus this share of what it was
_LEAST_SHARE_OBSERVED = 0.01  # of the complete data's information, in any direction
_AIM = 0.85 * MONTE_CARLO_SHARE
_NOISE_IN_AN_ERROR, _MOST_SIZE_FOR_ERRORS = 0.07, 3e5


class Local(NamedTuple):
    """What simulation tells about the log likelihood near one point."""

    score: np.ndarray
    score_noise: np.ndarray  # its Monte Carlo covariance
    information: np.ndarray
    complete_information: np.ndarray
    size: float  # the effective sample size behind these
    is_settled: bool
    is_cut_short: bool
    fault: str = ""  # why there is no point in going on


class Maximum(NamedTuple):
    point: np.ndarray
    covariance: np.ndarray
    noise: np.ndarray  # the Monte Carlo covariance of the point
    on_boundary: np.ndarray  # (coordinate,): those that are held at a limit, and have no variance
    local: Local  # at the last point that was simulated
    fault: str = ""  # empty, FLAT, NO_CONVERGENCE, or the `fault` of a Local

    def reordered(self, order: np.ndarray) -> "Maximum":
        both = np.ix_(order, order)
        return Maximum(self.point[order], self.covariance[both], self.noise[both], self.on_boundary[order], *self[4:])

    def shares(self, to_parameters: np.ndarray) -> np.ndarray:
        """Gives each parameter's Monte Carlo error as a share of its statistical error."""
        noise, variance = (variances_of(each, to_parameters) for each in (self.noise, self.covariance))
        return np.sqrt(noise / np.where(variance > 0, variance, 1))


def variances_of(covariance: np.ndarray, to_parameters: np.ndarray) -> np.ndarray:
    return np.maximum(np.einsum("pa,ab,pb->p", to_parameters, covariance, to_parameters), 0)


class Problem(NamedTuple):
    local: Callable[[np.ndarray, float], Rounds[Local]]  # takes a point, and the effective sample size wanted
    swing: Callable[[np.ndarray, np.ndarray], float]  # takes a point and a step. Beyond 1, a step is not to be trusted
    to_parameters: np.ndarray
    limits: tuple[np.ndarray | float, np.ndarray | float] = (-math.inf, math.inf)


def maximum(problem: Problem, point: np.ndarray, is_rough: bool = False, size: float = FIRST_SIZE) -> Rounds[Maximum]:
    """Goes on until the Monte Carlo error is small or, if `is_rough`, until the maximum is within the errors."""
    reach, rounds, doubtful, flat_rounds = 1.0, 1, 0, 0
    point = np.clip(point, *problem.limits)
    local = yield from problem.local(point, size)
    while True:
        found, least_share = _newton_step(problem, point, local)
        step, errors = found.point - point, np.sqrt(variances_of(found.covariance, problem.to_parameters))
        length = float((abs(problem.to_parameters @ step) / np.where(errors > 0, errors, 1)).max(initial=0))
        share = float(found.shares(problem.to_parameters).max(initial=0))
        is_near = length < max(_NEAR, 3 * share)
        is_flat = least_share < max(_LEAST_SHARE_OBSERVED, 4 / math.sqrt(local.size) * (1 - least_share))
        of_score = found._replace(noise=found.covariance @ local.score_noise @ found.covariance)
        needed = local.size * (of_score.shares(problem.to_parameters).max(initial=0) / _AIM) ** 2
        for_errors = (1 - least_share) / (max(least_share, _LEAST_SHARE_OBSERVED) * _NOISE_IN_AN_ERROR) ** 2
        needed = max(needed, min(for_errors, _MOST_SIZE_FOR_ERRORS))
        is_precise = share < MONTE_CARLO_SHARE and local.size > 0.7 * needed
        is_doubtful = local.is_cut_short or not local.is_settled
        doubtful += is_doubtful
        if local.fault:
            return found._replace(point=point, fault=local.fault)
        has_arrived = length < max(_ARRIVED, 3 * share * is_doubtful) and (is_precise or is_doubtful)
        if has_arrived or (is_rough and length < max(0.5, 3 * share)):
            return found._replace(fault=FLAT * (is_flat and not is_rough))
        flat_rounds += is_flat and is_near and (is_doubtful or local.size > _MOST_SIZE_FOR_ERRORS / 4)
        if rounds >= _MOST_ROUNDS or doubtful >= _MOST_DOUBTFUL_ROUNDS or flat_rounds >= _MOST_FLAT_ROUNDS:
            return found._replace(fault=FLAT if is_flat and is_near else NO_CONVERGENCE)
        if is_near:
            size = max(size * (1.2 if length < _ARRIVED else 1), min(needed, 10 * max(size, local.size)))

        step = step * min(1, reach / max(problem.swing(point, step), 1e-300))
        start, rise, (low, high, part) = point, float(local.score @ step), (0.0, 1.0, 1.0)
        while True:  # near a transition the slope can jump, and then only bisection finds where
            point, rounds = start + part * step, rounds + 1
            local = yield from problem.local(point, size)
            slope = float(local.score @ step)
            allowed = _OVERSHOOT * rise + 3 * math.sqrt(max(0, step @ local.score_noise @ step))
            if (abs(slope) if part < 1 else -slope) <= allowed or high - low < 0.1 or local.fault:
                break
            low, high = (part, high) if slope > 0 else (low, part)
            part = (low + high) / 2
        reach = min(1.0, 2 * reach) if part == 1 else max(high - low, 0.1) * problem.swing(start, step)


def _newton_step(problem: Problem, point: np.ndarray, local: Local) -> tuple[Maximum, float]:
    """Returns where the step leads, and the least share of the complete information that is observed."""
    low, high = problem.limits
    is_held = ((point <= low) & (local.score < 0)) | ((point >= high) & (local.score > 0))
    free = np.ix_(~is_held, ~is_held)
    complete = local.complete_information[free]
    scales = np.sqrt(np.maximum(np.diag(complete), 1e-12))
    sizes, axes = np.linalg.eigh(complete / np.outer(scales, scales))
    whitening = axes / np.sqrt(np.maximum(sizes, 1e-12)) / scales[:, None]
    missing, axes = np.linalg.eigh(whitening.T @ (complete - local.information[free]) @ whitening)
    # Where noise could hide the curvature, the step is shortened towards that of EM.
    observed = np.maximum(abs(1 - missing), np.maximum(_LEAST_SHARE_OBSERVED, 3 * missing / math.sqrt(local.size)))
    covariance = np.zeros_like(local.information)
    covariance[free] = (whitening @ axes / observed) @ (whitening @ axes).T
    step = covariance @ local.score
    # The noise in the curvature moves the end of the step too.
    least = float(1 - missing.max(initial=0))
    from_curvature = float(step @ local.score) * 2 / local.size / float(observed.min(initial=1)) ** 2
    noise = covariance @ local.score_noise @ covariance + min(from_curvature, _ARRIVED**2) * covariance
    return Maximum(np.clip(point + step, low, high), covariance, noise, is_held, local), least
