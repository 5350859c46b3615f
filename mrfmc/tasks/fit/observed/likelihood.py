"""For an observed field, the score is the statistics less their mean, and the information is their variance."""

from dataclasses import dataclass

import numpy as np

from mrfmc.forms.pairwise import Pairwise
from mrfmc.tasks.fit.design import Design
from mrfmc.tasks.fit.draws import Draws, Simulator
from mrfmc.tasks.fit.family import rounded
from mrfmc.tasks.fit.newton import Local, Problem
from mrfmc.tasks.fit.rounds import Rounds

ON_THE_BOUNDARY = "boundary"
_NEAR = 1.0  # the squared distance of the data from the draws' mean, in standard deviations
_SKEWED, _LONG_TAILED, _TWO_PEAKED = 1.5, 8.0, 1.7  # a skewness, and two kurtoses
_MOST_ROWS = 2000


@dataclass(eq=False)
class Likelihood:
    design: Design
    simulator: Simulator
    statistics: np.ndarray  # of the data
    gaps: Draws | None = None  # the latest draws of the coordinates' statistics, less those of the data

    @property
    def problem(self) -> Problem:
        design = self.design
        return Problem(self._local, lambda _, step: design.family.swing(design.basis @ step), design.to_parameters)

    def _local(self, point: np.ndarray, size: float) -> Rounds[Local]:
        draws = yield from self.simulator.draws(self.design.coefficients(point), size)
        self.gaps = gaps = draws.less(self.statistics).times(self.design.basis)
        spread, fault = gaps.covariance, ON_THE_BOUNDARY * _has_data_on_edge(gaps)
        return Local(
            -gaps.mean, gaps.covariance_of_mean, spread, spread, gaps.size, gaps.is_settled, gaps.is_cut_short, fault
        )

    @property
    def is_irregular(self) -> bool:
        """Tells whether the statistics are far from normal, so that the log likelihood is far from a parabola."""
        assert self.gaps
        centred = self.gaps.flat - self.gaps.mean
        influences = centred @ np.linalg.pinv(self.gaps.covariance, hermitian=True) @ self.design.to_parameters.T
        columns = np.hstack([centred, influences])
        columns /= np.maximum(columns.std(axis=0), 1e-300)
        squares = columns * columns
        skewness, kurtosis = (squares * columns).mean(axis=0), (squares * squares).mean(axis=0)
        return bool(((abs(skewness) > _SKEWED) | (kurtosis > _LONG_TAILED) | (kurtosis < _TWO_PEAKED)).any())


def exact_terms(design: Design, statistics: np.ndarray, point: np.ndarray) -> tuple[float, list[tuple[int, Pairwise]]]:
    coefficients = rounded(design.coefficients(point))
    return float(coefficients @ statistics), [(-1, design.family.model(coefficients).pairwise)]


def _has_data_on_edge(gaps: Draws) -> bool:
    """Tells whether the draws come close to the data, and yet in some direction never go beyond.

    The data are then as extreme as any field can be, and the likelihood rises for ever in that direction.
    """
    spreads = np.sqrt(np.diag(gaps.covariance))
    if not (len(spreads) and gaps.is_settled):
        return False
    if (abs(gaps.flat).max(axis=0) < 1e-7).any():
        return True
    if not spreads.all():
        return False
    towards = np.linalg.lstsq(gaps.covariance / np.outer(spreads, spreads), gaps.mean / spreads)[0]
    along = gaps.flat / spreads @ towards
    if towards @ (gaps.mean / spreads) > _NEAR or np.mean(along < -0.5 * along.std()) > 0.02:
        return False
    from scipy.optimize import linprog

    rows = np.unique((gaps.flat / spreads).round(8), axis=0)
    rows = rows[np.argsort(rows @ towards)[:_MOST_ROWS]]
    best = linprog(-rows.sum(axis=0), -rows, np.full(len(rows), 1e-7), bounds=(-1, 1))
    return bool(best.success and -best.fun > 1e-3 and (gaps.flat / spreads @ best.x).min() > -1e-5)
