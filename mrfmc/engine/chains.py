"""One block of replicates in motion, with a ring of its latest frames.

A *frame* is the state of every replicate at a checkpoint within a sweep: after each pass of a
fixed scan, or after a set number of updates of a random one. Frame 0 is the start.
"""

from abc import ABC, abstractmethod

import numpy as np

from mrfmc.engine.bernoulli import Coins
from mrfmc.engine.generator import draw_uniform, load_stream, seeded_state, store_stream
from mrfmc.engine.ising_random_scan import update_random_sites
from mrfmc.engine.ising_sweep import ADVANCE_BY_CLASSES, Sweep
from mrfmc.engine.ising_tables import IsingTables
from mrfmc.engine.lanes import LANES, WORDS, aligned_zeros
from mrfmc.jit import kernel


class Chains(ABC):
    frames: np.ndarray
    latest = 0

    def advance_to(self, frame: int) -> None:
        if frame > self.latest:
            self._advance(frame - self.latest)
            self.latest = frame

    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        """Shape (time, lane, site), where frames[time, site] says which frame supplies each value."""
        # In memory the sites stay outermost, which saves a copy and suits a function of many at once.
        picked = self.frames[np.ascontiguousarray(frames.T) % len(self.frames), np.arange(frames.shape[1])[:, None]]
        return self._unpack(picked, lanes).transpose(1, 2, 0)

    @abstractmethod
    def _advance(self, count: int) -> None: ...

    @abstractmethod
    def _unpack(self, picked: np.ndarray, lanes: range) -> np.ndarray: ...


class IsingChains(Chains):
    def __init__(self, sites: int, ring: int, start: np.ndarray | None, seed: np.random.SeedSequence) -> None:
        self.frames = aligned_zeros(ring, sites + 1)
        if start is None:
            self.frames[0, :sites] = np.random.SFC64(seed).random_raw((sites, WORDS))
        else:
            self.frames[0, :sites][start < 0] = ~np.uint64(0)

    def flip_odd_lanes(self) -> None:
        self.frames[self.latest % len(self.frames), :-1] ^= np.uint64(0xAAAA_AAAA_AAAA_AAAA)

    def _unpack(self, picked: np.ndarray, lanes: range) -> np.ndarray:
        first = lanes.start // 8
        bits = np.unpackbits(picked.view(np.uint8)[..., first : -(-lanes.stop // 8)], axis=-1, bitorder="little")
        spins = 1 - 2 * bits[..., lanes.start - 8 * first : lanes.stop - 8 * first].view(np.int8)
        return spins.astype(np.int64)  # so that no arithmetic in a user's function overflows


class FixedScanIsing(IsingChains):
    def __init__(
        self, tables: IsingTables, steps: np.ndarray, ring: int, start: np.ndarray | None, seed: np.random.SeedSequence
    ) -> None:
        start_seed, sweep_seed = seed.spawn(2)
        super().__init__(len(tables.kinds), ring, start, start_seed)
        coins = Coins.for_table(tables.thresholds, tables.field_down)
        self._sweep = Sweep(self.frames, steps, coins, tables.metropolis, seeded_state(sweep_seed, WORDS))
        self._kernel = ADVANCE_BY_CLASSES[tables.thresholds.shape[1]]

    def _advance(self, count: int) -> None:
        self._kernel(self._sweep, self.latest, count)


def fixed_scan_steps(tables: IsingTables, passes: np.ndarray) -> np.ndarray:
    """The `steps` of a sweep. A neighbour that the pass has already visited is read from the new frame."""
    sites = len(tables.kinds)
    steps = []
    for order in passes:
        position = np.append(np.argsort(order), sites)
        neighbours = tables.neighbours[order]
        visited = position[neighbours] < np.arange(sites)[:, None]
        steps.append(np.column_stack([order, tables.kinds[order], neighbours + visited * (sites + 1)]))
    return np.concatenate(steps, dtype=np.int32)


class RandomScanIsing(IsingChains):
    def __init__(
        self,
        tables: IsingTables,
        updates: np.ndarray,
        lanes: int,
        ring: int,
        start: np.ndarray | None,
        seed: np.random.SeedSequence,
    ) -> None:
        start_seed, sweep_seed = seed.spawn(2)
        super().__init__(len(tables.kinds), ring, start, start_seed)
        self._arguments = (updates, tables, seeded_state(sweep_seed, LANES), lanes)

    def _advance(self, count: int) -> None:
        update_random_sites(self.frames, self.latest, count, *self._arguments)


class TriangleChains(Chains):
    """`order` lists the coordinate of each update in a sweep, with -1 for a random one."""

    def __init__(self, order: np.ndarray, updates: np.ndarray, ring: int, seed: np.random.SeedSequence) -> None:
        start_seed, sweep_seed = seed.spawn(2)
        self.frames = np.zeros((ring, 2, LANES))
        points = (np.random.SFC64(start_seed).random_raw((2, LANES)) >> np.uint64(11)) * 2.0**-53
        self.frames[0] = np.where(points.sum(axis=0) < 1, points, 1 - points)
        self._arguments = (np.cumsum([0, *updates]), order, seeded_state(sweep_seed, LANES))

    def _advance(self, count: int) -> None:
        _update_triangle(self.frames, self.latest, count, *self._arguments)

    def _unpack(self, picked: np.ndarray, lanes: range) -> np.ndarray:
        return picked[..., lanes.start : lanes.stop]


@kernel
def _update_triangle(
    frames: np.ndarray, frame: int, count: int, bounds: np.ndarray, order: np.ndarray, generator: np.ndarray
) -> None:
    for old in range(frame, frame + count):
        before, point = frames[old % len(frames)], frames[(old + 1) % len(frames)]
        for lane in range(LANES):
            point[0, lane], point[1, lane] = before[0, lane], before[1, lane]
        part = old % (len(bounds) - 1)
        for lane in range(LANES):
            stream = load_stream(generator, lane)
            for step in range(bounds[part], bounds[part + 1]):
                axis = order[step]
                if axis < 0:
                    coin, stream = draw_uniform(stream)
                    axis = int(coin < 0.5)
                share, stream = draw_uniform(stream)
                point[axis, lane] = share * (1 - point[1 - axis, lane])
            store_stream(generator, lane, stream)
