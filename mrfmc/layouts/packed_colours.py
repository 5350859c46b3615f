"""A model with a few colours can keep one bit for each binary digit of a replicate's colour."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.clusters.chains import PackedColourChains, packed, planes_for
from mrfmc.engine.colours.chains import ColourTables, SweptColourChains
from mrfmc.engine.colours.draws import fill_with_colours
from mrfmc.engine.colours.tables import LONGEST_LOG_ODDS, MOST_COLOURS, MOST_NEIGHBOURS
from mrfmc.engine.simd.lanes import HALF_LANES, HALF_WORDS, LANES, WORDS, aligned_zeros
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.scans import Scan
from mrfmc.layouts.layout import Layout

_FEWEST_REPLICATES, _FEWEST_AGAINST_PLANES = 64, 128
_MOST_SITES_AGAINST_PLANES = 1 << 19  # a block of 512 replicates needs far more memory than one chain
_WORK_OF_A_HALF = {"gibbs": 70, "metropolis": 35}  # for a site with four neighbours, in 256 replicates
_WORK_OF_A_UNIT_OF_COST = 24


@dataclass(frozen=True, eq=False)
class PackedColourLayout(Layout):
    colour_count: int

    is_packed = True

    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        return PackedColourChains(self.scan.geometry.size, self.colour_count, lanes, ring)

    def state_of(self, states: np.ndarray) -> np.ndarray:
        planes = planes_for(self.colour_count)
        if len(states) > 1:
            return packed(states, planes)
        digits = states[0].astype(np.uint8) >> np.arange(planes)[:, None] & 1
        return np.where(digits.reshape(-1, 1), ~np.uint64(0), np.uint64(0))

    def frame_bytes(self, lanes: int) -> int:
        return self.scan.geometry.size * planes_for(self.colour_count) * (LANES // 8)

    @property
    def is_bit_sliced(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class SweptColourLayout(PackedColourLayout):
    """Single-site sweeps of colours that have equal weights, on bonds that all have the weight `beta`."""

    beta: float
    field: Callable[[], Pairwise]  # built only once the run is known to fit in memory

    @staticmethod
    def fits(scan: Scan, update: SiteUpdate, colours: int, beta: float) -> bool:
        """The heat bath's mixture needs bonds that favour agreement."""
        has_kernel = update.is_metropolis or (update.kind == "gibbs" and 0 <= beta * MOST_NEIGHBOURS < LONGEST_LOG_ODDS)
        return has_kernel and not scan.is_random and colours <= MOST_COLOURS and _degree(scan) <= MOST_NEIGHBOURS

    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        return SweptColourChains(self._tables, lanes, ring, seed)

    def uniform_state(self, generator: np.random.Generator) -> np.ndarray:
        state = aligned_zeros(planes_for(self.colour_count), self.scan.geometry.size)
        fill_with_colours(state, self.colour_count, generator.bit_generator.random_raw((4, HALF_WORDS)))
        return state.reshape(-1, WORDS)

    def sweep_work(self, lanes: int) -> float:
        return self._work_of_a_half * -(-lanes // HALF_LANES) * self.scan.updates

    @property
    def update_cost(self) -> float:
        return self._work_of_a_half / _WORK_OF_A_UNIT_OF_COST

    @cached_property
    def _work_of_a_half(self) -> int:
        assert self.update
        return _WORK_OF_A_HALF[self.update.kind] * (1 if _degree(self.scan) <= 4 else 2)

    @cached_property
    def _tables(self) -> ColourTables:
        assert self.update
        pairs = self.field().bonds[0]
        return ColourTables.of(pairs, self.scan.passes, self.colour_count, self.beta, self.update.is_metropolis)


def repays_packing(replicates: int, sites: int, in_planes: bool) -> bool:
    """Tells whether packed sweeps, in which one replicate costs as much as 256, beat those in doubles or in planes."""
    if in_planes:
        return replicates >= _FEWEST_AGAINST_PLANES and sites <= _MOST_SITES_AGAINST_PLANES
    return replicates >= _FEWEST_REPLICATES


def _degree(scan: Scan) -> int:
    """Bounds the number of any site's neighbours."""
    lattice = scan.geometry.lattice
    return 2 * len(lattice.long_axes) if lattice else int(scan.geometry.degrees.max())
