"""Kernels for the swaps of replica exchange.

A *rung* is one temperature of the ladder. A frame holds the sites of every rung in turn, the hottest first.
"""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import draw_uniform, load_stream, store_stream
from mrfmc.engine.simd.lanes import WORDS, choose, load, store
from mrfmc.engine.simd.reals import Reals, fill, store_reals, where_bits
from mrfmc.jit import inline, kernel


class Swaps(NamedTuple):
    """The state of the swaps, in which pair k is rungs k and k + 1.

    The log densities of pair k differ by `steps[k]` times a statistic of the state, which is called the *gain*.
    """

    steps: np.ndarray  # (pair,)
    rows: np.ndarray  # (pair, 2): the rows of `gains` with the pair's gain at its hotter and its colder rung
    gains: np.ndarray  # (row, lane)
    generator: np.ndarray  # (4, lane)
    accepted: np.ndarray  # (pair,): the sum of the acceptance probabilities
    is_fresh: np.ndarray  # (rung, lane): whether the state has visited the hottest rung since it left the coldest
    arrivals: np.ndarray  # (lane,): the number of fresh states that have reached the coldest rung
    masks: np.ndarray  # (group,) vectors of working space: the lanes that swap


@kernel
def swap_rungs(swaps: Swaps, frames: np.ndarray, frame: int, parity: int, lanes_per_vector: int) -> None:
    """Propose a swap, in place, for every pair of rungs whose number has this parity.

    `frames` is (group, ring, site + 1) vectors, with one group for spins, and `frame` is an index in the ring. `Swaps`
    gives the other shapes.
    """
    steps, rows, gains, generator, accepted, is_fresh, arrivals, masks = swaps
    rungs, lanes = is_fresh.shape
    rung_sites, width = (frames.shape[2] - 1) // rungs, WORDS * 64 // lanes_per_vector
    for pair in range(rungs - 1):
        for group in range(len(masks)):
            for word in range(WORDS):
                masks[group, word] = 0
        for lane in range(lanes if pair % 2 == parity else 0):
            chance = math.exp(min(0.0, steps[pair] * (gains[rows[pair, 0], lane] - gains[rows[pair, 1], lane])))
            uniform, stream = draw_uniform(load_stream(generator, lane))
            store_stream(generator, lane, stream)
            accepted[pair] += chance
            swapped, place = uniform < chance, lane % lanes_per_vector * width
            own = np.uint64(-np.int64(swapped)) >> np.uint64(64 - width)
            masks[lane // lanes_per_vector, place >> 6] |= own << np.uint64(place & 63)
            differs = (is_fresh[pair, lane] ^ is_fresh[pair + 1, lane]) & swapped
            is_fresh[pair, lane] ^= differs
            is_fresh[pair + 1, lane] ^= differs
        for group in range(len(frames) if pair % 2 == parity else 0):
            mask, base = load(masks, group), (group * frames.shape[1] + frame) * frames.shape[2] + pair * rung_sites
            for site in range(base, base + rung_sites):
                hotter, colder = load(frames, site), load(frames, site + rung_sites)
                store(frames, site, choose(mask, colder, hotter))
                store(frames, site + rung_sites, choose(mask, hotter, colder))
    for lane in range(lanes):
        is_fresh[0, lane] = True
        arrivals[lane] += is_fresh[rungs - 1, lane]
        is_fresh[rungs - 1, lane] = False


@kernel
def find_gains_of_spins(
    words: np.ndarray, rungs: np.ndarray, pairs: np.ndarray, weights: np.ndarray, lanes: int, gains: np.ndarray
) -> None:
    """Fill `gains` (row, lane) with the sum of `weights` (pair,) over the `pairs` (pair, 2) whose spins differ.

    `words` is one frame, (site,) vectors. `rungs` (row, 3) has the rung's first site, or -1 to skip the row, and the
    start and stop of its pairs. A pair that names one site twice counts where that spin is down. With a weight for
    every pair, this is faster than the counting kernels.
    """
    for row in range(len(rungs)):
        for quad in range((lanes + 31) // 32 if rungs[row, 0] >= 0 else 0):
            a = b = c = d = fill(0.0)
            first, word, shift = rungs[row, 0], np.uint64(quad >> 1), np.uint64(32 * (quad & 1))
            for pair in range(rungs[row, 1], rungs[row, 2]):
                at = np.uint64(pair)
                one, other, weight = pairs[at, 0], pairs[at, 1], weights[at]
                bits = words[np.uint64(first + one), word]
                if one != other:
                    bits ^= words[np.uint64(first + other), word]
                bits >>= shift
                a, b = _add_where_set(a, bits, 0, weight), _add_where_set(b, bits, 1, weight)
                c, d = _add_where_set(c, bits, 2, weight), _add_where_set(d, bits, 3, weight)
            for index, total in enumerate((a, b, c, d)):
                store_reals(gains, row * (gains.shape[1] // WORDS) + 4 * quad + index, total)


@inline
def _add_where_set(total: Reals, bits: np.uint64, byte: int, weight: float) -> Reals:
    return total + where_bits(np.uint8(bits >> np.uint64(8 * byte)), weight, 0.0)
