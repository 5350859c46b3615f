"""For cluster steps, a model with a few colours keeps one bit for each binary digit of a replicate's colour."""

from dataclasses import dataclass

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.clusters.chains import PackedColourChains, packed, planes_for
from mrfmc.engine.simd.lanes import LANES
from mrfmc.layouts.layout import Layout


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
