"""Turns the runs near the transition into the crossings of the Binder cumulant, β_c and the exponents."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mrfmc.statistics.finite_size import Extrapolated, extrapolated_coefficient
from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.reweighting import Curves, EnergyHistogram, Reweighting, jackknife_errors

_POINTS = 41
_REACH = 0.7  # beyond the outermost runs, in units of 1 / the spread of the energy
_ERRORS_APART = 3
_NEWTON_STEPS = 3


class Measured(NamedTuple):
    """These are the reweighted results of one size."""

    side: int
    sites: int
    reweighting: Reweighting
    betas: np.ndarray  # the range in which the reweighting can be trusted

    @classmethod
    def of(cls, side: int, sites: int, runs: Sequence[EnergyHistogram], spread: float) -> "Measured":
        betas = [run.beta for run in runs]
        low, high = max(min(betas) - _REACH / spread, 0), max(betas) + _REACH / spread
        return cls(side, sites, Reweighting(runs), np.linspace(low, high, _POINTS))

    def curves(self) -> np.ndarray:
        """Returns rows of β, the Binder cumulant, its standard error, and N⟨m²⟩."""
        found = self.reweighting.at(self.betas)
        return np.array([self.betas, found.binder[0], jackknife_errors(found.binder), self.sites * found.square[0]])


def crossing(small: Measured, large: Measured) -> Estimate:
    """Finds the β at which the larger lattice passes from less ordered to more. It must clearly be both, in turn."""
    betas = large.betas[(large.betas >= small.betas[0]) & (large.betas <= small.betas[-1])]
    if len(betas) < 2:
        return Estimate()
    lower, upper = small.reweighting.at(betas).binder, large.reweighting.at(betas).binder
    gaps = upper[0] - lower[0]
    scores = gaps / np.maximum(np.hypot(jackknife_errors(lower), jackknife_errors(upper)), 1e-12)
    below = int(gaps.argmin())
    above = below + int(scores[below:].argmax())
    if scores[below] > -_ERRORS_APART or scores[above] < _ERRORS_APART:
        return Estimate()
    after = below + int(np.argmax(gaps[below:] > 0))
    beta = float(np.interp(0, gaps[after - 1 : after + 1], betas[after - 1 : after + 1]))
    first, second = (each.reweighting.at([beta]) for each in (small, large))
    slope = (second.binder_slope - first.binder_slope)[0, 0]
    error = math.hypot(jackknife_errors(first.binder)[0], jackknife_errors(second.binder)[0]) / abs(slope)
    return Estimate(beta - (second.binder - first.binder)[0, 0] / slope, error)


class Scaling(NamedTuple):
    crossings: list[Estimate]  # for each pair of neighbouring sizes
    beta: Extrapolated
    inverse_nu: Estimate
    gamma_over_nu: Estimate

    @classmethod
    def of(cls, sizes: Sequence[Measured]) -> "Scaling | None":
        """Returns None if the two largest sizes do not cross."""
        crossings = [crossing(*pair) for pair in pairwise(sizes)]
        if (beta := crossings[-1].value) is None:
            return None
        sides = np.array([each.side for each in sizes], float)
        # At β_c the Binder cumulant is the same for all sizes, but for the corrections.
        for _ in range(_NEWTON_STEPS):
            at = _at(sizes, beta)
            shift = extrapolated_coefficient(sides, at.binder[0], jackknife_errors(at.binder), -at.binder_slope[0])
            beta = float(np.clip(beta + shift.value, sizes[-1].betas[0], sizes[-1].betas[-1]))
        around = [_at(sizes, beta + side * shift.std_error) for side in (0, -1, 1)]
        # Both slopes grow as L^(1/ν). The first has the smaller corrections, and the second the less noise.
        slopes = [each.binder_slope for each in around], [each.log_square_slope for each in around]
        inverse_nu = min((_exponent(sides, each) for each in slopes), key=lambda found: found.std_error or math.inf)
        susceptibilities = [each.square * [size.sites for size in sizes] for each in around]
        return cls(crossings, shift._replace(value=beta), inverse_nu, _exponent(sides, susceptibilities))


def _at(sizes: Sequence[Measured], beta: float) -> Curves:
    """Gives curves of shape (sample, size)."""
    return Curves(*np.concatenate([each.reweighting.at([beta]) for each in sizes], axis=-1))


def _exponent(sides: np.ndarray, samples: list[np.ndarray]) -> Estimate:
    """Finds the power of the side with which a quantity grows, given it at β_c and at one error on either side."""
    if min(each.min() for each in samples) <= 0:
        return Estimate()
    logs = [np.log(each) for each in samples]
    centre, low, high = (
        extrapolated_coefficient(sides, each[0], jackknife_errors(each), np.log(sides)) for each in logs
    )
    return Estimate(centre.value, math.hypot(centre.std_error, (high.value - low.value) / 2))
