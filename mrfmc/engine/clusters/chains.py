"""A block of up to 512 replicates of a model with a few colours, each binary digit of which takes one bit."""

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.counting.colours import add_colour_sums
from mrfmc.engine.counting.sums import Program, Workspace
from mrfmc.engine.simd.lanes import LANES, WORDS, aligned_zeros


def planes_for(colours: int) -> int:
    return (colours - 1).bit_length()


def packed(colours: np.ndarray, planes: int) -> np.ndarray:
    """Packs colours of shape (lane, site) into (plane × site) vectors. Any further lanes get colour 0."""
    by_site, state = np.ascontiguousarray(colours.T, np.uint8), aligned_zeros(planes, colours.shape[1])
    for plane, vectors in enumerate(state):
        vectors.view(np.uint8)[:, : -(-len(colours) // 8)] = np.packbits(by_site >> plane & 1, 1, "little")
    return state.reshape(-1, WORDS)


class PackedColourChains(Chains):
    """Holds and measures the colours. They move only by a global update."""

    def __init__(self, sites: int, colours: int, lanes: int, ring: int) -> None:
        self._sites, self._planes, self._lanes = sites, planes_for(colours), lanes
        self.frames, self._work = aligned_zeros(ring, self._planes * sites), Workspace.empty(lanes)

    def set_colours(self, colours: np.ndarray) -> None:
        self.state[...] = packed(colours, self._planes)

    def colours(self, lanes: int) -> np.ndarray:
        return self._unpacked(self.state, range(lanes)).T

    def in_lanes(self, times: range) -> tuple[np.ndarray, range]:
        """Spreads the frames out as the kernels for fields hold them, with one double for each colour."""
        groups = -(-self._lanes // WORDS)
        frames = aligned_zeros(groups, len(times), self._sites + 1).view(np.float64)
        frames[:, :, -1] = -1
        for index, time in enumerate(times):
            colours = self._unpacked(self.frames[time % len(self.frames)], range(groups * WORDS))
            frames[:, index, :-1] = colours.reshape(self._sites, groups, WORDS).swapaxes(0, 1)
        return frames, range(len(times))

    def add_sums(self, times: range, program: Program, sums: np.ndarray) -> None:
        add_colour_sums(self.frames, self._planes, times.start, times.stop, times.step, program, self._work, sums)

    def add_moments(self, times: range, program: Program, sums: np.ndarray) -> None:
        """A global update has no states within a sweep, so the polynomial is read once in each frame."""
        groups = program.groups.copy()
        groups[:, 4] = 0
        values = np.zeros((len(times), 1, LANES))
        self.add_sums(times, program._replace(groups=groups), values)
        moments = np.concatenate([abs(values), values**2, (values**2) ** 2][: sums.shape[1]], axis=1)
        sums += moments if len(sums) > 1 else moments.sum(axis=0)

    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        picked = self._picked(np.tile(frames, self._planes))
        return self._unpacked(picked, lanes).astype(np.int64).transpose(1, 2, 0)

    def _advance(self, count: int) -> None:
        raise TypeError("these chains move only by a global update")

    def _unpacked(self, vectors: np.ndarray, lanes: range) -> np.ndarray:
        """Turns vectors of shape (plane × site, ...) into colours of shape (site, ..., lane)."""
        first = lanes.start // 8
        bits = np.unpackbits(vectors.view(np.uint8)[..., first : -(-lanes.stop // 8)], axis=-1, bitorder="little")
        bits = bits[..., lanes.start - 8 * first :][..., : len(lanes)]
        colours = bits[: self._sites]
        for plane in range(1, self._planes):
            colours |= bits[plane * self._sites : (plane + 1) * self._sites] << plane
        return colours
