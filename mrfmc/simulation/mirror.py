"""Weighs the *mirror phase*, which a weak field disfavours but does not rule out.

Exchanging two colours at every site changes no bond, so a state's odds against its mirror image are known exactly. A
few chains in the likelier phase therefore tell the weight of the other, even if no chain could ever reach it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.streams import MIRROR_STREAM
from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Observable
from mrfmc.measure.meters import Channel, Tally, meters_for
from mrfmc.measure.readings import WHOLE_SWEEPS
from mrfmc.models.discrete import DiscreteModel, RivalStarts
from mrfmc.models.starts import Start

_LANES, _SWEEPS_TO_SETTLE, _READINGS, _SWEEPS_BETWEEN_READINGS = 8, 48, 4, 4
_HOPELESS_LOG_ODDS, _LEAST_WEIGHT = 200, 1e-14
# Within a single phase, the variance of the log odds is twice their mean. Between two phases it is far less.
_MOST_VARIANCE_OF_A_PHASE = 0.5


@storable("mirror")
class MirrorPhase(NamedTuple):
    weight: float
    effects: dict[str, float]  # for each observable, how far off it is if the phase is left out


def mirror_starts(model: DiscreteModel) -> RivalStarts:
    first, second = (Start(model.values_of(state)) for state in model.ordered_states())
    return RivalStarts(first, second, model.order_parameter)


def may_have_mirror_phase(model: DiscreteModel) -> bool:
    return not (model.is_symmetric or model.is_weakly_coupled or model.log_odds_of_phases > _HOPELESS_LOG_ODDS)


def weigh_mirror_phase(setup: ChainSetup, observables: dict[str, Observable], progress: Progress) -> MirrorPhase | None:
    """Returns None if the mirror images make no separate phase, or one too rare to matter to any run."""
    model = setup.model.discrete
    if not model or not may_have_mirror_phase(model) or model.has_tables:
        return None
    ordered, exchange = model.ordered_states()[:, 0].copy(), np.arange(model.colours, dtype=model.value_type)
    exchange[ordered] = ordered[::-1]
    runner = ChainRunner.of(replace(setup, start=mirror_starts(model).first))
    block = Block(0, _LANES, (MIRROR_STREAM,))
    chains, gaps = runner.open(block, 2, None, progress), []
    for reading in range(_READINGS):
        runner.advance(chains, _SWEEPS_TO_SETTLE + reading * _SWEEPS_BETWEEN_READINGS, _LANES, progress)
        own = chains.colours(_LANES).astype(model.value_type, copy=False)
        gaps += [model.potential_of(exchange[state]) - model.potential_of(state) for state in own]
    log_odds = -np.abs(gaps)
    weight = float(scipy.special.expit(log_odds).mean())
    if weight < _LEAST_WEIGHT or log_odds.var() >= _MOST_VARIANCE_OF_A_PHASE * -log_odds.mean():
        return None
    has_crossed, effects = np.array(gaps[-_LANES:])[:, None] > 0, {}
    own = np.where(has_crossed, exchange[own], own)
    for name, observable in observables.items():
        seen, unseen = (_moments_at(each, observable, chains, runner) for each in (own, exchange[own]))
        effects[name] = float(abs(observable.value(seen + weight * (unseen - seen)) - observable.value(seen)))
    return MirrorPhase(weight, effects)


def _moments_at(colours: np.ndarray, observable: Observable, chains: Chains, runner: ChainRunner) -> np.ndarray:
    """Averages the observable's moments over some states, which overwrite the chains' own."""
    chains.set_colours(np.ascontiguousarray(colours, np.uint16))
    meters = meters_for([Channel(moment, WHOLE_SWEEPS) for moment in observable.moments], runner.timeline).each_sweep
    tally = Tally(meters, len(observable.moments), chains, len(colours))
    tally.add(range(chains.latest, chains.latest + 1))
    return tally.take()[0].mean(axis=1)
