"""Cuts a path (see forms/paths.py, which defines the gain) into stages, and decides where and how long chains run."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from mrfmc.forms.paths import FieldPath
from mrfmc.tasks.partition import keys as specs
from mrfmc.tasks.partition.keys import MAX_STAGES, PartitionConfig
from mrfmc.tasks.partition.path_sampler import PathSampler, Point, Run
from mrfmc.tasks.partition.pilot import PilotRun

# In standard deviations of the log density ratio. The ends then overlap by 70%; shorter stages mostly add burn-in.
STAGE_LENGTH = 1.25
_SHORTEST_RUN = 64
_FEWEST_TIMES, _MOST_TIMES, _KEPT_PER_BURN_IN = 12, 48, 4  # these set a burn-in
_MOST_SHORTENING = 8  # no run is shorter than the mean length divided by this


class Stage(NamedTuple):
    """A stage is an interval of the path, with the method that estimates its factor Z(high) / Z(low)."""

    kind: Literal["importance", "bridge", "bennett", "umbrella", "mesh"]
    low: float
    high: float
    exponent: float = 0.0  # where in the stage an umbrella is sampled, from 0 to 1
    separate: bool = False  # whether an umbrella has a sample for each end

    @property
    def points(self) -> tuple[Point, Point]:
        """Returns the two points whose draws give the estimate or, for a mesh, the points that it is fitted to."""
        if self.kind == "umbrella":
            position = (1 - self.exponent) * self.low + self.exponent * self.high
            return Point(position), Point(position, int(self.separate))
        return Point(self.low), Point(self.low if self.kind == "importance" else self.high)


class PathSchedule(NamedTuple):
    """The schedule lists the runs that every replicate makes, and the stages that each estimator forms from them."""

    runs: list[Run]  # in the order in which they are made
    stages: dict[str, list[Stage]]  # by the estimator's label
    best: list[Stage]  # Bennett's estimator between all neighbouring points, which `auto` uses
    pilot: PilotRun | None

    @property
    def mesh_stages(self) -> list[Stage]:
        return list(dict.fromkeys(stage for stages in self.stages.values() for stage in stages if stage.kind == "mesh"))

    @property
    def times(self) -> np.ndarray:
        """Interpolates the pilot's autocorrelation time for each run."""
        assert self.pilot is not None
        positions = [run.point.position for run in self.runs]
        return np.exp(np.interp(positions, self.pilot.positions, np.log(self.pilot.times)))

    def trapezoid_weights(self) -> np.ndarray:
        """Returns each run's weight in the trapezoid rule for ∫ E[gain] dλ, which is the change in ln Z."""
        positions = sorted({run.point.position for run in self.runs})
        gaps = np.diff(positions, prepend=0, append=1)
        by_position = dict(zip(positions, (gaps[1:] + gaps[:-1]) / 2, strict=True))
        return np.array([by_position[point.position] * (not point.repeat) for point, _, _ in self.runs])


def needs_pilot(config: PartitionConfig, estimators: Sequence[specs.SampledSpec]) -> bool:
    optimal = any(spec.type == "umbrella" and spec.exponent == "optimal" for spec in estimators)
    is_open = config.burn_in == "auto" or not isinstance(config.stages, int)
    return optimal or is_open or any(spec.type == "mesh" for spec in estimators)


def fewest_sweeps(config: PartitionConfig) -> int:
    """Returns the fewest kept sweeps that any run can have."""
    return config.sweeps if isinstance(config.stages, int) else _shortest(config.sweeps)


def likely_burn_in(config: PartitionConfig) -> int:
    """Gives the mean burn-in at a point or, if the pilot run is to find it, a guess."""
    return config.sweeps // _KEPT_PER_BURN_IN if config.burn_in == "auto" else config.burn_in


def likely_stages(config: PartitionConfig, path: FieldPath) -> int:
    """Guesses the number of stages without sampling, from the gain's spread at independent sites and their entropy."""
    if isinstance(config.stages, int):
        return config.stages
    gain = path.gain
    variance = (gain.weights**2).sum() * (gain.colours - 1) / gain.colours**2 + gain.site_potentials.var(axis=1).sum()
    variance *= 1 / gain.colours if gain.has_tables else 1
    length = min(1.4 * math.sqrt(variance), 2 * math.sqrt(gain.geometry.size * math.log(gain.colours)))
    return max(1, math.ceil(length / STAGE_LENGTH))


def plan_schedule(
    config: PartitionConfig, path_sampler: PathSampler, estimators: Sequence[specs.SampledSpec], pilot: PilotRun | None
) -> PathSchedule:
    """Places the stages at equal steps in position if `stages` is a number, or else at equal thermodynamic lengths."""
    if isinstance(config.stages, int):
        nodes = [index / config.stages for index in range(config.stages + 1)]
    else:
        assert pilot is not None
        distances = pilot.distances
        count = int(np.clip(math.ceil(distances[-1] / STAGE_LENGTH), 1, MAX_STAGES))
        inner = np.interp(np.arange(1, count) * distances[-1] / count, distances, pilot.positions)
        nodes = sorted({0.0, *(float(f"{position:.7g}") for position in inner), 1.0})
    schedule = schedule_between(
        nodes, estimators, config.planned_burn_in, config.sweeps, pilot, path_sampler.runs_backward
    )
    if not isinstance(config.stages, int):
        schedule = _reallocated(schedule, config, path_sampler.path)
    return _with_own_burn_ins(schedule, config, path_sampler.path) if config.burn_in == "auto" else schedule


def schedule_between(
    nodes: list[float],
    estimators: Sequence[specs.SampledSpec],
    burn_in: int,
    sweeps: int,
    pilot: PilotRun | None = None,
    backward: bool = False,
) -> PathSchedule:
    """Returns a schedule whose stages end at the positions `nodes`, and whose runs are all equally long."""
    own = {
        spec.label: [_stage(spec, low, high, pilot) for low, high in pairwise(nodes)]
        for spec in estimators
        if spec.type != "auto"
    }
    # The ends of the stages are sampled for every estimator, as they alone show the overlap.
    points = {*map(Point, nodes), *(point for stages in own.values() for stage in stages for point in stage.points)}
    best = [Stage("bennett", low, high) for low, high in pairwise(sorted({point.position for point in points}))]
    runs = [Run(point, burn_in, sweeps) for point in sorted(points, reverse=backward)]
    return PathSchedule(runs, {spec.label: own.get(spec.label, best) for spec in estimators}, best, pilot)


def _stage(spec: specs.SampledSpec, low: float, high: float, pilot: PilotRun | None) -> Stage:
    assert spec.type != "auto"
    if spec.type != "umbrella":
        return Stage(spec.type, low, high)
    if spec.exponent != "optimal":
        return Stage("umbrella", low, high, spec.exponent, spec.separate)
    assert pilot is not None
    return Stage("umbrella", low, high, pilot.best_exponent(low, high), spec.separate)


def _reallocated(schedule: PathSchedule, config: PartitionConfig, path: FieldPath) -> PathSchedule:
    """Shares out the sweeps by autocorrelation time τ: kept sweeps as √τ, for least variance, and burn-in as τ."""
    times = schedule.times
    burn_ins, sweeps = _allocate(config.planned_burn_in, times), _allocate(config.sweeps, np.sqrt(times))
    if path.ancestral is None:  # the first point has no neighbour's state to start from
        burn_ins[0] = max(burn_ins[0], config.planned_burn_in)
    return schedule._replace(runs=list(map(Run, (run.point for run in schedule.runs), burn_ins, sweeps)))


def _with_own_burn_ins(schedule: PathSchedule, config: PartitionConfig, path: FieldPath) -> PathSchedule:
    """Gives each run a burn-in of several τ. It grows with the run, so that any bias falls faster than the error."""
    # A long τ comes from slow modes, which take far longer than τ to relax, and which the pilot understates.
    least = schedule.times * schedule.times.clip(_FEWEST_TIMES, _MOST_TIMES)
    runs = [
        run._replace(burn_in=max(math.ceil(sweeps), run.sweeps // _KEPT_PER_BURN_IN))
        for run, sweeps in zip(schedule.runs, least.tolist(), strict=True)
    ]
    if path.ancestral is None:
        runs[0] = runs[0]._replace(burn_in=max(runs[0].burn_in, runs[0].sweeps, config.planned_burn_in))
    return schedule._replace(runs=runs)


def _shortest(mean: int) -> int:
    return min(mean, max(_SHORTEST_RUN, mean // _MOST_SHORTENING))


def _allocate(mean: int, weights: np.ndarray) -> list[int]:
    """Returns lengths that average `mean`: a minimum for each, and the rest in proportion to `weights`."""
    return [
        _shortest(mean) + round((mean - _shortest(mean)) * weight) for weight in (weights / weights.mean()).tolist()
    ]
