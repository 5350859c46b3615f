"""The two planes of rows.py with one bit for each spin, which is 1 for down.

Each row takes a whole number of 64-bit words, and the rows of a frame follow one another. The bits that hold no site
are 0, as is the row of blanks. So a missing neighbour looks like one that is up.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.planes.rows import AROUND, OTHER, OTHER_LENGTH, SHIFT, START, Planes
from mrfmc.engine.simd.lanes import HALF_WORDS, WORDS, Vector, aligned_zeros, choose, splat_half
from mrfmc.engine.simd.octets import load_words, store_words
from mrfmc.jit import inline

# Within its row of the lattice, a site has the neighbour *beside* it, at the same place in the other plane, and the
# one *aside*, a place further left or right. The masks mark the sites; those that have the first neighbour; those that
# have the second; and the one whose second neighbour is across the boundary.
SITES, HAS_BESIDE, HAS_ASIDE, AT_BOUNDARY = range(4)
_PAIRS_AT_A_TIME = 1 << 16


class BitRows(NamedTuple):
    rows: np.ndarray  # as `Planes.rows`, with words in place of cells; the lengths still count sites
    masks: np.ndarray  # (shift, half, mask, 4), for the words of one row
    width: int  # the number of sites in a row of the lattice
    pitch: int  # the number of words in a row
    words: int  # the number of words in a frame
    wraps: bool
    slots: int

    @classmethod
    def of(cls, shape: tuple[int, ...], periodic: tuple[bool, ...]) -> "BitRows":
        planes, width = Planes.of(shape, periodic), shape[-1]
        rows, pitch = planes.rows.copy(), -(-width // 128)
        first, cells = rows[0, START], rows[1, START] - rows[0, START]
        places = [START, OTHER, *range(AROUND, AROUND + 4)]
        rows[:, places] = WORDS + (rows[:, places] - first) // cells * pitch
        bits = np.zeros((2, 4, 64 * HALF_WORDS * -(-pitch // HALF_WORDS)), bool)
        for shift, own in enumerate(bits):
            length = (width - shift + 1) // 2
            own[SITES, :length], own[HAS_BESIDE, : width // 2] = True, True
            own[AT_BOUNDARY, shift * (length - 1)] = not (shift and width % 2)
            own[HAS_ASIDE] = own[SITES] & (planes.wraps | ~own[AT_BOUNDARY])
        masks = np.packbits(bits, -1, "little").view(np.int64).reshape(2, 4, -1, HALF_WORDS).swapaxes(1, 2).copy()
        words = WORDS * (2 + -(-(len(rows) + 1) * pitch // WORDS))  # loads may reach beyond either end of a row
        return cls(rows, masks, width, pitch, words, planes.wraps, planes.slots)

    def empty(self, *shape: int) -> np.ndarray:
        """Return frames with all spins up, of shape (*shape, word)."""
        return aligned_zeros(*shape, self.words // WORDS).view(np.int64).reshape(*shape, self.words)

    def packed(self, bits: np.ndarray) -> np.ndarray:
        """Lay out `bits` (lane, site) as frames (lane, word)."""
        frames, lines = self.empty(len(bits)), bits.reshape(len(bits), -1, self.width)
        for shift in range(2):
            own = np.packbits(lines[..., shift::2].astype(bool, order="C"), -1, "little")
            self._bytes_of(frames)[:, self._rows_with(shift), : own.shape[-1]] = own
        return frames

    def unpacked(self, frames: np.ndarray) -> np.ndarray:
        """Return the bits of `frames` (lane, word) as int8, with shape (lane, site)."""
        lines, pairs = np.empty((len(frames), len(self.rows) // 2, self.width), np.int8), (self.width + 1) // 2
        lefts, rights = (self._rows_with(shift) for shift in range(2))
        step = max(1, _PAIRS_AT_A_TIME // pairs)
        for own, rows in zip(lines, self._bytes_of(frames), strict=True):
            for some in (slice(first, first + step) for first in range(0, len(own), step)):
                # Two sites make one short, since NumPy is slow to write every other byte.
                both = np.unpackbits(rows[rights[some]], -1, pairs, "little").astype("<u2") << 8
                both |= np.unpackbits(rows[lefts[some]], -1, pairs, "little")
                own[some] = both.view(np.int8)[:, : self.width]
        return lines.reshape(len(frames), -1)

    def positions(self) -> np.ndarray:
        """Return the bit of a frame that holds each site."""
        places = np.empty((len(self.rows) // 2, self.width), np.int32)
        for shift in range(2):
            firsts = 64 * self.rows[self._rows_with(shift), START, None]
            np.add(firsts, np.arange((self.width - shift + 1) // 2), places[:, shift::2], casting="unsafe")
        return places.ravel()

    def _rows_with(self, shift: int) -> np.ndarray:
        """For each row of the lattice, return the row of a plane that starts with its first or its second site."""
        lines = len(self.rows) // 2
        return np.arange(lines) + lines * (self.rows[:lines, SHIFT] != shift)

    def _bytes_of(self, frames: np.ndarray) -> np.ndarray:
        own = frames[:, WORDS : WORDS + len(self.rows) * self.pitch]
        return own.view(np.uint8).reshape(len(frames), len(self.rows), -1)


@inline
def entry(layout: BitRows, row: int, column: int) -> int:
    return layout.rows[np.uint64(row), np.uint64(column)]  # unsigned indices need no test for counting from the end


@inline
def mask_of(layout: BitRows, shift: int, done: int, mask: int) -> Vector:
    """Return a mask for the four words of a row from word `done` on."""
    return load_words(layout.masks, 4 * (shift * layout.masks.shape[1] * HALF_WORDS + done + mask))


@inline
def across_boundary(layout: BitRows, frames: np.ndarray, row: int, source: int) -> Vector:
    """Return copies of the bit that lies across the boundary from this row, in the frame at word `source`."""
    place = 0 if entry(layout, row, SHIFT) else entry(layout, row, OTHER_LENGTH) - 1
    word = frames[np.uint64(source + entry(layout, row, OTHER) + (place >> 6))]
    return splat_half(-(word >> (place & 63) & layout.wraps))


@inline
def aside(layout: BitRows, frames: np.ndarray, other: int, shift: int, done: int, across: Vector) -> Vector:
    """Return the neighbours aside of four words of a row. `other` is the first word of the row in the other plane."""
    low, high = load_words(frames, other + done + shift - 1), load_words(frames, other + done + shift)
    moved = low >> splat_half(63 - 62 * shift) | high << splat_half(1 + 62 * shift)
    return choose(mask_of(layout, shift, done, AT_BOUNDARY), across, moved)


@inline
def _add_three(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector]:
    return a ^ b ^ c, choose(a ^ b, c, a)


@inline
def count_neighbours(layout: BitRows, frames: np.ndarray, rows: range, source: int, counts: np.ndarray) -> None:
    """Count the down neighbours of the sites in some rows, into the three binary digits `counts` (digit, word)."""
    stride, at = counts.shape[1], 0
    for row in rows:
        shift, other = entry(layout, row, SHIFT), source + entry(layout, row, OTHER)
        above, below = source + entry(layout, row, AROUND), source + entry(layout, row, AROUND + 1)
        across = across_boundary(layout, frames, row, source)
        for done in range(0, layout.pitch, HALF_WORDS):
            ones, twos = _add_three(
                load_words(frames, other + done), load_words(frames, above + done), load_words(frames, below + done)
            )
            more, carry = aside(layout, frames, other, shift, done, across), splat_half(0)
            if layout.slots > 4:
                front, back = source + entry(layout, row, AROUND + 2), source + entry(layout, row, AROUND + 3)
                more, carry = _add_three(more, load_words(frames, front + done), load_words(frames, back + done))
            twos, fours = _add_three(twos, carry, ones & more)
            store_words(counts, at + done, ones ^ more)
            store_words(counts, stride + at + done, twos)
            store_words(counts, 2 * stride + at + done, fours)
        at += layout.pitch
