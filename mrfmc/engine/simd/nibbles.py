"""Gathers each lane's bits from four halves into a *nibble*, a number from 0 to 15 that can index a row of bytes."""

from mrfmc.engine.simd.lanes import Vector, splat_half
from mrfmc.engine.simd.narrow import shift_shorts_right, splat_short
from mrfmc.jit import inline


@inline
def _exchanged(low: Vector, high: Vector, places: int, mask: int) -> tuple[Vector, Vector]:
    differences = (low >> splat_half(places) ^ high) & splat_short(mask)
    return low ^ differences << splat_half(places), high ^ differences


@inline
def transposed(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """Return four halves. Each byte of half k has the nibbles for bits k and k + 4 of that byte, with `a` lowest."""
    a, b = _exchanged(a, b, 1, 0x5555)
    c, d = _exchanged(c, d, 1, 0x5555)
    a, c = _exchanged(a, c, 2, 0x3333)
    b, d = _exchanged(b, d, 2, 0x3333)
    return a, b, c, d


@inline
def low_and_high(nibbles: Vector) -> tuple[Vector, Vector]:
    return nibbles & splat_short(0x0F0F), shift_shorts_right(nibbles, splat_short(4)) & splat_short(0x0F0F)
