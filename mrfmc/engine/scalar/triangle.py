"""A block of 512 replicates of the Gibbs sampler on the triangle."""

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.random.generator import draw_uniform, load_stream, seeded_state, store_stream
from mrfmc.engine.simd.lanes import LANES
from mrfmc.jit import kernel


def random_points(bits: np.random.BitGenerator) -> np.ndarray:
    """Return a state of shape (2, lane), with a uniform point of the triangle in every lane."""
    points = (bits.random_raw((2, LANES)) >> np.uint64(11)) * 2.0**-53
    return np.where(points.sum(axis=0) < 1, points, 1 - points)


class TriangleChains(Chains):
    """Gibbs chains on the triangle. `order` has the coordinate of each update in a sweep, or -1 for a random one."""

    checkpointed = (*Chains.checkpointed, "generator")

    def __init__(self, order: np.ndarray, updates: np.ndarray, ring: int, seed: np.random.SeedSequence) -> None:
        self.frames = np.zeros((ring, 2, LANES))
        self.generator = seeded_state(seed, LANES)
        self._arguments = (np.cumsum([0, *updates]), order, self.generator)

    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        return self._picked(frames)[..., lanes.start : lanes.stop].transpose(1, 2, 0)

    def _advance(self, count: int) -> None:
        _update_triangle(self.frames, self.latest, count, *self._arguments)


@kernel
def _update_triangle(
    frames: np.ndarray, frame: int, count: int, bounds: np.ndarray, order: np.ndarray, generator: np.ndarray
) -> None:
    """Write `count` frames after `frame` in `frames` (ring, 2, lane). `generator` has shape (4, lane).

    Frame k of a sweep makes the updates `order[bounds[k]:bounds[k + 1]]`.
    """
    for old in range(frame, frame + count):
        before, point = frames[old % len(frames)], frames[(old + 1) % len(frames)]
        for lane in range(LANES):
            point[0, lane], point[1, lane] = before[0, lane], before[1, lane]
        part = old % (len(bounds) - 1)
        for lane in range(LANES):
            stream = load_stream(generator, lane)
            for step in range(bounds[part], bounds[part + 1]):
                axis = order[step]
                if axis < 0:
                    coin, stream = draw_uniform(stream)
                    axis = int(coin < 0.5)
                share, stream = draw_uniform(stream)
                point[axis, lane] = share * (1 - point[1 - axis, lane])
            store_stream(generator, lane, stream)
