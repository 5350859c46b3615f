"""Accepts or rejects antithetic proposals for a Poisson site, nearly always without an exponential.

Let t be a value's distance from the site's centre, in units of the level. The log density holds the term −m eᵗ, where m
is the count *expected* at the centre, and the proposal matches it but for the *remainder* eᵗ − 1 − t − t²/2. So the log
of Green and Han's ratio (13), the *gain*, is m times the remainder before the move less that after it.
"""

from mrfmc.engine.simd.elementary import exp
from mrfmc.engine.simd.lanes import Vector, splat
from mrfmc.engine.simd.reals import Reals, as_reals, as_words, bits_of, fma
from mrfmc.jit import inline


@inline
def exact_change(before: Reals, after: Reals) -> Reals:
    """Return the remainder at `before` less that at `after`."""
    return fma(after - before, fma(before + after, 0.5, 1.0), exp(before) - exp(after))


@inline
def near_change(before: Reals, after: Reals) -> tuple[Reals, Reals]:
    """Return `exact_change` by the terms up to t⁵, and the sum of both t⁶.

    If that sum is below 1, the error is below a 600th of it.
    """
    one, other = before * before * before, after * after * after
    lost = other * fma(fma(after, -1 / 120, -1 / 24), after, -1 / 6)
    return fma(one, fma(fma(before, 1 / 120, 1 / 24), before, 1 / 6), lost), fma(one, one, other * other)


@inline
def squeezed(gain: Reals, expected: Reals, sixths: Reals, uniform: Reals) -> tuple[Vector, bool]:
    """Return the lanes that accept, by the gain from `near_change`, and whether all eight verdicts are certain.

    For a negative gain, the cubic is within gain⁴ / 24 of the chance, and for a positive gain both are at least 1. An
    error in the gain moves the chance by no more than itself.
    """
    square = gain * gain
    gap = fma(square, fma(gain, -1 / 6, -0.5), (uniform - 1.0) - gain)
    error = fma(square * (1 / 24), square, sixths * (expected * (1 / 600)))
    return as_words(gap), bits_of((error < as_reals(as_words(gap) & splat((1 << 63) - 1))) & (sixths < 1.0)) == 255
