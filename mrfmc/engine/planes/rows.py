"""The layout of one chain in which a vector runs across sites.

The two colours of the checkerboard are stored apart, each row by row, as the even and the odd *plane*. The neighbours
of consecutive sites are then consecutive in the other plane. A *cell* is an element of this layout. Each row ends with
spare cells, and one row of *blanks*, whose value affects no update, stands for missing neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.engine.simd.int16 import SHORTS
from mrfmc.jit import inline


class Planes(NamedTuple):
    rows: np.ndarray  # (plane × row, 9): the columns START to AROUND, of which AROUND is four wide
    cells: int  # the number of cells in a frame
    wraps: bool  # whether the lattice is periodic along its rows
    slots: int  # the number of neighbours: 4; 6 on three axes; or 8 with the diagonals

    @classmethod
    def of(cls, shape: tuple[int, ...], periodic: tuple[bool, ...]) -> "Planes":
        """Lay out a lattice, all of whose periodic sides must have even length."""
        *outer, width = (1,) * (3 - len(shape)) + shape
        count, pitch = math.prod(outer), -(-(width // 2 + 3) // SHORTS) * SHORTS
        plane, *places = np.indices((2, *outer)).reshape(3, -1)
        shifts = (plane + sum(places)) % 2
        starts = SHORTS + pitch * np.arange(2 * count + 1)
        others = (np.arange(2 * count) + count) % (2 * count)
        around = []
        for axis, stride in ((1, 1), (0, outer[1])):
            wraps = ((False,) * 3 + periodic)[axis - 3] and outer[axis] > 1
            for moved in (places[axis] - 1, places[axis] + 1):
                exists = wraps | ((moved >= 0) & (moved < outer[axis]))
                around.append(starts[np.where(exists, others + (moved % outer[axis] - places[axis]) * stride, -1)])
        columns = [starts[:-1], (width - shifts + 1) // 2, shifts, starts[others], (width + shifts) // 2, *around]
        return cls(np.column_stack(columns), int(starts[-1]) + pitch + SHORTS, periodic[-1], 4 + 2 * (outer[0] > 1))

    def positions(self) -> np.ndarray:
        """Return the cell of each site."""
        (even, odd), width = self.rows.reshape(2, -1, 9), self.rows[0, LENGTH] + self.rows[0, OTHER_LENGTH]
        firsts = np.where(even[:, SHIFT, None] == np.arange(2), even[:, START, None], odd[:, START, None])
        cells = np.empty((len(firsts), width), np.int32)
        for shift in range(2):
            np.add(firsts[:, shift, None], np.arange((width - shift + 1) // 2), cells[:, shift::2], casting="unsafe")
        return cells.ravel()


# SHIFT is 1 where a row's first site is the lattice row's second. OTHER is the same row in the other plane.
START, LENGTH, SHIFT, OTHER, OTHER_LENGTH, AROUND = range(6)

Offsets = tuple[int, int, int, int, int, int]


@inline
def prepare_row(planes: Planes, frames: np.ndarray, row: int, source: int, blank: int) -> Offsets:
    """Return the cells of the neighbours of a row's first site, in the frame that starts at cell `source`.

    This also sets the two cells beyond the ends of the row in the other plane, to suit the boundary.
    """
    rows = planes.rows
    other, length = source + rows[row, OTHER], rows[row, OTHER_LENGTH]
    frames[other - 1] = frames[other + length - 1] if planes.wraps else blank
    frames[other + length] = frames[other] if planes.wraps else blank
    right, around = other + rows[row, SHIFT], rows[row, AROUND:]
    return right - 1, right, source + around[0], source + around[1], source + around[2], source + around[3]
