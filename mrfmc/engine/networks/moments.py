"""Counts the fourth moments of packed spins. A product of spins is the XOR of their bits, so a count is a popcount."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mrfmc.jit import inline, kernel


@intrinsic
def _set_bits(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@kernel
def count_differences(bits: np.ndarray, firsts: np.ndarray, start: int, stop: int, counts: np.ndarray) -> None:
    """Add to counts[i, j] the bits in which rows i and j of `bits` (term, word) differ.

    This is done for start ≤ i < stop, and for j ≥ firsts[i].
    """
    for i in range(start, stop):
        own = bits[i]
        for j in range(firsts[i], len(bits)):
            other, count = bits[j], 0
            for word in range(len(own)):
                count += _set_bits(own[word] ^ other[word])
            counts[i, j] += count


@inline
def _sorted_pair(a: int, b: int) -> tuple[int, int]:
    return min(a, b), max(a, b)


@kernel
def spread_counts(
    counts: np.ndarray, singles: np.ndarray, places: np.ndarray, pairs: np.ndarray, out: np.ndarray
) -> None:
    """Write out[i, j], the count for the product of terms i and j of `pairs`, from those of a complete graph.

    Four different nodes a < b < c < d were counted only at counts[places[a, b], places[c, d]]. A node that is in both
    terms cancels, and leaves a term whose count is in `singles`.
    """
    for i in range(len(pairs)):
        for j in range(len(pairs)):
            a, second = _sorted_pair(pairs[i, 0], pairs[j, 0])
            third, d = _sorted_pair(pairs[i, 1], pairs[j, 1])
            b, c = _sorted_pair(second, third)
            if i == j:
                out[i, j] = 0
            elif a == b:
                out[i, j] = singles[places[c, d]]
            elif b == c:
                out[i, j] = singles[places[a, d]]
            elif c == d:
                out[i, j] = singles[places[a, b]]
            else:
                out[i, j] = counts[places[a, b], places[c, d]]
