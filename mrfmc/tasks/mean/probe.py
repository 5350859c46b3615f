"""A few extra chains from opposite phases, where theory cannot say which phase is right."""

from mrfmc.engine.chains import IsingChains
from mrfmc.estimators.jackknife import mean_of
from mrfmc.measure.meters import Channel, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS, Timeline
from mrfmc.models import Ising
from mrfmc.models.observables import Moment
from mrfmc.tasks.plan import Tick
from mrfmc.tasks.sampling import Sampling

_LANES = 16
_APART = 5  # standard errors


def opposite_starts_stay_apart(sampling: Sampling, sweeps: int, tick: Tick) -> bool:
    """It stops as soon as they meet, so it costs little unless they never do."""
    model = sampling.model
    if not isinstance(model, Ising):
        return False
    low, high = model.order_parameter_bounds()
    if not low < 0 < high:
        return False
    timeline = Timeline(sampling.scan)
    chains = sampling.starting_from(model.ground_pattern).open_chains(0, _LANES, timeline.updates, 2)
    assert isinstance(chains, IsingChains)
    chains.flip_odd_lanes()
    tally = Tally(meters_for([Channel(Moment(model.order_parameter), WHOLE_SWEEPS)], timeline).each_sweep, 1, _LANES)

    sweep = 0
    while sweep < sweeps:
        tick(0)
        sweep = min(sweeps, sweep + min(1 + sweep // 4, sampling.sweeps_between_ticks))
        chains.advance_to(sweep * timeline.frames_per_sweep)
        tally.add(chains, range(chains.latest, chains.latest + 1))
        (order,) = tally.take()
        gap, std_error = mean_of(order[::2] - order[1::2])
        if abs(gap or 0) <= _APART * (std_error or 0):
            return False
    return True
