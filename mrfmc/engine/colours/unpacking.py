"""Spreads packed colours out, so that the kernels for fields can read them."""

import numpy as np

from mrfmc.engine.simd.reals import store_reals, where_bits
from mrfmc.jit import kernel


@kernel
def spread_colours(masks: np.ndarray, start: int, step: int, first_group: int, spread: np.ndarray) -> None:
    """Fills `spread` (group, time, site + 1, lane) from the bytes `masks` (ring, plane × site, group)."""
    groups, times, sites = spread.shape[0], spread.shape[1], spread.shape[2] - 1
    planes = masks.shape[1] // sites
    for time in range(times):
        frame = np.uint64((start + time * step) % len(masks))
        for site in range(sites):
            for group in range(groups):
                byte = np.uint64(first_group + group)
                colours = where_bits(masks[frame, np.uint64(site), byte], 1.0, 0.0)
                for plane in range(1, planes):
                    colours += where_bits(masks[frame, np.uint64(plane * sites + site), byte], float(1 << plane), 0.0)
                store_reals(spread, (group * times + time) * (sites + 1) + site, colours)
