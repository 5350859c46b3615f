"""The swaps of replica exchange. A ladder's rungs lie one after another in a frame, the hottest first."""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import draw_uniform, load_stream, store_stream
from mrfmc.engine.simd.lanes import WORDS, choose, load, store
from mrfmc.engine.simd.reals import Reals, fill, store_reals, where_bits
from mrfmc.jit import inline, kernel


class Swaps(NamedTuple):
    """Pair k is rungs k and k + 1. Their log densities differ by steps[k] × a gain."""

    steps: np.ndarray  # (pair,)
    rows: np.ndarray  # (pair, 2): the rows of `gains` that hold that gain, for either rung
    gains: np.ndarray  # (row, lane)
    generator: np.ndarray
    accepted: np.ndarray  # (pair,): the sum of the chances
    is_fresh: np.ndarray  # (rung, lane): whether its state has been at the hottest rung since it was at the coldest
    arrivals: np.ndarray  # (lane,): of such states at the coldest
    masks: np.ndarray  # (group,) vectors


@kernel
def swap_rungs(swaps: Swaps, frames: np.ndarray, frame: int, parity: int, lanes_per_vector: int) -> None:
    """Every other pair. `frames` has shape (group, ring, site + 1) vectors."""
    steps, rows, gains, generator, accepted, is_fresh, arrivals, masks = swaps
    rungs, lanes = is_fresh.shape
    each, width = (frames.shape[2] - 1) // rungs, WORDS * 64 // lanes_per_vector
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
            mask, base = load(masks, group), (group * frames.shape[1] + frame) * frames.shape[2] + pair * each
            for site in range(base, base + each):
                hotter, colder = load(frames, site), load(frames, site + each)
                store(frames, site, choose(mask, colder, hotter))
                store(frames, site + each, choose(mask, hotter, colder))
    for lane in range(lanes):
        is_fresh[0, lane] = True
        arrivals[lane] += is_fresh[rungs - 1, lane]
        is_fresh[rungs - 1, lane] = False


@kernel
def find_gains_of_spins(
    words: np.ndarray, rungs: np.ndarray, pairs: np.ndarray, weights: np.ndarray, lanes: int, gains: np.ndarray
) -> None:
    """Σ weights × [the pair's spins differ]. With a weight for every pair, this beats counting.

    `words` is a frame, and `rungs` has for each row of `gains` its first site, or -1, and its range of pairs.
    A pair whose sites are the same stands for that spin being down.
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
                a, b = _added(a, bits, 0, weight), _added(b, bits, 1, weight)
                c, d = _added(c, bits, 2, weight), _added(d, bits, 3, weight)
            for index, total in enumerate((a, b, c, d)):
                store_reals(gains, row * (gains.shape[1] // WORDS) + 4 * quad + index, total)


@inline
def _added(total: Reals, bits: np.uint64, byte: int, weight: float) -> Reals:
    return total + where_bits(np.uint8(bits >> np.uint64(8 * byte)), weight, 0.0)
