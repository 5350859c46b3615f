"""The sweeps of sweeps.py for the king's lattice, in which a site also neighbours the four sites diagonal to it.

The cells lie as on the square lattice. A pass takes the even rows and then the odd, and within each of those the even
columns and then the odd. The diagonal neighbours of a row are those beside the rows above and below it.
"""

import numpy as np

from mrfmc.engine.planes.rows import AROUND, LENGTH, START, Planes, prepare_row
from mrfmc.engine.planes.sweeps import BATCH, MOVE, PlaneSweep, RowPart, pass_colours, pass_reals, pass_spins
from mrfmc.engine.random.generator import load_streams, store_streams
from mrfmc.engine.simd.lanes import WORDS
from mrfmc.jit import inline, kernel


@inline
def _three_in(planes: Planes, frames: np.ndarray, start: int, source: int, blank: int) -> tuple[int, int, int]:
    """Return the cells of the first site of the row at `start`, and of the sites on either side of it."""
    rows = planes.rows
    row = (start - rows[0, START]) // (rows[1, START] - rows[0, START])
    if row == len(rows):  # the blanks
        return source + start, source + start, source + start
    left, right, _, _, _, _ = prepare_row(planes, frames, row, source, blank)
    return left, source + start, right


@inline
def _advance(
    sweep: PlaneSweep, frame: int, count: int, mode: int, spins: bool | None, colours: bool | None, reals: bool | None
) -> None:
    planes, thetas, frames = sweep.tables.planes, sweep.tables.thetas, sweep.frames
    blank, height = 0 if colours is None else -1, len(planes.rows) // 2
    for lane in range(len(sweep.generator)):
        streams, sums = load_streams(sweep.generator, lane), lane * sweep.sums.shape[1] * sweep.sums.shape[2]
        for time in range(frame, frame + count):
            old = (lane * sweep.ring + time % sweep.ring) * planes.cells
            new = (lane * sweep.ring + (time + (mode & MOVE)) % sweep.ring) * planes.cells
            for visit in range(2 * height):
                # Rows of one parity do not touch, so each can take its odd columns straight after its even ones.
                place, is_odd_column = visit & -2, visit & 1
                is_odd_row = place >= height
                line = place - height - height % 2 + 1 if is_odd_row else place
                index, source = line + height * ((line + is_odd_column) & 1), new if is_odd_row else old
                a, b, _, _, _, _ = prepare_row(planes, frames, index, new if is_odd_column else old, blank)
                c, d, e = _three_in(planes, frames, planes.rows[index, AROUND], source, blank)
                f, g, h = _three_in(planes, frames, planes.rows[index, AROUND + 1], source, blank)
                for done in range(0, planes.rows[index, LENGTH], WORDS * BATCH):
                    cell, rest = planes.rows[index, START] + done, planes.rows[index, LENGTH] - done
                    around = a + done, b + done, c + done, d + done, e + done, f + done, g + done, h + done
                    row = RowPart(cell, min(rest, WORDS * BATCH), old + cell, new + cell, around, sums)
                    if spins is not None:
                        streams = pass_spins(sweep, row, mode, streams)
                    if colours is not None:
                        streams = pass_colours(sweep, lane, row, mode, streams)
                    if reals is not None:
                        streams = pass_reals(sweep, lane, row, thetas[time % len(thetas)], mode, streams)
        store_streams(sweep.generator, streams, lane)


@kernel
def advance_spins(sweep: PlaneSweep, frame: int, count: int, mode: int) -> None:
    """Move or read `count` frames of spins, held as int16. `PlaneSweep` gives the shapes."""
    _advance(sweep, frame, count, mode, True, None, None)


@kernel
def advance_colours(sweep: PlaneSweep, frame: int, count: int, mode: int) -> None:
    """Move or read `count` frames of colours, held as int16. `PlaneSweep` gives the shapes."""
    _advance(sweep, frame, count, mode, None, True, None)


@kernel
def advance_reals(sweep: PlaneSweep, frame: int, count: int, mode: int) -> None:
    """Move or read `count` frames of a noisy image, held as float64. `PlaneSweep` gives the shapes."""
    _advance(sweep, frame, count, mode, None, None, True)
