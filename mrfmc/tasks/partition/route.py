"""Where the stages of a path lie, how long the chains stay at each point, and what each estimator reads there."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from mrfmc.forms.paths import FieldPath
from mrfmc.tasks.partition import keys as specs
from mrfmc.tasks.partition.keys import MAX_STAGES, PartitionConfig
from mrfmc.tasks.partition.pilot import Survey
from mrfmc.tasks.partition.walker import Point, Stay, Walker

# In standard deviations. At this, neighbours overlap by 70%; closer ones cost burn-in and gain little.
STAGE_LENGTH = 1.25
_FEWEST_TO_SHARE = 64
_LEAST_SHARE = 8  # no stay is shorter than the mean over this


class Step(NamedTuple):
    """One factor of an estimator's product."""

    kind: Literal["importance", "bridge", "bennett", "umbrella", "mesh"]
    low: float
    high: float
    exponent: float = 0.0
    separate: bool = False

    @property
    def points(self) -> tuple[Point, Point]:
        """Those whose draws it reads, or for a mesh fits."""
        if self.kind == "umbrella":
            position = (1 - self.exponent) * self.low + self.exponent * self.high
            return Point(position), Point(position, int(self.separate))
        return Point(self.low), Point(self.low if self.kind == "importance" else self.high)


class Route(NamedTuple):
    nodes: list[float]
    stays: list[Stay]  # in the order of the walk
    steps: dict[str, list[Step]]  # for each estimator
    best: list[Step]  # Bennett's, between all neighbouring points
    survey: Survey | None

    @property
    def mesh_steps(self) -> list[Step]:
        return list(dict.fromkeys(step for steps in self.steps.values() for step in steps if step.kind == "mesh"))

    def areas(self) -> np.ndarray:
        """For each stay, its weight in the trapezoid rule over the path."""
        positions = sorted({stay.point.position for stay in self.stays})
        gaps = np.diff(positions, prepend=0, append=1)
        by_position = dict(zip(positions, (gaps[1:] + gaps[:-1]) / 2, strict=True))
        return np.array([by_position[point.position] * (not point.repeat) for point, _, _ in self.stays])


def needs_survey(config: PartitionConfig, estimators: Sequence[specs.SampledSpec]) -> bool:
    optimal = any(isinstance(spec, specs.UmbrellaSpec) and spec.exponent == "optimal" for spec in estimators)
    return optimal or not isinstance(config.stages, int) or any(spec.type == "mesh" for spec in estimators)


def fewest_sweeps(config: PartitionConfig) -> int:
    """At any point."""
    return config.sweeps if isinstance(config.stages, int) else _floor(config.sweeps)


def likely_stages(config: PartitionConfig, path: FieldPath) -> int:
    """A guess, before any sweep, from the gain's spread among independent sites and the entropy there is to lose."""
    if isinstance(config.stages, int):
        return config.stages
    gain = path.gain
    variance = (gain.weights**2).sum() * (gain.colours - 1) / gain.colours**2 + gain.site_potentials.var(axis=1).sum()
    variance *= 1 / gain.colours if gain.has_tables else 1
    length = min(1.4 * math.sqrt(variance), 2 * math.sqrt(gain.geometry.size * math.log(gain.colours)))
    return max(1, math.ceil(length / STAGE_LENGTH))


def plan_route(
    config: PartitionConfig, walker: Walker, estimators: Sequence[specs.SampledSpec], survey: Survey | None
) -> Route:
    if isinstance(config.stages, int):
        nodes = [index / config.stages for index in range(config.stages + 1)]
    else:
        assert survey is not None
        distances = survey.distances
        count = int(np.clip(math.ceil(distances[-1] / STAGE_LENGTH), 1, MAX_STAGES))
        inner = np.interp(np.arange(1, count) * distances[-1] / count, distances, survey.positions)
        nodes = sorted({0.0, *(float(f"{position:.7g}") for position in inner), 1.0})
    own = {
        spec.label: [_step(spec, low, high, survey) for low, high in pairwise(nodes)]
        for spec in estimators
        if not isinstance(spec, specs.AutoRatioSpec)
    }
    # The ends of the stages are sampled for every estimator, as they alone show the overlap.
    points = {*map(Point, nodes), *(point for steps in own.values() for step in steps for point in step.points)}
    best = [Step("bennett", low, high) for low, high in pairwise(sorted({point.position for point in points}))]
    stays = [
        Stay(point, config.planned_burn_in, config.sweeps) for point in sorted(points, reverse=walker.runs_backward)
    ]
    route = Route(nodes, stays, {spec.label: own.get(spec.label, best) for spec in estimators}, best, survey)
    return route if isinstance(config.stages, int) else _shared_out(route, config, walker.path)


def route_of_rungs(
    config: PartitionConfig, estimators: Sequence[specs.SampledSpec], positions: list[float], burn_in: int
) -> Route:
    """Under tempering, each pair of rungs is a stage."""
    best = [Step("bennett", low, high) for low, high in pairwise(positions)]
    steps = {
        spec.label: best if spec.type == "auto" else [_step(spec, low, high, None) for low, high in pairwise(positions)]
        for spec in estimators
    }
    return Route(
        positions, [Stay(Point(position), burn_in, config.sweeps) for position in positions], steps, best, None
    )


def _step(spec: specs.SampledSpec, low: float, high: float, survey: Survey | None) -> Step:
    assert spec.type != "auto"
    if not isinstance(spec, specs.UmbrellaSpec):
        return Step(spec.type, low, high)
    if spec.exponent != "optimal":
        return Step("umbrella", low, high, spec.exponent, spec.separate)
    assert survey is not None
    return Step("umbrella", low, high, survey.best_exponent(low, high), spec.separate)


def _shared_out(route: Route, config: PartitionConfig, path: FieldPath) -> Route:
    """The same sweeps in all. The variance is least with kept sweeps as √τ; burn-in must grow as τ itself."""
    assert route.survey is not None
    positions = [stay.point.position for stay in route.stays]
    times = np.exp(np.interp(positions, route.survey.positions, np.log(route.survey.times)))
    burn_ins, sweeps = _shares(config.planned_burn_in, times), _shares(config.sweeps, np.sqrt(times))
    if path.ancestral is None:  # the first point has no neighbour's state to start from
        burn_ins[0] = max(burn_ins[0], config.planned_burn_in)
    return route._replace(stays=list(map(Stay, (stay.point for stay in route.stays), burn_ins, sweeps)))


def _floor(mean: int) -> int:
    return min(mean, max(_FEWEST_TO_SHARE, mean // _LEAST_SHARE))


def _shares(mean: int, weights: np.ndarray) -> list[int]:
    return [_floor(mean) + round((mean - _floor(mean)) * weight) for weight in (weights / weights.mean()).tolist()]
