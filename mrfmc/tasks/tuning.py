"""`theta: auto`: a pilot burn-in tries several values, and all replicates then use the best."""

from dataclasses import replace

import numpy as np

from mrfmc.chains.runner import ChainRunner, Tracer
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.checkpoints.progress import Progress
from mrfmc.forms.moments import Observable
from mrfmc.statistics.autoregression import autoregressive_time

_CANDIDATES = (0.0, 0.25, 0.5, 0.7, 0.85)
_WHEN_ALL_STICK = -0.5
_FEWEST_SWEEPS_PER_TRIAL = 20
BURN_IN_TO_TUNE = 1000


def with_theta(setup: ChainSetup, theta: float) -> ChainSetup:
    return replace(setup, sampler=replace(setup.sampler, thetas=(theta,)))


def tuned_theta(
    early: ChainSetup, setup: ChainSetup, pilot: Block, observables: list[Observable], burn_in: int, progress: Progress
) -> float:
    """The value under which the observable that loses most, against its own best value, loses least."""
    length = burn_in // (2 * len(_CANDIDATES))
    if length < _FEWEST_SWEEPS_PER_TRIAL:
        return 0.0

    chains = ChainRunner.of(early).open(pilot, 2, None, progress)
    ChainRunner.of(early).advance(chains, burn_in // 2, pilot.lanes, progress)
    times = {}
    for index, theta in enumerate(_CANDIDATES):
        tracer = Tracer.of(ChainRunner.of(with_theta(setup, theta)), observables)
        before = chains
        traces, chains = tracer.run(replace(pilot, stream=(*pilot.stream, index)), chains, length, progress)
        if not chains.shares_a_value_with(before):  # a site that never moved would spoil any average
            series = (tracer.series(traces, observable) for observable in observables)
            times[theta] = [
                autoregressive_time(each - each.mean(axis=1, keepdims=True), each_chain=True).value or 1
                for each in series
            ]
    if not times:
        return _WHEN_ALL_STICK
    table = np.array(list(times.values()))
    return list(times)[np.argmin((table / table.min(axis=0)).max(axis=1))]
