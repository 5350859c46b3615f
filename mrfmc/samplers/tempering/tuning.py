"""A pilot run spaces the rungs so that all pairs swap about equally often. ladder.py defines rungs and gains."""

import math
from itertools import pairwise

import numpy as np

from mrfmc.engine.chains import Poll
from mrfmc.samplers.tempering.exchange import Exchange
from mrfmc.samplers.tempering.ladder import Ladder

# In standard deviations of the log ratio of neighbouring densities. Half of all swaps are then accepted.
SPACING = 0.95
_LONGEST_STEP = 1 / 8
_SWEEPS_TO_ANNEAL = 8
_ROUNDS = (32, 64, 128, 256)
FEWEST_RUNGS = 3


def tune(ladder: Ladder, lanes: int, seed: np.random.SeedSequence, poll: Poll) -> Ladder:
    """Places rungs by annealing, and then respaces them by their swap rates in rounds of doubling length."""
    if ladder.paths[-1].gain.is_constant:  # the last path does not change the distribution, so a single rung will do
        return ladder.at(ladder.positions[-1:])
    exchange = _annealed(ladder, lanes, seed, poll)
    for sweeps in _ROUNDS:
        _run(exchange, sweeps // 2, poll)
        exchange.swaps.accepted[:] = 0
        _run(exchange, sweeps // 2, poll)
        earlier, positions = exchange, exchange.ladder.positions
        lengths = _lengths(exchange.swaps.accepted / (lanes * sweeps / 4))
        exchange = Exchange(ladder.at(_evenly_spaced(positions, lengths)), lanes, seed.spawn(1)[0])
        exchange.start_from(earlier)
    return exchange.ladder


def _annealed(ladder: Ladder, lanes: int, seed: np.random.SeedSequence, poll: Poll) -> Exchange:
    """Builds a first ladder by a quick annealing run, whose steps shrink as the gain's standard deviation grows."""
    walk: list[Exchange] = []
    position, step, end = 0.0, _LONGEST_STEP, len(ladder.paths)
    while True:
        here = Exchange(ladder.at(np.array([position])), lanes, seed.spawn(1)[0])
        if walk:  # the first sweep of independent sites forgets any start
            here.start_from(walk[-1])
        _run(here, _SWEEPS_TO_ANNEAL // 2, poll)
        deviation = _run(here, _SWEEPS_TO_ANNEAL // 2, poll)[min(int(position), end - 1)]
        deviation = min(deviation, ladder.paths[0].plausible_spread(position))
        walk.append(here)
        if position == end:
            break
        step = min(2 * step, _LONGEST_STEP, SPACING / max(deviation, 1e-300))
        position = min(math.floor(position) + 1.0, position + max(float(f"{step:.3g}"), 1e-12))
    exchange = Exchange(ladder.at(np.concatenate([each.ladder.positions for each in walk])), lanes, seed.spawn(1)[0])
    exchange.states[...] = np.concatenate([each.states for each in walk], axis=-3)
    return exchange


def _run(exchange: Exchange, sweeps: int, poll: Poll) -> np.ndarray:
    """Makes the sweeps, and returns the standard deviation between lanes of each row of the gains."""
    lanes, total = len(exchange.swaps.arrivals), np.zeros(len(exchange.swaps.gains))
    for _ in range(sweeps):
        poll()
        exchange.sweep()
        total += exchange.swaps.gains[:, :lanes].var(axis=1)
    return np.sqrt(total / sweeps)


def _lengths(acceptances: np.ndarray) -> np.ndarray:
    """Converts swap rates to distances d, in standard deviations. For normal gains the rate is erfc(d / 2)."""
    from scipy.special import erfcinv

    return np.maximum(2 * erfcinv(acceptances.clip(1e-3, 1)), 1e-6)


def _evenly_spaced(positions: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Returns positions that cut each path into equal distances, given the `lengths` between the old `positions`."""
    distances, spaced = np.append(0, np.cumsum(lengths)), [np.arange(positions[-1] + 1)]
    ends = np.interp(spaced[0], positions, distances)
    for low, high in pairwise(ends):
        count = max(FEWEST_RUNGS - 1, math.ceil((high - low) / SPACING))
        inner = np.interp(np.linspace(low, high, count + 1)[1:-1], distances, positions)
        spaced.append(np.array([math.floor(each) + float(f"{each % 1:.5g}") for each in inner]))
    return np.unique(np.concatenate(spaced))
