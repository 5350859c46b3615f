"""What the rest of the package asks of a layout."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.simd.lanes import LANES
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.scans import Scan

_BIT_SLICED_WORK = 47  # for one site of 512 replicates


@dataclass(frozen=True, eq=False)
class Layout(ABC):
    """Says how a block of replicates lies in memory, and opens the engine's chains for it.

    All blocks of a cell share one layout, and so the tables that it builds for its kernels.
    """

    scan: Scan
    update: SiteUpdate | None  # None if a global update moves the chains, which then only hold states
    engine: int = field(default=2, kw_only=True)
    """From engine 3 on, special cases have kernels of their own. Older checkpoints need the general ones."""

    has_spins: ClassVar[bool] = False  # whether a site takes one bit, or in a plane counts as ±1
    is_packed: ClassVar[bool] = False  # whether a vector holds one bit from each of 512 replicates
    across_sites: ClassVar[bool] = False  # whether a vector holds many sites of one chain, not one site of many
    counts_lattice: ClassVar[bool] = False  # whether its chains count all sites and bonds without a list of them

    @abstractmethod
    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        """Opens chains with room for `ring` frames, and no state yet.

        `updates` counts the site updates between the frames of a sweep. `data` has shape (lane or 1, site).
        """

    @abstractmethod
    def state_of(self, states: np.ndarray) -> np.ndarray:
        """Rearranges states of shape (lane or 1, site) as the chains hold them. Spin up is colour 0."""

    def in_engine(self, engine: int) -> "Layout":
        """Returns the layout that this version of the engine runs, which may be of another class."""
        return replace(self, engine=engine)

    def uniform_state(self, generator: np.random.Generator) -> np.ndarray | None:
        """Draws every colour uniformly, if the layout has a quicker way than `state_of`."""
        return None

    def state_of_pair(self, half: np.ndarray, width: int) -> np.ndarray:
        """Rearranges the state of one of two coupled chains as these chains hold it."""
        return half

    @property
    def block_lanes(self) -> int:
        """Gives the number of replicates in a full block."""
        return LANES

    def frame_bytes(self, lanes: int) -> int:
        return self.scan.geometry.size * 8 * lanes

    @property
    def is_bit_sliced(self) -> bool:
        """Tells whether 512 replicates cost no more than one."""
        return False

    @property
    def has_cheap_lanes(self) -> bool:
        """Tells whether a pilot run can afford hundreds of replicates."""
        return self.is_bit_sliced

    @property
    def colours(self) -> int:
        """Counts the colours that an update has to weigh, which is 0 for spins and real values."""
        return 0

    @property
    def slowness(self) -> int:
        """Guesses the time that a sweep takes for each byte of a frame, against bit-sliced spins."""
        geometry, slowness = self.scan.geometry, 16 if self.scan.is_random else 1 + self.colours // 16
        if not geometry.lattice and not self.is_bit_sliced:
            slowness *= (1 + self.colours) * (1 + len(geometry.all_bonds) // geometry.size)
        return slowness

    def sweep_work(self, lanes: int) -> float:
        """Counts the work of a single-site sweep of a block. One unit took about a nanosecond when this was written."""
        if self.is_bit_sliced:
            return _BIT_SLICED_WORK * self.scan.updates
        lanes = lanes if self.across_sites else max(lanes, 32 if self.has_spins else 8)
        return lanes * self.scan.updates * self.update_cost * (0.5 if self.scan.geometry.lattice else 1)

    @property
    def update_cost(self) -> float:
        """Guesses the cost of updating one site of one replicate, against a spin on a sparse graph."""
        geometry = self.scan.geometry
        bonds = 2 if geometry.lattice else len(geometry.all_bonds) / geometry.size
        return (1 if self.has_spins else 2 * (self.colours or 4)) * max(1, (2 + bonds) / 4)
