"""Ising updates at random sites.

Replicates that shared one sequence of sites would not be independent, so each draws its own.
That leaves nothing to do side by side: this kernel takes the lanes of a vector one at a time.
"""

import numpy as np

from mrfmc.engine.generator import draw_uniform, draw_word
from mrfmc.engine.ising_tables import IsingTables
from mrfmc.jit import kernel


@kernel
def update_random_sites(
    frames: np.ndarray,
    frame: int,
    count: int,
    updates: np.ndarray,
    tables: IsingTables,
    generator: np.ndarray,
    lanes: int,
) -> None:
    """Write `count` frames after `frame`. The updates between frames cycle through `updates`."""
    neighbours, class_steps, kinds, thresholds, field_down, metropolis = tables
    ring, sites = frames.shape[0], frames.shape[1] - 1
    one = np.uint64(1)
    for old in range(frame, frame + count):
        before, spins = frames[old % ring], frames[(old + 1) % ring]
        for row in range(sites):
            for column in range(spins.shape[1]):
                spins[row, column] = before[row, column]
        for _ in range(updates[old % len(updates)]):
            for lane in range(lanes):
                word, bit = np.uint64(lane >> 6), np.uint64(lane & 63)
                site = np.uint64(draw_uniform(generator, lane) * sites)
                index = np.uint64(0)
                for slot in range(len(class_steps)):
                    neighbour_down = spins[np.uint64(neighbours[site, slot]), word] >> bit & one
                    index += np.uint64(class_steps[slot]) * neighbour_down
                kind, was_down = np.uint64(kinds[site]), spins[site, word] >> bit & one
                down = np.uint64(draw_word(generator, lane) < thresholds[kind, index])
                favoured = np.uint64(field_down[kind, index])
                must_flip = np.uint64(metropolis) & (favoured ^ was_down)
                spins[site, word] ^= (must_flip | (down ^ was_down)) << bit
