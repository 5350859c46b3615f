"""A block of 512 replicates of the Ising model, a bit for each."""

import numpy as np

from mrfmc.engine.bernoulli import Coins
from mrfmc.engine.chains import Chains
from mrfmc.engine.counting import PRODUCT, Program, Workspace, add_moments, add_sums
from mrfmc.engine.generator import seeded_state
from mrfmc.engine.ising_random_scan import update_random_sites
from mrfmc.engine.ising_sweep import ADVANCE_BY_CLASSES, Sweep
from mrfmc.engine.ising_tables import IsingTables
from mrfmc.engine.lanes import LANES, WORDS, aligned_zeros


def packed_spins(spins: np.ndarray | None, sites: int, seed: np.random.SeedSequence) -> np.ndarray:
    """A state in which every lane has these spins or, given None, random ones."""
    if spins is None:
        return np.random.SFC64(seed).random_raw((sites, WORDS))
    return np.where(spins < 0, ~np.uint64(0), np.uint64(0))[:, None]


class IsingChains(Chains):
    def __init__(self, sites: int, ring: int) -> None:
        self.frames = aligned_zeros(ring, sites + 1)
        self._work = Workspace.empty()
        self._flips = np.zeros(LANES)

    @property
    def state(self) -> np.ndarray:
        return super().state[:-1]

    def accepted(self) -> np.ndarray:
        return self._flips.copy()

    def add_sums(self, times: range, program: Program, sums: np.ndarray) -> None:
        add_sums(self.frames, times.start, times.stop, times.step, program, self._work, sums)

    def add_moments(self, times: range, program: Program, sums: np.ndarray) -> None:
        add_moments(self.frames, times.start, times.stop, times.step, program, self._work, sums)

    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        first = lanes.start // 8
        picked = self._picked(frames).view(np.uint8)[..., first : -(-lanes.stop // 8)]
        bits = np.unpackbits(picked, axis=-1, bitorder="little")[..., lanes.start - 8 * first :][..., : len(lanes)]
        # Wide integers, so that no arithmetic in a user's function overflows.
        return (1 - 2 * bits.view(np.int8)).astype(np.int64).transpose(1, 2, 0)


class FixedScanIsing(IsingChains):
    def __init__(self, tables: IsingTables, steps: np.ndarray, ring: int, seed: np.random.SeedSequence) -> None:
        super().__init__(len(tables.kinds), ring)
        coins = Coins.for_table(tables.thresholds, tables.field_down)
        self._sweep = Sweep(self.frames, steps, coins, tables.metropolis, seeded_state(seed, WORDS))
        self._kernel = ADVANCE_BY_CLASSES[tables.thresholds.shape[1]]
        self._changes: Program | None = None

    def count_acceptances(self) -> None:
        # A spin times itself one pass later is -1 just where it flipped.
        sites = len(self.state)
        twice, group = np.repeat(np.arange(sites, dtype=np.int32), 2), np.array([[0, sites, 0, 2, 0]])
        self._changes = Program(twice, np.array([0, 1]), group, np.array([-0.5]), np.array([PRODUCT]))

    def _advance(self, count: int) -> None:
        self._kernel(self._sweep, self.latest, count)
        if self._changes:
            self._flips += count * len(self.state) / 2
            self.add_sums(range(self.latest, self.latest + count), self._changes, self._flips[None, None])


class RandomScanIsing(IsingChains):
    def __init__(
        self, tables: IsingTables, updates: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> None:
        super().__init__(len(tables.kinds), ring)
        self._arguments = (updates, tables, seeded_state(seed, LANES), self._flips[:lanes], 1)

    def _advance(self, count: int) -> None:
        update_random_sites(self.frames, self.latest, count, *self._arguments)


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
