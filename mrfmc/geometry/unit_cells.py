"""The unit cells of the planar lattices other than the square one.

A point is written (down, across), in units of the distance between nearest neighbours. A cell is known by its row and
column, and a site by its cell and its number within the cell.
"""

import math
from typing import Literal, NamedTuple

LatticeName = Literal["square", "triangular", "honeycomb", "kagome", "king"]
Point = tuple[float, float]

_HEIGHT = math.sqrt(3) / 2  # of an equilateral triangle of side 1


class CellBond(NamedTuple):
    """Joins site `first` of each cell to site `second` of the cell that lies so many rows and columns further on."""

    direction: int  # parallel bonds share it
    first: int
    second: int
    rows: int
    columns: int


class UnitCell(NamedTuple):
    name: str
    steps: tuple[Point, Point]  # to the next row, and to the next column
    sites: tuple[Point, ...]
    bonds: tuple[CellBond, ...]
    colouring: tuple[tuple[int, ...], ...]  # (row, column × site): repeated, it gives no two neighbours one colour
    lines: tuple[tuple[int, ...], ...]  # the sites of a cell, grouped into the lines that run across the lattice
    is_planar: bool = True  # whether no two bonds cross

    @property
    def directions(self) -> int:
        return 1 + max(bond.direction for bond in self.bonds)


def _rhombus(side: float) -> tuple[Point, Point]:
    return (side * _HEIGHT, side / 2), (0, side)


def _bonds(*rows: tuple[int, int, int, int, int]) -> tuple[CellBond, ...]:
    return tuple(CellBond(*row) for row in rows)


_TRIANGULAR = UnitCell(
    "triangular",
    steps=_rhombus(1),
    sites=((0, 0),),
    bonds=_bonds((0, 0, 0, 1, 0), (1, 0, 0, 0, 1), (2, 0, 0, 1, -1)),
    colouring=((0, 1, 2), (2, 0, 1), (1, 2, 0)),
    lines=((0,),),
)
_HONEYCOMB = UnitCell(
    "honeycomb",
    steps=_rhombus(2 * _HEIGHT),
    sites=((0, 0), (0.5, _HEIGHT)),
    bonds=_bonds((0, 1, 0, 1, 0), (1, 1, 0, 0, 1), (2, 0, 1, 0, 0)),
    colouring=((0, 1),),
    lines=((0, 1),),
)
_KAGOME = UnitCell(
    "kagome",
    steps=_rhombus(2),
    sites=((0, 0), (0, 1), (_HEIGHT, 0.5)),
    bonds=_bonds((0, 0, 2, 0, 0), (0, 2, 0, 1, 0), (1, 0, 1, 0, 0), (1, 1, 0, 0, 1), (2, 1, 2, 0, 0), (2, 2, 1, 1, -1)),
    colouring=((0, 1, 2),),
    lines=((0, 1), (2,)),
)
_KING = UnitCell(
    "king",
    steps=((1, 0), (0, 1)),
    sites=((0, 0),),
    bonds=_bonds((0, 0, 0, 1, 0), (1, 0, 0, 0, 1), (2, 0, 0, 1, -1), (3, 0, 0, 1, 1)),
    colouring=((0, 1), (2, 3)),
    lines=((0,),),
    is_planar=False,
)

UNIT_CELLS = {cell.name: cell for cell in (_TRIANGULAR, _HONEYCOMB, _KAGOME, _KING)}
