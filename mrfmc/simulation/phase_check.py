"""Runs a few extra chains from rival starts, where theory cannot say which phase is right."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.streams import PHASE_CHECK_STREAM
from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Moment
from mrfmc.geometry.slabs import slabs
from mrfmc.measure.meters import Channel, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS
from mrfmc.models.discrete import RivalStarts
from mrfmc.statistics.diagnostics import FALSE_ALARM
from mrfmc.statistics.jackknife import mean_of

_LANES, _LANES_OF_LARGE_CHAINS = 8, 3
_APART = 5  # standard errors
# At a site that mixes, so large a share of each side agrees on a different colour with at most that chance.
_MOST, _CHANCE_TO_DIFFER = 0.75, 0.045


def rivals_stay_apart(
    setup: ChainSetup, sweeps: int, progress: Progress, rivals: list[RivalStarts] | None = None
) -> bool:
    """The rivals are by default the model's own. The check stops once the chains meet, so it seldom costs much."""
    if rivals is None:
        rivals = setup.model.discrete.rival_starts() if setup.model.discrete else []
    return any(progress.part(partial(_stay_apart, setup, each, sweeps, progress.scaled(0))) for each in rivals)


def _stay_apart(setup: ChainSetup, rivals: RivalStarts, sweeps: int, progress: Progress) -> bool:
    lanes = _LANES_OF_LARGE_CHAINS if setup.across_sites else _LANES
    runners = [ChainRunner.of(replace(setup, start=start)) for start in (rivals.first, rivals.second)]
    sides = [
        runner.open(Block(0, lanes, (PHASE_CHECK_STREAM, side)), 2, None, progress)
        for side, runner in enumerate(runners)
    ]
    meters = meters_for([Channel(Moment(rivals.statistic), WHOLE_SWEEPS)], runners[0].timeline).each_sweep
    gaps = _Gaps(setup.model.geometry.size, not rivals.second.is_random)
    for sweep, is_compared in progress.steps(_stops(sweeps, setup.sweeps_between_reports), gaps, *sides):
        for runner, chains in zip(runners, sides, strict=True):
            runner.advance(chains, sweep, lanes, progress)
        if is_compared:
            first, second = tallies = [Tally(meters, 1, chains, lanes) for chains in sides]
            for tally, chains in zip(tallies, sides, strict=True):
                tally.add(range(chains.latest, chains.latest + 1))
            gaps.add((first.take() - second.take())[0, 0], sides)
            if not (gaps.in_all or gaps.at_sites.any()):
                return False
    return gaps.in_all or gaps.chance < FALSE_ALARM


class _Gaps:
    """Tracks where the two sides have always differed, since a small region can be stuck while the whole agrees."""

    checkpointed = ("in_all", "at_sites", "chance")

    def __init__(self, sites: int, by_site: bool) -> None:
        self.in_all, self.at_sites = True, np.full(sites, by_site)
        self.chance = float(sites)  # that some site which mixes would be left

    def add(self, differences: np.ndarray, sides: list[Chains]) -> None:
        """Records one comparison, given the difference in the statistic for each lane."""
        gap, std_error = mean_of(differences)
        self.in_all = self.in_all and bool(abs(gap or 0) > _APART * (std_error or 0))
        if self.at_sites.any():
            colours = [chains.colours(len(differences)) for chains in sides]
            for some in slabs(len(self.at_sites)):
                is_open = self.at_sites[some]
                sites = slice(None) if is_open.all() else np.flatnonzero(is_open)
                first, second = (_prevailing(own[:, some][:, sites]) for own in colours)
                is_open[sites] = (first != second) & (first >= 0) & (second >= 0)
        self.chance *= _CHANCE_TO_DIFFER


def _prevailing(colours: np.ndarray) -> np.ndarray:
    """Finds the colour that most lanes have at each site, or -1. `colours` has shape (lane, site)."""
    needed, found = math.ceil(_MOST * len(colours)), np.full(colours.shape[1], -1, np.int32)
    for own in colours[: len(colours) - needed + 1]:
        prevails = (colours == own).sum(axis=0, dtype=np.int8) >= needed
        np.maximum(found, prevails * (own.astype(np.int32) + 1) - 1, out=found)
    return found


def _stops(sweeps: int, step: int) -> Iterator[tuple[int, bool]]:
    """Lists the sweeps to stop at. Comparisons grow rarer, so that chance alone does not end the check."""
    done = 0
    while done < sweeps:
        end = min(sweeps, done + min(4 + done // 2, 1 << 16))
        yield from ((sweep, False) for sweep in range(done + step, end, step))
        yield (done := end), True
