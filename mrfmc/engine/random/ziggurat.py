"""Standard normal draws for eight lanes at a time, by the ziggurat method of Marsaglia and Tsang.

The curve exp(−x²/2) is covered by *layers* of equal area: a stack of rectangles, on a base that includes the tail. One
word picks a layer with its lowest 10 bits, a sign with bit 11, and a place along the layer with its top 52 bits. All
but 0.4% of the places lie within the width of the next layer up, and so under the curve. The rest take a scalar path.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mrfmc.engine.random.generator import (
    Stream,
    draw_bits,
    draw_uniform,
    draw_word,
    load_stream,
    load_streams,
    store_stream,
    store_streams,
)
from mrfmc.engine.simd.elementary import log
from mrfmc.engine.simd.lanes import WORDS, load, splat, store
from mrfmc.engine.simd.narrow import equal_bytes, lowest_bit
from mrfmc.engine.simd.reals import REALS, as_reals, as_words, bits_of, fill, fma, lane_of
from mrfmc.jit import inline, kernel

LAYERS, ROWS = 1024, 64
WORD_ROWS = ROWS + 1
_TAIL, _AREA = 4.038849846109504, 0.001226324646353088  # with these, the last layer ends at the peak
_BITS_OF_ONE = 0x3FF << 52


def _layers() -> tuple[np.ndarray, np.ndarray]:
    """Return the width of each layer and the height of its floor, and the same for the peak."""
    heights = [0.0, math.exp(-_TAIL * _TAIL / 2)]
    widths = [_AREA / heights[1], _TAIL]
    for _ in range(LAYERS - 2):
        heights.append(heights[-1] + _AREA / widths[-1])
        widths.append(math.sqrt(-2 * math.log(heights[-1])))
    return np.array([*widths, 0.0]), np.array([*heights, 1.0])


WIDTHS, HEIGHTS = _layers()


@intrinsic
def _widths_of(_: Any, widths: Any, words: Any, index: Any) -> Any:
    """Return the widths of the layers that vector `index` of `words` picks, and those of the next layers up."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table, data = (context.make_array(signature.args[k])(context, builder, args[k]).data for k in range(2))
        word, pair = ir.IntType(64), ir.VectorType(ir.DoubleType(), 2)
        data = builder.gep(builder.bitcast(data, word.as_pointer()), [builder.mul(args[2], word(WORDS))])

        def picked(left: Any, right: Any, order: Any) -> Any:
            return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), [*order]))

        # An atomic load stays a scalar one. LLVM would otherwise extract the words from a vector, which is slower.
        words = [builder.load_atomic(builder.gep(data, [word(lane)]), "monotonic", 8) for lane in range(WORDS)]
        places = [builder.gep(table, [builder.and_(own, word(LAYERS - 1))]) for own in words]
        pairs = [builder.load(builder.bitcast(place, pair.as_pointer()), align=8) for place in places]
        even, odd = (
            picked(picked(a, b, range(4)), picked(c, d, range(4)), range(8)) for a, b, c, d in (pairs[::2], pairs[1::2])
        )
        found = [picked(even, odd, [at + side for at in range(up, 8, 2) for side in (0, 8)]) for up in range(2)]
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(REALS, 2)(widths, words, types.intp), emit


@inline
def _draw_tail(stream: Stream) -> tuple[float, Stream]:
    while True:
        first, stream = draw_uniform(stream)
        second, stream = draw_uniform(stream)
        beyond = -lane_of(log(fill(1 - first)), 0) / _TAIL  # this log has the same last digit on every machine
        if 1 - second < math.exp(-beyond * beyond / 2):
            return _TAIL + beyond, stream


@inline
def _place_of(word: np.uint64) -> tuple[np.uint64, float]:
    layer = word & np.uint64(LAYERS - 1)
    return layer, np.int64(word >> np.uint64(12)) * 2.0**-52 * WIDTHS[layer]


@inline
def _finish_draw(word: np.uint64, stream: Stream) -> tuple[float, Stream]:
    """Finish a draw whose word picked a place beyond the width of the next layer up."""
    while True:
        layer, x = _place_of(word)
        if layer == 0:
            x, stream = _draw_tail(stream)
            break
        uniform, stream = draw_uniform(stream)
        other, stream = draw_word(stream)
        height = HEIGHTS[layer] + uniform * (HEIGHTS[layer + np.uint64(1)] - HEIGHTS[layer])
        is_under = height < math.exp(-x * x / 2)
        # Half of these start again, so a branch would often be mispredicted.
        word ^= (word ^ other) & np.uint64(np.int64(is_under) - 1)
        layer, x = _place_of(word)
        if x < WIDTHS[layer + np.uint64(1)] + 8.0 * is_under:
            break
    return x * (1 - (np.int64(word >> np.uint64(10)) & 2)), stream


@inline
def _try_row(noise: np.ndarray, words: np.ndarray, row: int) -> int:
    """Write the draws that a row of words starts, and return a byte with a bit set for each that is finished."""
    bits, (width, next_width) = load(words, row), _widths_of(WIDTHS, words, row)
    x = fma(as_reals(bits >> splat(12) | splat(_BITS_OF_ONE)), width, as_reals(as_words(width) ^ splat(-1 << 63)))
    store(noise, row, as_words(x) | bits << splat(52) & splat(-1 << 63))
    return bits_of(x < next_width)


@kernel
def draw_normals_into(noise: np.ndarray, count: int, generator: np.ndarray, words: np.ndarray) -> None:
    """Fill the first `count` rows of `noise` (row, 8) with standard normal draws, from the streams `generator` (4, 8).

    The scalar path draws from the first stream. `count` is at most ROWS, and
    `words` is working space of (WORD_ROWS,) vectors.
    """
    streams, finished = load_streams(generator, 0), words[ROWS].view(np.uint8)
    store(words, ROWS, splat(-1))
    for row in range(count):
        bits, streams = draw_bits(streams)
        store(words, row, bits)
    store_streams(generator, streams, 0)
    for row in range(count):
        finished[row] = _try_row(noise, words, row)
    waiting, stream = equal_bytes(load(words, ROWS), splat(-1)) ^ -1, load_stream(generator, 0)
    while waiting:
        at = np.uint64(lowest_bit(waiting))
        lanes = finished[at] ^ 255
        lane = np.uint64(lowest_bit(lanes))
        noise[at, lane], stream = _finish_draw(words[at, lane], stream)
        finished[at] |= lanes & -lanes
        waiting &= waiting - (lanes & lanes - 1 == 0)
    store_stream(generator, 0, stream)
