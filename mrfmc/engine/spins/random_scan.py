"""Ising updates at random sites of a lattice.

Replicates that shared one sequence of sites would not be independent, so each draws its own sites, and the kernel takes
the lanes of a vector one at a time.
"""

import numpy as np

from mrfmc.engine.random.generator import draw_uniform, draw_word, load_stream, store_stream
from mrfmc.engine.simd.lanes import WORDS
from mrfmc.engine.spins.tables import IsingTables
from mrfmc.jit import kernel


@kernel
def update_random_sites(
    frames: np.ndarray,
    frame: int,
    count: int,
    updates: np.ndarray,
    tables: IsingTables,
    generator: np.ndarray,
    flips: np.ndarray,
    copies: int,
    column: np.ndarray,
) -> None:
    """Write `count` frames after `frame` in `frames`, which is (ring, site + 1) vectors.

    `updates` has the number of updates for each frame of a sweep, and `IsingTables` gives its own shapes. `generator`
    is (4, lane), and `flips` (lanes in use,) counts the flips. The sites may form several `copies` of a lattice, which
    share the draws. `column` (site + 1,) holds one word of every site, so that 64 lanes are updated within the cache.
    """
    neighbours, classes, kinds, thresholds, field_down, metropolis = tables
    ring, sites = frames.shape[0], frames.shape[1] - 1
    one, copy_sites = np.uint64(1), sites // copies
    for old in range(frame, frame + count):
        before, after = frames[old % ring], frames[(old + 1) % ring]
        for word in range(WORDS):
            for row in range(sites):
                column[row] = before[row, word]
            for lane in range(64 * word, min(64 * word + 64, len(flips))):
                bit, stream, flipped = np.uint64(lane & 63), load_stream(generator, lane), np.uint64(0)
                for _ in range(updates[old % len(updates)]):
                    place, stream = draw_uniform(stream)
                    chance, stream = draw_word(stream)
                    for copy in range(copies):
                        site = np.uint64(np.int64(place * copy_sites) + copy * copy_sites)
                        pattern = np.uint64(0)
                        for slot in range(4 if neighbours.shape[1] == 4 else 6):  # a known count is unrolled
                            pattern += pattern + (column[np.uint64(neighbours[site, slot])] >> bit & one)
                        index = classes[pattern]
                        kind, was_down = np.uint64(kinds[site]), column[site] >> bit & one
                        down = np.uint64(chance < thresholds[kind, index])
                        favoured = np.uint64(field_down[kind, index])
                        must_flip = np.uint64(metropolis) & (favoured ^ was_down)
                        flip = must_flip | (down ^ was_down)
                        column[site] ^= flip << bit
                        flipped += flip
                flips[lane] += flipped
                store_stream(generator, lane, stream)
            for row in range(sites):
                after[row, word] = column[row]
