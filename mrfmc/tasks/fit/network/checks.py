"""Sets statistics that were not fitted beside their values in data sets drawn from the fitted network.

Each data set is a random part of one large pool of draws. Taking a part without replacement removes just as much
variance as the pool's own error adds.
"""

from functools import partial

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.random.seeds import numpy_generator
from mrfmc.engine.simd.lanes import LANES
from mrfmc.tasks.fit.network.chains import CHECK_STREAM, Simulator, Stream, rows_as_starts, states_of
from mrfmc.tasks.fit.network.terms import VALUES_AT_A_TIME, Network, Patterns, keys_of
from mrfmc.tasks.fit.outcome import Check
from mrfmc.tasks.fit.rounds import Round, Rounds, done_by

POOL_PER_OBSERVATION = 25
_DATA_SETS, _LEAST_POOL, _BLOCKS = 400, 1 << 16, 2
_ROWS_SHOWN = 300
_NAMES = (
    "mean of the row mean",
    "variance of the row mean",
    "third moment of the row mean",
    "fourth moment of the row mean",
    "share of unanimous rows",
    "number of distinct rows",
)


def checks_of_fit(simulator: Simulator, data: Patterns) -> Rounds[tuple[list[Check], dict[str, np.ndarray]]]:
    """Gives the checks, and the arrays for the figure."""
    length = -(-max(_LEAST_POOL, POOL_PER_OBSERVATION * data.total) // (_BLOCKS * LANES))
    streams = [(CHECK_STREAM, block) for block in range(_BLOCKS)]
    jobs = [partial(_pool, simulator, rows_as_starts(data, simulator.seed, each), each, length) for each in streams]
    frames = np.concatenate((yield Round(jobs, _BLOCKS * simulator.updates(length))))
    observed, simulated, arrays = yield from done_by(partial(_compared, data, frames, simulator.seed))
    checks = map(Check, _NAMES, observed.tolist(), simulated.T)
    return [
        check
        for check, is_unfitted in zip(checks, _are_unfitted(simulator.network), strict=True)
        if is_unfitted and (check.simulated != check.observed).any()
    ], arrays


def _are_unfitted(network: Network) -> list[bool]:
    nodes, has_fields = network.nodes, bool(network.is_free[0])
    has_all_pairs = network.is_free[nodes:].sum() == nodes * (nodes - 1) // 2
    has_both = has_fields and has_all_pairs
    # Up to three spins, unanimity is a sum of products of pairs. Two spins have no other moments at all.
    return [not has_fields, not has_both, *[nodes > 2 or not has_both] * 2, nodes > 3 or not has_all_pairs, True]


def _pool(simulator: Simulator, start: np.ndarray, stream: Stream, length: int, progress: Progress) -> np.ndarray:
    chains, pool = simulator.settled(start, stream, progress), np.zeros((length, *start.shape), np.uint64)
    for numbers, frames in simulator.frames(chains, length, 64, progress, pool):
        pool[numbers.start : numbers.stop] = frames
    return pool


def _compared(
    data: Patterns, frames: np.ndarray, seed: int, progress: Progress
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    nodes, total, generator = frames.shape[1], data.total, numpy_generator(seed)
    rows = np.repeat(np.arange(len(data.counts)), data.counts.astype(int))
    own_ups = (data.spins[:-1] > 0).sum(axis=0)[rows]
    some, keys = max(1, VALUES_AT_A_TIME // (nodes * LANES)), []
    for first in range(0, len(frames), some):
        keys.append(keys_of(states_of(frames[first : first + some]).T))
        progress()
    distinct, patterns = np.unique(np.concatenate(keys), return_inverse=True)
    packed = distinct.view(np.uint8).reshape(len(distinct), -1)
    ups = (nodes - np.bitwise_count(packed).sum(axis=1, dtype=np.int32))[patterns]
    simulated: list[np.ndarray] = []
    while len(simulated) < _DATA_SETS:
        for part in generator.permutation(len(ups))[: len(ups) // total * total].reshape(-1, total)[:_DATA_SETS]:
            simulated.append(_statistics(ups[part], patterns[part], nodes))
            progress()
    drawn = 1 - 2 * np.unpackbits(packed[patterns[part[_spread(ups[part])]]], axis=1, count=nodes).view(np.int8)
    order = generator.permutation(total)  # rows with the same sum come in random order, as the draws do
    arrays = {
        "observed rows": np.ascontiguousarray(data.spins[:-1, rows[order[_spread(own_ups[order])]]].T),
        "drawn rows": drawn,
        "observed row sums": np.bincount(own_ups, minlength=nodes + 1) / total,
        "drawn row sums": np.bincount(ups, minlength=nodes + 1) / len(ups),
    }
    return _statistics(own_ups, rows, nodes), np.array(simulated[:_DATA_SETS]), arrays


def _statistics(ups: np.ndarray, patterns: np.ndarray, nodes: int) -> np.ndarray:
    """Follows `_NAMES`. `ups` counts the spins that are up in each row, and `patterns` numbers the distinct rows."""
    shares, means = np.bincount(ups, minlength=nodes + 1) / len(ups), np.linspace(-1, 1, nodes + 1)
    moments = [shares @ (means - shares @ means) ** power for power in (2, 3, 4)]
    distinct = 1 + np.count_nonzero(np.diff(np.sort(patterns)))
    return np.array([shares @ means, *moments, shares[0] + shares[-1], distinct])


def _spread(ups: np.ndarray) -> np.ndarray:
    """Picks rows evenly from the order of their sums."""
    return np.argsort(-ups, kind="stable")[np.linspace(0, len(ups) - 1, min(len(ups), _ROWS_SHOWN)).round().astype(int)]
