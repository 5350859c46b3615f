"""Estimates the ratio of partition functions over a stage, with its jackknife changes and the overlap of its ends."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from mrfmc.statistics import ratios
from mrfmc.statistics.histograms import Draws, Histogram
from mrfmc.statistics.units import MANY_REPLICATES, Units
from mrfmc.tasks.partition.path_sampler import Point
from mrfmc.tasks.partition.schedule import Stage

# Draws come from the chains at a point, or are a mesh's log weights for the stage's two ends: numbers 0 and 1 at the
# mesh's own draws, and 2 and 3 at the states of the chains.
Source = Point | tuple[Stage, int]
Grouping = Literal["pooled", "batches", "replicates", "running"]

_REGROUP: dict[Grouping, Callable[[np.ndarray], np.ndarray]] = {
    "batches": lambda counts: counts.reshape(len(counts), -1),
    "replicates": lambda counts: counts.sum(axis=2),
    "running": lambda counts: counts[:, 0].cumsum(axis=1),
}


class Factor(NamedTuple):
    log: float  # ln Z(high) − ln Z(low)
    changes: np.ndarray  # the change in `log` when each unit is left out
    by_replicate: np.ndarray  # each replicate's own estimate, or empty if not asked for
    running: np.ndarray  # with few replicates: the first replicate's estimate after each batch
    overlap: float
    effective_draws: float  # the overlap times the number of independent draws
    least_error: float  # the standard error that the overlap implies, for Bennett's estimator only


class Factors:
    def __init__(
        self, histograms: Mapping[Source, list[Histogram]], means: Mapping[Point, np.ndarray], by_replicate: bool
    ) -> None:
        """Takes each block's histogram of each source, and each point's mean gains, of shape (replicate, batch)."""
        self._histograms, self._means, self._by_replicate = histograms, means, by_replicate
        self.units = Units.for_series(means.values(), *next(iter(means.values())).shape)
        self._draws = lru_cache(maxsize=16)(self._regrouped)

    def of(self, stage: Stage) -> Factor:
        pooled, guess = self._ratio(stage, "pooled", None)
        few = self.units.replicates < MANY_REPLICATES
        changes = self._ratio(stage, "batches", guess, keeps_guess=True)[0].changes_without(self.units.total)
        by_replicate = self._ratio(stage, "replicates", guess)[0].logs if self._by_replicate else np.zeros(0)
        running = self._ratio(stage, "running", guess)[0].logs if few else np.zeros(0)

        first, second = self._pair(stage, "pooled")
        overlap, log = self._overlap(stage, guess), float(pooled.logs[0])
        size = first.totals[0] if stage.kind == "mesh" else min(map(self._independent_draws, stage.points))
        least_error = 0.0
        if stage.kind == "bennett":
            # The error for independent draws is capped, as Jensen's inequality puts the truth between the two means.
            farthest = max(abs(log - draws.means(draws.values)[0]) for draws in (first, second))
            least_error = min(math.sqrt((2 / overlap - 2) / max(first.totals[0], second.totals[0])), farthest / 2)
        return Factor(log, changes, by_replicate, running, overlap, overlap * size, least_error)

    def _ratio(
        self, stage: Stage, grouping: Grouping, guess: np.ndarray | None, keeps_guess: bool = False
    ) -> tuple[ratios.Ratio, np.ndarray | None]:
        """Returns each group's ratio, and a bridge's guess at its log. Groups guess afresh unless `keeps_guess`."""
        first, second = self._pair(stage, grouping)
        if stage.kind == "importance":
            return ratios.importance(first), None
        if stage.kind == "umbrella":
            return ratios.umbrella(first, second, stage.exponent), None
        if stage.kind == "mesh":
            return ratios.Ratio(ratios.importance(second).numerator, ratios.importance(first).numerator), None
        if guess is None or not keeps_guess:
            guess = (
                ratios.importance(first).logs if stage.kind == "bridge" else ratios.bennett_root(first, second, guess)
            )
        return ratios.bridge(first, second, guess), guess

    def _overlap(self, stage: Stage, guess: np.ndarray | None) -> float:
        first, second = self._pair(stage, "pooled")
        if guess is not None:
            return ratios.bridge_overlap(first, second, guess)
        if stage.kind == "mesh":
            at_chains = (self._draws((stage, end), "pooled") for end in (2, 3))
            seen = map(ratios.importance_overlap, (first, second), at_chains)
            return min(*seen, ratios.weight_overlap(first), ratios.weight_overlap(second))
        overlaps, (point, _) = [], stage.points
        for end in (stage.low, stage.high):
            pair = (self._draws(each, "pooled").times(end - point.position) for each in (point, Point(end)))
            overlaps.append(ratios.importance_overlap(*pair))
        return min(overlaps)

    def _pair(self, stage: Stage, grouping: Grouping) -> list[Draws]:
        """Returns the two samples of log density ratios that the stage's estimator reads."""
        if stage.kind == "mesh":
            return [self._draws((stage, end), grouping) for end in (0, 1)]
        return [self._draws(point, grouping).times(stage.high - stage.low) for point in stage.points]

    def _regrouped(self, source: Source, grouping: Grouping) -> Draws:
        blocks = self._histograms[source]
        if grouping == "pooled":
            return Draws.pooled(blocks)
        if grouping == "replicates" and self.units.replicates >= MANY_REPLICATES:
            return self._draws(source, "batches")
        return Draws.of(blocks[:1] if grouping == "running" else blocks, _REGROUP[grouping])

    def _independent_draws(self, point: Point) -> float:
        """Returns the effective sample size of the gain at a point, which is at most the number of draws."""
        draws, by_unit = self._draws(point, "pooled"), self.units.of(self._means[point])
        variance = draws.means((draws.values - draws.means(draws.values)) ** 2)[0]
        noise = by_unit.var(ddof=1) / len(by_unit) if len(by_unit) > 1 else 0
        return float(min(variance / noise, draws.totals[0]) if variance and noise else draws.totals[0])
