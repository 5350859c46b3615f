"""eˣ in two stages with short chains of operations, for kernels that give each stage a loop of its own."""

import math

from mrfmc.engine.simd.elementary import _LARGEST_EXPONENT, _LN_2, _LN_2_REST, _ROUNDER
from mrfmc.engine.simd.lanes import Vector, splat
from mrfmc.engine.simd.reals import Reals, as_reals, as_words, fill, fma, where
from mrfmc.jit import inline

_TERMS = tuple(1 / math.factorial(power) for power in range(14))


@inline
def reduced_for_exp(x: Reals) -> tuple[Reals, Vector]:
    """Clip x to ±700, and split it into a rest and a multiple of ln 2, which is placed as a double's exponent."""
    x = where(x < _LARGEST_EXPONENT, x, _LARGEST_EXPONENT)
    x = where(fill(-_LARGEST_EXPONENT) < x, x, -_LARGEST_EXPONENT)
    shifted = fma(x, 1 / _LN_2, _ROUNDER)
    doublings = shifted - _ROUNDER
    return fma(doublings, -_LN_2_REST, fma(doublings, -_LN_2, x)), as_words(shifted) << splat(52)


@inline
def _two_terms(x: Reals, power: int) -> Reals:
    return fma(x, _TERMS[power + 1], _TERMS[power])


@inline
def exp_of_reduced(rest: Reals, doublings: Vector) -> Reals:
    """Sum the Taylor series by Estrin's scheme."""
    square = rest * rest
    fourth = square * square
    early, middle = (
        fma(_two_terms(rest, 2), square, _two_terms(rest, 0)),
        fma(_two_terms(rest, 6), square, _two_terms(rest, 4)),
    )
    late = fma(_two_terms(rest, 12), fourth, fma(_two_terms(rest, 10), square, _two_terms(rest, 8)))
    return as_reals(as_words(fma(fma(late, fourth, middle), fourth, early)) + doublings)
