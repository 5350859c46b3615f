"""exp, log, and uniform and normal draws for eight lanes, accurate to a few units in the last place."""

import math

import numpy as np

from mrfmc.engine.random.generator import Streams, draw_bits
from mrfmc.engine.simd.lanes import Vector, load, splat, store
from mrfmc.engine.simd.reals import Reals, as_reals, as_words, fill, fma, load_reals, sqrt, store_reals, where
from mrfmc.jit import inline

_LN_2, _LN_2_REST = math.log(2), 2.3190468138462996e-17
_LARGEST_EXPONENT = 700.0
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_BITS_OF_ONE, _BITS_OF_ROOT_HALF, _BITS_OF_2_52 = np.array([1, math.sqrt(0.5), 2.0**52]).view(np.int64).tolist()

# Taylor series in the square of the argument, highest power first.
_COSH = tuple(1 / math.factorial(k) for k in range(12, -1, -2))
_SINH = tuple(1 / math.factorial(k) for k in range(13, 0, -2))
_COS = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(16, -1, -2))
_SIN = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(15, 0, -2))
_TWICE_ATANH = tuple(2 / k for k in range(19, 0, -2))


@inline
def _series(square: Reals, coefficients: tuple[float, ...]) -> Reals:
    total = fill(coefficients[0])
    for coefficient in coefficients[1:]:
        total = fma(total, square, coefficient)
    return total


@inline
def exp(x: Reals) -> Reals:
    """Return eˣ, with x clipped to ±700."""
    x = where(x < _LARGEST_EXPONENT, where(x < -_LARGEST_EXPONENT, -_LARGEST_EXPONENT, x), _LARGEST_EXPONENT)
    shifted = fma(x, 1 / _LN_2, _ROUNDER)
    doublings = shifted - _ROUNDER
    rest = fma(doublings, -_LN_2_REST, fma(doublings, -_LN_2, x))
    near_one = fma(_series(rest * rest, _SINH), rest, _series(rest * rest, _COSH))
    return as_reals(as_words(near_one) + (as_words(shifted) << splat(52)))


@inline
def log(x: Reals) -> Reals:
    """Return the natural logarithm of x, which must be positive and not subnormal."""
    bits = as_words(x) + splat(_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    doublings = as_reals(bits >> splat(52) | splat(_BITS_OF_2_52)) - (2.0**52 + 1023)
    near_one = as_reals((bits & splat((1 << 52) - 1)) + splat(_BITS_OF_ROOT_HALF))
    ratio = (near_one - 1.0) / (near_one + 1.0)
    return fma(doublings, _LN_2, ratio * _series(ratio * ratio, _TWICE_ATANH))


@inline
def _uniform_from(bits: Reals) -> Reals:
    """Return the midpoint of one of 2⁵² equal parts of (0, 1), chosen by the top 52 bits of each word."""
    return as_reals(bits >> splat(12) | splat(_BITS_OF_ONE)) - (1 - 2.0**-53)


@inline
def draw_uniforms(streams: Streams) -> tuple[Reals, Streams]:
    bits, streams = draw_bits(streams)
    return _uniform_from(bits), streams


@inline
def draw_short_uniforms(streams: Streams) -> tuple[Reals, Reals, Streams]:
    """Draw two uniform numbers for each lane, each the midpoint of one of 2³² equal parts of (0, 1)."""
    bits, streams = draw_bits(streams)
    digits, one = splat((1 << 32) - 1 << 20), splat(_BITS_OF_ONE)
    first, second = as_reals(bits >> splat(12) & digits | one), as_reals(bits << splat(20) & digits | one)
    return first - (1 - 2.0**-33), second - (1 - 2.0**-33), streams


@inline
def _normals_from(radius: Reals, bits: Vector) -> tuple[Reals, Reals]:
    """Return the two coordinates of a point at this radius and a uniform angle.

    The top bits give an angle within a quarter turn, and the two lowest bits pick the quarter.
    """
    angle = (_uniform_from(bits) - 0.5) * (math.pi / 2)
    along = as_reals(as_words(radius * _series(angle * angle, _COS)) ^ bits << splat(63))
    across = radius * angle * _series(angle * angle, _SIN)
    swap = bits << splat(62)
    return where(swap, across, along), where(swap, along, across)


@inline
def draw_normals(streams: Streams) -> tuple[Reals, Reals, Streams]:
    """Draw two standard normal numbers for each lane, by the Box–Muller method."""
    uniform, streams = draw_uniforms(streams)
    bits, streams = draw_bits(streams)
    first, second = _normals_from(sqrt(-2.0 * log(uniform)), bits)
    return first, second, streams


@inline
def fill_with_normals(noise: np.ndarray, count: int, streams: Streams) -> Streams:
    """Fill the first `count` vectors of `noise`, rounded up to an even number, with standard normal draws.

    Each stage has its own short loop, so that the processor can overlap the iterations.
    """
    for row in range(count + (count & 1)):
        bits, streams = draw_bits(streams)
        store(noise, row, bits)
    for row in range(0, count, 2):
        store_reals(noise, row, log(_uniform_from(load(noise, row))))
    for row in range(0, count, 2):
        first, second = _normals_from(sqrt(-2.0 * load_reals(noise, row)), load(noise, row + 1))
        store_reals(noise, row, first)
        store_reals(noise, row + 1, second)
    return streams


@inline
def fill_with_log_uniforms(noise: np.ndarray, first: int, count: int, streams: Streams) -> Streams:
    for row in range(first, first + count):
        uniform, streams = draw_uniforms(streams)
        store_reals(noise, row, uniform)
    for row in range(first, first + count):
        store_reals(noise, row, log(load_reals(noise, row)))
    return streams
