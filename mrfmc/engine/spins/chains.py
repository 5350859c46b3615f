"""A block of up to 512 replicates of the Ising model, with one bit for each spin."""

from collections.abc import Callable

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.counting.sums import Program, Workspace, add_moments, add_sums
from mrfmc.engine.random.bernoulli import Coins
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.simd.lanes import LANES, WORDS, aligned_zeros
from mrfmc.engine.spins import lone, symmetric
from mrfmc.engine.spins.eight import ADVANCE_EIGHT_BY_CLASSES
from mrfmc.engine.spins.graph import GraphSweep, SpinGraph, advance_at_random, advance_in_order
from mrfmc.engine.spins.lone import LoneSweep, LoneTables
from mrfmc.engine.spins.random_scan import update_random_sites
from mrfmc.engine.spins.sweep import ADVANCE_BY_CLASSES, Sweep
from mrfmc.engine.spins.symmetric import SymmetricSweep, SymmetricTables
from mrfmc.engine.spins.tables import IsingTables
from mrfmc.jit import kernel


class IsingChains(Chains):
    """Holds and measures packed spins. Subclasses add sweeps; this class moves only by a global update."""

    shows_colours = False  # whether `configurations` gives colours 0 and 1 in place of spins ±1
    checkpointed = (*Chains.checkpointed, "_flips")

    def __init__(self, sites: int, ring: int, lanes: int = LANES) -> None:
        self.frames = aligned_zeros(ring, sites + 1)
        self._work = Workspace.empty(lanes)
        self._flips = np.zeros(LANES)

    @property
    def state(self) -> np.ndarray:
        return super().state[:-1]

    def set_colours(self, colours: np.ndarray) -> None:
        _pack(colours, self.state.view(np.uint8))

    def colours(self, lanes: int) -> np.ndarray:
        return np.unpackbits(self.state.view(np.uint8), 1, lanes, "little").T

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
        values = bits if self.shows_colours else 1 - 2 * bits.view(np.int8)
        return values.astype(np.int64).transpose(1, 2, 0)

    def _advance(self, count: int) -> None:
        raise TypeError("these chains move only by a global update")


class _SweptIsing(IsingChains):
    """Chains whose kernel does not count flips on a fixed scan, so they are counted by comparing frames."""

    _changes: Program | None = None
    _sweep: Sweep | SymmetricSweep | GraphSweep
    _kernel: Callable[..., None]

    def count_acceptances(self) -> None:
        self._changes = Program.of_flips(len(self.state))

    def _advance(self, count: int) -> None:
        self._kernel(self._sweep, self.latest, count)
        if self._changes:
            self._flips += count * len(self.state) / 2
            self.add_sums(range(self.latest, self.latest + count), self._changes, self._flips[None, None])


class FixedScanIsing(_SweptIsing):
    checkpointed = (
        *IsingChains.checkpointed,
        "_sweep.generator",
        *(f"_sweep.coins.{name}" for name in ("owner", "masks", "picks", "reserves", "used")),
    )

    def __init__(self, tables: IsingTables, steps: np.ndarray, ring: int, seed: np.random.SeedSequence) -> None:
        super().__init__(len(tables.kinds), ring)
        coins = Coins.for_table(tables.thresholds, tables.field_down)
        self._sweep = Sweep(self.frames, steps, coins, tables.metropolis, seeded_state(seed, WORDS))
        kernels = ADVANCE_EIGHT_BY_CLASSES if tables.neighbours.shape[1] == 8 else ADVANCE_BY_CLASSES
        self._kernel = kernels[tables.thresholds.shape[1]]


class SymmetricIsing(_SweptIsing):
    checkpointed = (*IsingChains.checkpointed, "_sweep.generator", "_sweep.tossed", "_sweep.used")

    def __init__(self, tables: SymmetricTables, steps: np.ndarray, ring: int, seed: np.random.SeedSequence) -> None:
        super().__init__(len(tables.kinds), ring)
        self._sweep = SymmetricSweep.of(self.frames, steps, tables, seeded_state(seed, WORDS))
        self._kernel = symmetric.advance_four if tables.neighbours.shape[1] == 4 else symmetric.advance_six


class LoneIsing(IsingChains):
    checkpointed = (*IsingChains.checkpointed, "_sweep.generator")

    def __init__(
        self,
        tables: LoneTables,
        passes: np.ndarray,
        updates: np.ndarray,
        lanes: int,
        ring: int,
        seed: np.random.SeedSequence,
    ) -> None:
        """If `passes` is empty the scan is random. `updates` has the number of updates for each frame."""
        super().__init__(sites := passes.shape[1], ring, lanes)
        generator, column = seeded_state(seed, lanes), np.zeros(sites + 1, np.uint64)
        spins = np.empty(len(column), np.uint8)
        self._sweep = LoneSweep(self.frames, tables, passes, updates, generator, self._flips[:lanes], column, spins)
        self._kernel = lone.advance_four if len(tables.classes) == 16 else lone.advance_six

    def _advance(self, count: int) -> None:
        self._kernel(self._sweep, self.latest, count)


class GraphIsing(_SweptIsing):
    checkpointed = (*IsingChains.checkpointed, "generator")

    def __init__(
        self,
        graph: SpinGraph,
        passes: np.ndarray,
        updates: np.ndarray,
        gibbs_sites: int,
        lanes: int,
        ring: int,
        seed: np.random.SeedSequence,
    ) -> None:
        """If `passes` is empty the scan is random, and `updates` has the number of updates for each frame."""
        super().__init__(len(graph.bases), ring, lanes)
        self.generator, masks = seeded_state(seed, WORDS if len(passes) else lanes), self.frames.view(np.uint8).ravel()
        self._sweep = GraphSweep(
            self.frames, masks, graph, passes, updates, lanes, gibbs_sites, self.generator, self._flips
        )
        self._kernel = advance_in_order if len(passes) else advance_at_random

    def count_acceptances(self) -> None:
        if self._kernel is advance_in_order:
            super().count_acceptances()


class RandomScanIsing(IsingChains):
    checkpointed = (*IsingChains.checkpointed, "generator")

    def __init__(
        self, tables: IsingTables, updates: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> None:
        super().__init__(len(tables.kinds), ring)
        self.generator = seeded_state(seed, LANES)
        self._arguments = (
            updates,
            tables,
            self.generator,
            self._flips[:lanes],
            1,
            np.zeros(len(tables.kinds) + 1, np.uint64),
        )

    def _advance(self, count: int) -> None:
        update_random_sites(self.frames, self.latest, count, *self._arguments)


def fixed_scan_steps(tables: IsingTables | SymmetricTables, passes: np.ndarray) -> np.ndarray:
    """Return `Sweep.steps`. A neighbour that the pass has already visited is read from the new frame."""
    sites = len(tables.kinds)
    steps = []
    for order in passes:
        position = np.append(np.argsort(order), sites)
        neighbours = tables.neighbours[order]
        visited = position[neighbours] < np.arange(sites)[:, None]
        steps.append(np.column_stack([order, tables.kinds[order], neighbours + visited * (sites + 1)]))
    return np.concatenate(steps, dtype=np.int32)


@kernel
def _pack(colours: np.ndarray, masks: np.ndarray) -> None:
    """Pack `colours` (lane, site), each 0 or 1, into `masks` (site, byte), with lane 0 in the lowest bit."""
    for first in range(0, len(colours), 8):
        for site in range(len(masks)):
            byte = 0
            for lane in range(first, min(first + 8, len(colours))):
                byte |= colours[np.uint64(lane), np.uint64(site)] << lane - first
            masks[np.uint64(site), np.uint64(first >> 3)] = byte
