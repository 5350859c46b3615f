"""A few extra chains from rival starts, where theory cannot say which phase is right."""

from dataclasses import replace

from mrfmc.engine.chains import Chains
from mrfmc.estimators.jackknife import mean_of
from mrfmc.models import Discrete
from mrfmc.models.observables import Moment
from mrfmc.models.statistics import Rivals
from mrfmc.tasks.motion import Motion, Tracer
from mrfmc.tasks.plan import Tick
from mrfmc.tasks.sampling import Block, Sampling

_LANES, _LANES_OF_LARGE_CHAINS = 8, 3
_APART = 5  # standard errors
_PROBE = 2


def rivals_stay_apart(sampling: Sampling, sweeps: int, tick: Tick) -> bool:
    """It stops as soon as they meet, so it costs little unless they never do."""
    model = sampling.model
    return isinstance(model, Discrete) and any(
        _stay_apart(sampling, each, sweeps, tick) for each in model.rival_starts()
    )


def _stay_apart(sampling: Sampling, rivals: Rivals, sweeps: int, tick: Tick) -> bool:
    starts = (rivals.first, rivals.second)
    tracers = [Tracer(Motion.of(replace(sampling, start=start)), [Moment(rivals.statistic)]) for start in starts]
    chains: list[Chains | None] = [None, None]
    done = 0
    while done < sweeps:
        more, ends = min(sweeps - done, 4 + done // 2, 1 << 16), []
        for side, tracer in enumerate(tracers):
            traces, chains[side] = tracer.run(
                Block(0, _LANES_OF_LARGE_CHAINS if sampling.across_sites else _LANES, (_PROBE, side, done)),
                chains[side],
                more,
                lambda _: tick(0),
            )
            ends.append(traces[0, :, -1])
        gap, std_error = mean_of(ends[0] - ends[1])
        if abs(gap or 0) <= _APART * (std_error or 0):
            return False
        done += more
    return True
