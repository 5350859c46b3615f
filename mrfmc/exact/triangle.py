"""This module represents the Gibbs sampler on the triangle as a `FiniteChain`, for the indicators of half planes.

The expectation after an update depends only on the coordinate that was not updated, so every function that arises is a
combination of the indicators plus u(x1) + v(x2). A vector lists the indicators' coefficients, then u and v on a grid.
"""

from collections.abc import Iterable

import numpy as np

from mrfmc.forms.moments import HalfPlanes, Moment
from mrfmc.geometry.scans import Scan

_GRID = 1 << 14

Plane = tuple[float, float, float]  # (a, b, c) for the half plane a x1 + b x2 < c


class TriangleChain:
    affordable_sweeps = 1000

    def __init__(self, planes: Iterable[Plane], scan: Scan) -> None:
        self._planes = list(dict.fromkeys(planes))
        self._order = None if scan.is_random else scan.passes.ravel()
        self.updates = scan.updates
        points = (np.arange(_GRID) + 0.5) / _GRID
        self._room = 1 - points
        self._overlaps = np.array([[_probability(one, other) for other in self._planes] for one in self._planes])
        # Shape (axis, plane, point): the chance of the half plane, given that coordinate.
        self._chances = np.array(
            [[_chance(plane[axis], plane[1 - axis], plane[2], points) for plane in self._planes] for axis in (0, 1)]
        )

    def mean_and_deviation(self, moment: Moment) -> tuple[float, np.ndarray]:
        assert isinstance(moment.statistic, HalfPlanes)
        function = np.zeros(len(self._planes) + 2 * _GRID)
        coefficients, sides = self._split(function)
        for plane in moment.statistic.planes:
            coefficients[self._planes.index(plane)] += 1 / len(moment.statistic.planes)
        mean = float(coefficients @ self._overlaps.diagonal())
        if abs(coefficients @ self._overlaps @ coefficients - mean**2) < 1e-14:
            return mean, 0 * function
        sides[0] = -mean
        return mean, function

    def update(self, step: int, function: np.ndarray) -> None:
        kept = (0, 1) if self._order is None else (1 - self._order[step],)
        expectations = {axis: self._expectation_given(axis, function) for axis in kept}
        function[:] = 0
        for axis, expectation in expectations.items():
            # Centring again removes the grid's small error in the mean, which would never decay.
            self._split(function)[1][axis] = (expectation - np.average(expectation, weights=self._room)) / len(kept)

    def weigh(self, function: np.ndarray) -> np.ndarray:
        coefficients, sides = self._split(function)
        mass = 2 * self._room / _GRID
        with_planes = self._overlaps @ coefficients + np.einsum("apx,ax->p", self._chances, sides * mass)
        return np.concatenate(
            [with_planes, mass * self._expectation_given(0, function), mass * self._expectation_given(1, function)]
        )

    def _split(self, function: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return function[: len(self._planes)], function[len(self._planes) :].reshape(2, _GRID)

    def _expectation_given(self, axis: int, function: np.ndarray) -> np.ndarray:
        coefficients, sides = self._split(function)
        integrals = (np.cumsum(sides[1 - axis]) - sides[1 - axis] / 2) / _GRID
        return np.einsum("p,px->x", coefficients, self._chances[axis]) + sides[axis] + integrals[::-1] / self._room


def _chance(known: float, free: float, bound: float, points: np.ndarray) -> np.ndarray:
    """Return P(known × point + free × y < bound) at each point, for y uniform on (0, 1 − point)."""
    if abs(free) < 1e-12 * abs(known):
        return np.clip(0.5 + _GRID * (bound - known * points) / abs(known), 0, 1)
    with np.errstate(over="ignore"):
        below = np.clip((bound - known * points) / free / (1 - points), 0, 1)
    return below if free > 0 else 1 - below


def _probability(*planes: Plane) -> float:
    """Return the probability that a uniform point of the triangle lies in all the half planes."""
    corners = np.array([[0.0, 0], [1, 0], [0, 1]])
    for a, b, c in planes:
        slack, kept = c - corners @ [a, b], []
        for k in range(len(corners)):
            if (slack[k - 1] < 0) != (slack[k] < 0):
                kept.append(corners[k] + slack[k] / (slack[k] - slack[k - 1]) * (corners[k - 1] - corners[k]))
            if slack[k] >= 0:
                kept.append(corners[k])
        corners = np.reshape(kept, (-1, 2))
    x, y = corners.T
    return abs(float(x @ np.roll(y, -1) - y @ np.roll(x, -1)))
