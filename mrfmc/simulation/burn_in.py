"""For `burn_in: auto`, pilot chains run ever longer stretches, until one shows no drift and spans many times τ."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.streams import BURN_IN_PILOT_STREAM
from mrfmc.chains.tracer import Tracer
from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Moment, Observable, Transform
from mrfmc.models.starts import RANDOM_START
from mrfmc.statistics.diagnostics import drifts

_FIRST_STRETCH = 16
_BATCHES = 8
_TIMES_NEEDED = 5
_SWEEPS_AT_A_TIME = 256


@storable("settled")
class BurnInPilot(NamedTuple):
    sweeps: int  # that the pilot ran, which is the burn-in
    has_settled: bool
    time: float  # the longest τ of an observable, as far as the pilot could see it
    slowest: float = 1.0  # the same, with the order parameter too


def run_burn_in_pilot(
    setup: ChainSetup, observables: list[Observable], lanes: int, most_sweeps: int, progress: Progress
) -> tuple[BurnInPilot, Chains, Block]:
    """The last stretch is half the burn-in. The burn-in is thus at least 10 τ, or 20 decay times of a bias."""
    setup = replace(setup, start=RANDOM_START) if setup.start.is_perfect else setup
    block, own = Block(0, lanes, (BURN_IN_PILOT_STREAM,)), _watched(setup, observables)
    moments = own
    if model := setup.model.discrete:  # its slowest mode may hardly show in the observables
        transforms: list[Transform] = ["square"] if model.is_symmetric else ["square", "value"]
        moments = list(dict.fromkeys([*own, *(Moment(model.order_parameter, each) for each in transforms)]))
    moments = list(dict.fromkeys([*moments, *map(Moment, setup.model.hole_statistics)]))
    runner = ChainRunner.of(setup)
    chains, done = runner.open(block, 2, None, progress), _FIRST_STRETCH
    runner.advance(chains, done, block.lanes, progress)
    while True:
        means, variances, chains = _stretch(Tracer(runner, moments), block, chains, done, progress)
        between = means.mean(axis=2).var(axis=1, ddof=1)
        times = np.where(variances > 0, done * between / np.where(variances > 0, variances, 1), 1)
        has_settled = done >= _TIMES_NEEDED * times.max(initial=1) and not any(map(drifts, means))
        done *= 2
        if has_settled or 2 * done > most_sweeps:
            longest = (float(each.max(initial=1)) for each in (times[: len(own)], times))
            return BurnInPilot(done, has_settled, *longest), chains, block


def _watched(setup: ChainSetup, observables: list[Observable]) -> list[Moment]:
    """Leaves out the odd moments of a symmetric model. From a random start they have no bias, however slow."""
    is_fair = setup.model.discrete and setup.model.discrete.is_symmetric and setup.start.is_random

    def is_odd(moment: Moment) -> bool:
        return bool(moment.polynomial and moment.transform == "value" and moment.polynomial.is_odd)

    moments = (moment for observable in observables for moment in observable.moments)
    return list(dict.fromkeys(moment for moment in moments if not (is_fair and is_odd(moment))))


def _stretch(
    tracer: Tracer, block: Block, chains: Chains, sweeps: int, progress: Progress
) -> tuple[np.ndarray, np.ndarray, Chains]:
    """Runs one stretch. Returns batch means of shape (moment, lane, batch), each moment's variance, and the chains."""
    length, count = sweeps // _BATCHES, len(tracer.moments)
    pieces, squares, origins = [], np.zeros(count), None
    for first in range(0, sweeps, _SWEEPS_AT_A_TIME):
        own = replace(block, stream=(*block.stream, sweeps + first))
        traces, chains = tracer.run(own, chains, min(sweeps, _SWEEPS_AT_A_TIME), progress)
        origins = traces[:, :1, :1].copy() if origins is None else origins
        traces = traces[..., 1:] - origins
        squares += np.einsum("mlt,mlt->m", traces, traces) / (sweeps * block.lanes)
        pieces.append(traces.reshape(count, block.lanes, -1, min(length, traces.shape[2])).mean(axis=3))
    assert origins is not None
    means = np.concatenate(pieces, axis=2).reshape(count, block.lanes, _BATCHES, -1).mean(axis=3)
    variances = squares - means.mean(axis=(1, 2)) ** 2
    return means + origins, np.where(variances > (1e-12 * origins[:, 0, 0]) ** 2, variances, 0), chains
