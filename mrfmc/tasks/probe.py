"""A few extra chains from rival starts, where theory cannot say which phase is right."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from mrfmc.estimators.jackknife import mean_of
from mrfmc.keeping.ticks import Tick
from mrfmc.measure.meters import Channel, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS
from mrfmc.models import Discrete
from mrfmc.models.observables import Moment
from mrfmc.models.statistics import Rivals
from mrfmc.tasks.motion import Motion
from mrfmc.tasks.sampling import Block, Sampling

_LANES, _LANES_OF_LARGE_CHAINS = 8, 3
_APART = 5  # standard errors
_PROBE = 2


def rivals_stay_apart(sampling: Sampling, sweeps: int, tick: Tick) -> bool:
    """It stops as soon as they meet, so it costs little unless they never do."""
    model = sampling.model
    return isinstance(model, Discrete) and any(
        tick.part(partial(_stay_apart, sampling, each, sweeps, tick.scaled(0))) for each in model.rival_starts()
    )


def _stay_apart(sampling: Sampling, rivals: Rivals, sweeps: int, tick: Tick) -> bool:
    lanes = _LANES_OF_LARGE_CHAINS if sampling.across_sites else _LANES
    motions = [Motion.of(replace(sampling, start=start)) for start in (rivals.first, rivals.second)]
    sides = [motion.open(Block(0, lanes, (_PROBE, side)), 2, None, tick) for side, motion in enumerate(motions)]
    meters = meters_for([Channel(Moment(rivals.statistic), WHOLE_SWEEPS)], motions[0].timeline).each_sweep
    for sweep, is_compared in tick.steps(_stops(sweeps, sampling.sweeps_between_ticks), *sides):
        for motion, chains in zip(motions, sides, strict=True):
            motion.advance(chains, sweep, lanes, tick)
        if is_compared:
            first, second = tallies = [Tally(meters, 1, chains, lanes) for chains in sides]
            for tally, chains in zip(tallies, sides, strict=True):
                tally.add(range(chains.latest, chains.latest + 1))
            gap, std_error = mean_of((first.take() - second.take())[0, 0])
            if abs(gap or 0) <= _APART * (std_error or 0):
                return False
    return True


def _stops(sweeps: int, step: int) -> Iterator[tuple[int, bool]]:
    """The comparisons grow rarer, so that chance alone does not end the probe."""
    done = 0
    while done < sweeps:
        end = min(sweeps, done + min(4 + done // 2, 1 << 16))
        yield from ((sweep, False) for sweep in range(done + step, end, step))
        yield (done := end), True
