"""One factor of a product of ratios: its estimate, its part of the error, and how far the draws can be trusted."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from mrfmc.statistics import ratios
from mrfmc.statistics.histograms import Draws, Histogram
from mrfmc.statistics.units import MANY_REPLICATES, Units
from mrfmc.tasks.partition.route import Step
from mrfmc.tasks.partition.walker import Point

# The chains at a point; or a mesh's weights for each end, 0 and 1 at its own draws, and 2 and 3 at the chains'.
Source = Point | tuple[Step, int]
Grouping = Literal["pooled", "batches", "replicates", "running"]

_REGROUP: dict[Grouping, Callable[[np.ndarray], np.ndarray]] = {
    "batches": lambda counts: counts.reshape(len(counts), -1),
    "replicates": lambda counts: counts.sum(axis=2),
    "running": lambda counts: counts[:, 0].cumsum(axis=1),
}


class Factor(NamedTuple):
    log: float
    changes: np.ndarray  # in the log, when each unit is left out
    by_replicate: np.ndarray  # if asked for
    running: np.ndarray  # with few replicates: the first one's estimate after each batch
    overlap: float
    worth: float  # the independent draws that lie in the overlap
    least_error: float  # what so small an overlap implies


class Factors:
    def __init__(
        self, histograms: Mapping[Source, list[Histogram]], means: Mapping[Point, np.ndarray], by_replicate: bool
    ) -> None:
        """`histograms` has one for each block, and `means` the shape (replicate, batch)."""
        self._histograms, self._means, self._by_replicate = histograms, means, by_replicate
        self.units = Units.for_series(means.values(), *next(iter(means.values())).shape)
        self._draws = lru_cache(maxsize=16)(self._regrouped)

    def of(self, step: Step) -> Factor:
        pooled, guess = self._ratio(step, "pooled", None)
        few = self.units.replicates < MANY_REPLICATES
        changes = self._ratio(step, "batches", guess, settled=True)[0].changes_without(self.units.total)
        by_replicate = self._ratio(step, "replicates", guess)[0].logs if self._by_replicate else np.zeros(0)
        running = self._ratio(step, "running", guess)[0].logs if few else np.zeros(0)

        first, second = self._pair(step, "pooled")
        overlap, log = self._overlap(step, guess), float(pooled.logs[0])
        size = first.totals[0] if step.kind == "mesh" else min(map(self._independent_draws, step.points))
        least_error = 0.0
        if step.kind == "bennett":
            # The error for independent draws; but by Jensen's inequality the truth lies between the two means.
            farthest = max(abs(log - draws.means(draws.values)[0]) for draws in (first, second))
            least_error = min(math.sqrt((2 / overlap - 2) / max(first.totals[0], second.totals[0])), farthest / 2)
        return Factor(log, changes, by_replicate, running, overlap, overlap * size, least_error)

    def _ratio(
        self, step: Step, grouping: Grouping, guess: np.ndarray | None, settled: bool = False
    ) -> tuple[ratios.Ratio, np.ndarray | None]:
        """And the guess that a bridge was built on. Unless that is `settled`, each column makes its own."""
        first, second = self._pair(step, grouping)
        if step.kind == "importance":
            return ratios.importance(first), None
        if step.kind == "umbrella":
            return ratios.umbrella(first, second, step.exponent), None
        if step.kind == "mesh":
            return ratios.Ratio(ratios.importance(second).numerator, ratios.importance(first).numerator), None
        if guess is None or not settled:
            guess = (
                ratios.importance(first).logs if step.kind == "bridge" else ratios.bennett_root(first, second, guess)
            )
        return ratios.bridge(first, second, guess), guess

    def _overlap(self, step: Step, guess: np.ndarray | None) -> float:
        first, second = self._pair(step, "pooled")
        if guess is not None:
            return ratios.bridge_overlap(first, second, guess)
        if step.kind == "mesh":
            seen = (
                ratios.importance_overlap(*(self._draws((step, k), "pooled") for k in (end, end + 2))) for end in (0, 1)
            )
            return min(*seen, ratios.weight_overlap(first), ratios.weight_overlap(second))
        overlaps, (point, _) = [], step.points
        for end in (step.low, step.high):
            pair = (self._draws(each, "pooled").times(end - point.position) for each in (point, Point(end)))
            overlaps.append(ratios.importance_overlap(*pair))
        return min(overlaps)

    def _pair(self, step: Step, grouping: Grouping) -> list[Draws]:
        if step.kind == "mesh":
            return [self._draws((step, end), grouping) for end in (0, 1)]
        return [self._draws(point, grouping).times(step.high - step.low) for point in step.points]

    def _regrouped(self, source: Source, grouping: Grouping) -> Draws:
        blocks = self._histograms[source]
        if grouping == "pooled":
            return Draws.pooled(blocks)
        if grouping == "replicates" and self.units.replicates >= MANY_REPLICATES:
            return self._draws(source, "batches")
        return Draws.of(blocks[:1] if grouping == "running" else blocks, _REGROUP[grouping])

    def _independent_draws(self, point: Point) -> float:
        draws, by_unit = self._draws(point, "pooled"), self.units.of(self._means[point])
        variance = draws.means((draws.values - draws.means(draws.values)) ** 2)[0]
        noise = by_unit.var(ddof=1) / len(by_unit) if len(by_unit) > 1 else 0
        return float(min(variance / noise, draws.totals[0]) if variance and noise else draws.totals[0])
