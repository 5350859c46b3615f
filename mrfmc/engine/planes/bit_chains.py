"""A few large chains of spins on a lattice, with one bit for each site."""

from functools import cached_property

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.counting.sums import Program
from mrfmc.engine.planes.bit_rows import BitRows
from mrfmc.engine.planes.bit_sums import MOST_FRAMES, add_conditionals, count_on_lattice
from mrfmc.engine.planes.bit_sweeps import BitSweep, BitTables, advance_bits
from mrfmc.engine.planes.chains import RunIndex
from mrfmc.engine.planes.sums import add_of_bits
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.simd.lanes import HALF_WORDS, WORDS, aligned_zeros

_WORDS_IN_A_STRETCH = 256


class BitIndex(RunIndex):
    """The map from sites to bits is built only if some measurement names single sites."""

    def __init__(self, shape: tuple[int, ...], periodic: tuple[bool, ...]) -> None:
        super().__init__()
        self.layout = BitRows.of(shape, periodic)

    @cached_property
    def positions(self) -> np.ndarray:  # type: ignore[override]
        return self.layout.positions()


class BitChains(Chains):
    checkpointed = (*Chains.checkpointed, "_sweep.generator", "_sweep.single", "_flips")

    def __init__(self, index: BitIndex, tables: BitTables, lanes: int, ring: int, seed: np.random.SeedSequence) -> None:
        self.width, self._index, self._layout = lanes, index, index.layout
        self.frames = index.layout.empty(lanes, ring)
        stretch = max(1, min(_WORDS_IN_A_STRETCH // index.layout.pitch, len(index.layout.rows) // 2))
        words = stretch * index.layout.pitch
        streams = seeded_state(seed, lanes * (HALF_WORDS + 1)).reshape(4, lanes, -1)
        self._sweep = BitSweep(
            self.frames.reshape(-1),
            ring,
            tables,
            streams[..., :-1].swapaxes(0, 1).copy(),
            streams[..., -1].copy(),
            stretch,
            aligned_zeros(5, words // WORDS + 2).view(np.int64).reshape(5, -1),
            np.zeros(words // HALF_WORDS + 1, np.int64),
            np.zeros(1 << words.bit_length(), np.int64),
        )
        self._flips = np.zeros(lanes)
        self._changes: Program | None = None

    @property
    def state(self) -> np.ndarray:
        return self.frames[:, self.latest % self.frames.shape[1]]

    def set_colours(self, colours: np.ndarray) -> None:
        self.state[: len(colours)] = self._layout.packed(colours)

    def colours(self, lanes: int) -> np.ndarray:
        return self._layout.unpacked(self.state[:lanes])

    def count_acceptances(self) -> None:
        self._changes = Program.of_flips(len(self._index.positions))

    def accepted(self) -> np.ndarray:
        return self._flips.copy()

    def add_sums(self, times: range, program: Program, sums: np.ndarray) -> None:
        add_of_bits(self.frames, times.start, times.stop, times.step, self._index.runs(program), False, sums)

    def add_moments(self, times: range, program: Program, sums: np.ndarray) -> None:
        add_of_bits(self.frames, times.start, times.stop, times.step, self._index.runs(program), True, sums)

    def lattice_counts(self, times: range, lead: int) -> np.ndarray:
        """Return the counts that `count_on_lattice` describes, with shape (time, lane, 5)."""
        counts = np.empty((len(times), self.width, 5), np.int64)
        count_on_lattice(self._sweep, times.start, times.stop, times.step, lead, counts)
        return counts

    def add_conditionals(self, times: range, sums: np.ndarray) -> None:
        """Add each site's conditional probability of down in these frames to `sums` (lane, 1, site)."""
        halves = -(-self._sweep.stretch * self._layout.pitch // HALF_WORDS)
        tallies = aligned_zeros(halves * (self._layout.slots + 1) * HALF_WORDS).view(np.uint8).ravel()
        lines = sums.reshape(len(sums), -1, self._layout.width)
        for first in range(0, len(times), MOST_FRAMES):
            some = times[first : first + MOST_FRAMES]
            add_conditionals(self._sweep, some.start, some.stop, some.step, tallies, lines)

    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        own, positions = self.frames[lanes.start : lanes.stop], self._index.positions
        return 1 - 2 * (own[:, frames % own.shape[1], positions >> 6] >> (positions & 63) & 1).transpose(1, 0, 2)

    def in_lanes(self, times: range) -> tuple[np.ndarray, range]:
        held = self.frames[:, np.array(times) % self.frames.shape[1]]
        values = self._layout.unpacked(held.reshape(-1, self._layout.words)).reshape(self.width, len(times), -1)
        frames, packed = aligned_zeros(len(times), values.shape[2] + 1), np.packbits(values, 0, "little")
        frames.view(np.uint8)[:, :-1, : len(packed)] = packed.transpose(1, 2, 0)
        return frames, range(len(times))

    def _advance(self, count: int) -> None:
        advance_bits(self._sweep, self.latest, count, self._sweep.tables.is_metropolis or None)
        if self._changes:
            flips = np.full((1, 1, self.width), count * len(self._index.positions) / 2)
            self.add_sums(range(self.latest, self.latest + count), self._changes, flips)
            self._flips += flips[0, 0]
