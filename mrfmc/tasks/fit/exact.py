"""Finds the exact maximiser of a likelihood whose partition functions are cheap, to show beside the estimate."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.exact.log_z import exact_method
from mrfmc.forms.pairwise import Pairwise
from mrfmc.tasks.fit.newton import Maximum
from mrfmc.tasks.fit.rounds import Round, Rounds, done_by

# It gives the terms of the log likelihood at a point: a number, and fields whose ln Z is added or subtracted.
Terms = Callable[[np.ndarray], tuple[float, Sequence[tuple[int, Pairwise]]]]

_DIFFERENCE, _ARRIVED = 0.01, 1e-3  # in statistical errors
_MOST_STEPS = 8
_MOST_SITES = 1 << 17


def exact_maximum(terms: Terms, found: Maximum, sites: int) -> Rounds[tuple[np.ndarray, float] | None]:
    """Returns the point and its log likelihood. The estimate only starts the search, and scales its steps."""
    count = len(found.point)
    if found.fault or found.on_boundary.any() or sites > _MOST_SITES:
        return None
    if not (yield from done_by(partial(_is_cheap, terms, found.point))):
        return None
    sizes, axes = np.linalg.eigh(found.covariance)
    point, units = found.point, (axes * np.sqrt(np.maximum(sizes, 0))).T
    for _ in range(_MOST_STEPS):
        probes = point + _DIFFERENCE * np.vstack([units, -units]) if count else [point]
        values = np.array((yield Round([partial(_log_likelihood, terms, probe) for probe in probes])))
        if not count:
            return point, float(values[0])
        slopes = (values[:count] - values[count:]) / (2 * _DIFFERENCE)
        point = point + slopes @ units
        if abs(slopes).max() < _ARRIVED:
            return point, float(values.mean() + (_DIFFERENCE**2 + slopes @ slopes) / 2)
    return None


def _is_cheap(terms: Terms, point: np.ndarray, progress: Progress) -> bool:
    fields = [field for _, field in terms(point + 1e-6)[1]]  # the shift breaks any symmetry of this one point
    evaluations = len(fields) * max(1, 4 * len(point))
    return all(exact_method(field, None, evaluations) for field in fields)


def _log_likelihood(terms: Terms, point: np.ndarray, progress: Progress) -> float:
    total, fields = terms(point)
    for sign, field in fields:
        method = exact_method(field, None)
        total += sign * method(progress) if method else np.nan
    return float(total)
