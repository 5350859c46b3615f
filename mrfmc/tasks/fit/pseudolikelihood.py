"""Maximises Besag's pseudolikelihood by Newton's method, for the data or for many bootstrap draws at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.fitting.pseudolikelihood import Features, Work, add_derivatives
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros
from mrfmc.geometry.adjacency import Adjacency
from mrfmc.tasks.fit.design import Design

_MOST_STEPS = 200
_LEAST_INFORMATION = 1e-7  # in sites' worth; a maximum that runs off to infinity loses all of it in some direction
_LITTLE_INFORMATION = 1e-3
_CLOSE, _CLOSE_FOR_A_DRAW = 1e-9, 0.1  # the most that the last step may move any site's log odds


@dataclass(frozen=True, eq=False)
class Pseudolikelihood:
    design: Design

    def of_data(self, state: np.ndarray, start: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Returns the maximum. If there is none, it is NaN, and the second array is the direction of escape."""
        (point,), (direction,) = self._maxima(state[None], start, _CLOSE, progress)
        return point, direction

    def of_draws(self, start: np.ndarray, states: np.ndarray, first: int, progress: Progress) -> np.ndarray:
        return self._maxima(states, start, _CLOSE_FOR_A_DRAW, progress)[0]

    @cached_property
    def _tables(self) -> Features:
        family, sites = self.design.family, self.design.family.geometry.size
        lists = [Adjacency.of(sites, pairs) for pairs, _ in family.bonds]
        firsts = np.cumsum([0, *(len(each.neighbours) for each in lists[:-1])])
        weights = np.concatenate([each.at_slots(bonds[1]) for each, bonds in zip(lists, family.bonds, strict=True)])
        if family.design is None:
            of_sites, owns = np.ones((1, int(family.has_weights))), len(lists) + np.arange(family.colours - 1)
            terms = np.array([[*range(len(lists)), *[own] * family.has_weights] for own in owns])
        else:  # turning a spin down changes each of its products by 2
            weights, of_sites, terms = (
                2 * weights,
                np.ascontiguousarray(-2 * family.design),
                np.arange(family.terms)[None],
            )
        starts = np.array([each.starts for each in lists]) + firsts[:, None]
        return Features(starts, np.concatenate([each.neighbours for each in lists]), weights, of_sites, terms)

    @cached_property
    def _swings(self) -> np.ndarray:
        return np.array([self.design.family.swing(column) for column in self.design.basis.T])

    def _maxima(
        self, states: np.ndarray, start: np.ndarray, tolerance: float, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """Steps are measured in units that move some site's log odds by 1."""
        count, basis = len(states), self.design.basis / self._swings
        grouped = np.empty((-(-count // WORDS), states.shape[1], WORDS), np.int16)
        for group, own in enumerate(grouped):
            own[...] = states[np.minimum(group * WORDS + np.arange(WORDS), count - 1)].T
        points = np.tile(start * self._swings, (len(grouped) * WORDS, 1))
        escapes, is_open = np.zeros_like(points), np.full(len(points), bool(len(start)))
        for _ in range(_MOST_STEPS):
            if not len(groups := np.flatnonzero(is_open.reshape(-1, WORDS).any(axis=1))):
                break
            lanes = (WORDS * groups[:, None] + np.arange(WORDS)).ravel()
            scores, informations = self._derivatives(
                grouped, groups, self.design.offset + points[lanes] @ basis.T, progress
            )
            sizes, axes = np.linalg.eigh(basis.T @ informations @ basis)
            along = np.einsum("lab,la->lb", axes, scores @ basis) / np.maximum(sizes, _LEAST_INFORMATION)
            steps = np.einsum("lab,lb->la", axes, along) * is_open[lanes, None]
            swings = abs(steps).sum(axis=1)
            # So short a step always climbs (Bach 2010).
            points[lanes] += steps * np.where(swings > 1, np.log1p(swings) / np.maximum(swings, 1), 1)[:, None]
            is_lost = is_open[lanes] & (sizes[:, 0] < _LEAST_INFORMATION)
            lost, flat_axes = lanes[is_lost], (axes * (sizes < _LITTLE_INFORMATION)[:, None])[is_lost]
            # The last term names a direction even if it was flat from the start.
            escapes[lost] = np.einsum("lab,lcb,lc->la", flat_axes, flat_axes, points[lost]) + 1e-3 * flat_axes[..., 0]
            points[lost] = 0
            is_open[lanes] &= ~is_lost & (swings > tolerance)
        points[escapes.any(axis=1) | is_open] = np.nan
        return points[:count] / self._swings, escapes[:count] / self._swings

    def _derivatives(
        self, states: np.ndarray, groups: np.ndarray, coefficients: np.ndarray, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the scores (lane, term) and the informations (lane, term, term) of these groups."""
        tables, terms = self._tables, self.design.family.terms
        work = Work(*(aligned_zeros(size).view(float) for size in (tables.terms.size, len(tables.terms), terms)))
        by_group = np.ascontiguousarray(coefficients.reshape(-1, WORDS, terms).swapaxes(1, 2))
        scores, lower = (aligned_zeros(len(groups), size).view(float) for size in (terms, terms**2))
        for group, own, score, information in zip(groups, by_group, scores, lower, strict=True):
            progress()
            add_derivatives(tables, states, group, own, work, score, information)
        lower = lower.swapaxes(1, 2).reshape(-1, terms, terms)
        return scores.swapaxes(1, 2).reshape(-1, terms), lower + np.tril(lower, -1).swapaxes(1, 2)
