"""A block of up to 512 replicates of a model with a few colours, each binary digit of which takes one bit."""

from collections.abc import Iterator

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.colours.unpacking import spread_colours
from mrfmc.engine.counting.colours import add_colour_sums
from mrfmc.engine.counting.sums import Program, Workspace
from mrfmc.engine.simd.lanes import LANES, WORDS, aligned_zeros

_VECTORS_IN_A_PIECE = 1 << 14
_ROWS_AT_A_TIME = 1 << 12


def planes_for(colours: int) -> int:
    return (colours - 1).bit_length()


def packed(colours: np.ndarray, planes: int) -> np.ndarray:
    """Packs colours of shape (lane, site) into (plane × site) vectors. Any further lanes get colour 0."""
    by_site, state = np.ascontiguousarray(colours.T, np.uint8), aligned_zeros(planes, colours.shape[1])
    for plane, vectors in enumerate(state):
        vectors.view(np.uint8)[:, : -(-len(colours) // 8)] = np.packbits(by_site >> plane & 1, 1, "little")
    return state.reshape(-1, WORDS)


class PackedColourChains(Chains):
    """Holds and measures the colours. A subclass adds sweeps; this class moves only by a global update."""

    def __init__(self, sites: int, colours: int, lanes: int, ring: int) -> None:
        self._sites, self._planes, self._lanes = sites, planes_for(colours), lanes
        self.frames, self._work = aligned_zeros(ring, self._planes * sites), Workspace.empty(lanes)

    def set_colours(self, colours: np.ndarray) -> None:
        self.state[...] = packed(colours, self._planes)

    def colours(self, lanes: int) -> np.ndarray:
        return self._unpacked(self.state, range(lanes)).T

    def in_lanes(self, times: range) -> tuple[np.ndarray, range]:
        """Spreads the frames out as the kernels for fields hold them, with one double for each colour."""
        return self._spread(times, range(-(-self._lanes // WORDS))), range(len(times))

    def in_lanes_by_pieces(self, times: range) -> Iterator[tuple[int, np.ndarray, range]]:
        groups, most = range(-(-self._lanes // WORDS)), max(1, _VECTORS_IN_A_PIECE // (len(times) * self._sites))
        for first in groups[::most]:
            yield first * WORDS, self._spread(times, groups[first : first + most]), range(len(times))

    def add_sums(self, times: range, program: Program, sums: np.ndarray) -> None:
        add_colour_sums(self.frames, self._planes, times.start, times.stop, times.step, program, self._work, sums)

    def add_moments(self, times: range, program: Program, sums: np.ndarray) -> None:
        """The rows of `values` are the steps of the running total, each of which holds for some number of views."""
        groups, counted = program.groups.copy(), np.flatnonzero(program.groups[:, 4])
        groups[:, 4] = np.searchsorted(counted, np.arange(len(groups)))
        repeats, most = program.groups[counted, 4, None], max(1, _ROWS_AT_A_TIME // (len(counted) + 1))
        for first in range(0, len(times), most):
            some = times[first : first + most]
            values = np.zeros((len(some), len(counted) + 1, LANES))
            self.add_sums(some, program._replace(groups=groups), values)
            totals = values[:, :-1].cumsum(axis=1)
            powers = [abs(totals), totals**2, (totals**2) ** 2][: sums.shape[1]]
            moments = np.stack([(repeats * power).sum(axis=1) for power in powers], axis=1)
            if len(sums) > 1:
                sums[first : first + most] += moments
            else:
                sums += moments.sum(axis=0)

    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        picked = self._picked(np.tile(frames, self._planes))
        return self._unpacked(picked, lanes).astype(np.int64).transpose(1, 2, 0)

    def _advance(self, count: int) -> None:
        raise TypeError("these chains move only by a global update")

    def _spread(self, times: range, groups: range) -> np.ndarray:
        spread = aligned_zeros(len(groups), len(times), self._sites + 1).view(np.float64)
        spread[:, :, -1] = -1
        spread_colours(self.frames.view(np.uint8), times.start, times.step, groups.start, spread)
        return spread

    def _unpacked(self, vectors: np.ndarray, lanes: range) -> np.ndarray:
        """Turns vectors of shape (plane × site, ...) into colours of shape (site, ..., lane)."""
        first = lanes.start // 8
        bits = np.unpackbits(vectors.view(np.uint8)[..., first : -(-lanes.stop // 8)], axis=-1, bitorder="little")
        bits = bits[..., lanes.start - 8 * first :][..., : len(lanes)]
        colours = bits[: self._sites]
        for plane in range(1, self._planes):
            colours |= bits[plane * self._sites : (plane + 1) * self._sites] << plane
        return colours
