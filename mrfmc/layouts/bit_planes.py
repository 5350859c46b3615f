"""A large Ising chain with one coupling and two values of the field lies in two planes of one bit for each site."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.fields.chains import GROUP
from mrfmc.engine.planes.bit_chains import BitChains, BitIndex
from mrfmc.engine.planes.bit_sweeps import BitTables
from mrfmc.engine.spins.tables import thresholds_of
from mrfmc.forms.spins import SpinField
from mrfmc.geometry.lattice import Lattice
from mrfmc.layouts.layout import Layout

_BLOCK_VALUES = 1 << 17
_LARGEST_SHARE_AT_BOUNDARY = 1 / 12  # those sites are updated one by one, so with more the planes of shorts are faster
_UPDATE_COST = 0.25


def fits_bits(field: SpinField) -> bool:
    """Tells whether few of the sites lack a neighbour. The model must also fit the planes, and have few classes."""
    if not (lattice := field.geometry.lattice):
        return False
    inner = math.prod(1 - 2 / lattice.shape[axis] for axis in lattice.long_axes if not lattice.periodic[axis])
    return 1 - inner <= _LARGEST_SHARE_AT_BOUNDARY


@lru_cache(maxsize=2)
def _bit_index(lattice: Lattice) -> BitIndex:
    return BitIndex(lattice.shape, lattice.periodic)


@dataclass(frozen=True, eq=False)
class BitPlanes(Layout):
    field: SpinField

    has_spins = True
    across_sites = True
    counts_lattice = True

    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        return BitChains(_bit_index(self._lattice), self._tables, lanes, ring, seed)

    def state_of(self, states: np.ndarray) -> np.ndarray:
        return _bit_index(self._lattice).layout.packed(states)

    @property
    def block_lanes(self) -> int:
        return min(GROUP, max(1, _BLOCK_VALUES // self._lattice.size))

    def frame_bytes(self, lanes: int) -> int:
        width = self._lattice.shape[-1]
        return lanes * self._lattice.size // width * 16 * -(-width // 128)

    @property
    def update_cost(self) -> float:
        """Rows are padded to whole words, which cost as much as full ones."""
        return min(1, _UPDATE_COST * 8 * self.frame_bytes(1) / self._lattice.size)

    @property
    def _lattice(self) -> Lattice:
        assert self.field.geometry.lattice
        return self.field.geometry.lattice

    @cached_property
    def _tables(self) -> BitTables:
        assert self.update
        lattice, field, metropolis = self._lattice, self.field, self.update.is_metropolis
        layout, lacking = _bit_index(lattice).layout, lattice.lacking_neighbours()
        marks = layout.empty(4)
        marks[0] = layout.packed(np.broadcast_to(True, (1, lattice.size)))
        marks[1] = layout.packed(field.site_weights[None] != field.field_range[0])
        for digit in range(2):
            marks[2 + digit] = layout.packed(lacking[None] & 1 << digit)
        lacks, is_second, down = np.indices((4, 2, 8)).reshape(3, -1)
        around = (2 * len(lattice.long_axes) - lacks - 2 * down) * np.longdouble(field.bond_weights[-1])
        local = np.array(field.field_range, np.longdouble)[is_second] + around
        thresholds = np.tile(thresholds_of(local, metropolis), (2, 1))
        if metropolis:  # a spin against its field always flips
            thresholds[0, local < 0], thresholds[1, local >= 0] = ~np.uint64(0), 0
        with np.errstate(under="ignore"):
            chances = np.exp(-np.logaddexp(0, 2 * local)).astype(float)
        digits = thresholds[:, :16] >> np.array([56, 48], np.uint64)[:, None, None] & np.uint64(255)
        leading = (digits.astype(int) - 128).astype(np.int8)
        return BitTables(layout, marks, thresholds.ravel(), np.tile(leading, 2), chances, metropolis)
