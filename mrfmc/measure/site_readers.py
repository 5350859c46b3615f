"""Sums each site's full conditional distribution over frames, for Rao-Blackwellised estimates.

A *channel* is one number summed for every site. With two colours the only channel is the probability of the second;
with more, each colour has a channel. Real values have two channels, the first and second conditional moments.
"""

from typing import Protocol

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.fields.graph import FieldGraph, add_chances_of_colours, add_conditional_moments
from mrfmc.engine.fields.updates import POTTS_GIBBS
from mrfmc.engine.planes.bit_chains import BitChains
from mrfmc.engine.planes.chains import PlaneChains
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros
from mrfmc.engine.spins.graph import QUAD, SpinGraph, add_chances_of_down


class SiteReader(Protocol):
    def add(self, times: range) -> None: ...

    def take(self) -> np.ndarray:
        """Returns the sums since the last call, with shape (lane, channel, site)."""


class LaneReader:
    """Computes the conditionals from the stored frames of chains whose replicates lie in vector lanes."""

    checkpointed = ("_sums",)

    def __init__(self, graph: SpinGraph | FieldGraph, observed: np.ndarray, chains: Chains, lanes: int) -> None:
        self._graph, self._observed, self._chains, self._lanes = graph, observed, chains, lanes
        rows, groups, self._first_channel = 1, -(-lanes // QUAD) * QUAD // WORDS, 0
        if isinstance(graph, FieldGraph):
            has_colours = graph.rule.kind >= POTTS_GIBBS
            rows, groups = graph.potentials.shape[1] if has_colours else 2, -(-lanes // WORDS)
            self._first_channel, self._work = int(has_colours and rows == 2), aligned_zeros(rows).view(np.float64)
        self._sums = (
            aligned_zeros(rows, len(graph.starts) - 1, groups).view(np.float64).reshape(rows, -1, groups * WORDS)
        )

    def add(self, times: range) -> None:
        frames, times = self._chains.in_lanes(times)
        graph, span = self._graph, (times.start, times.stop, times.step)
        if isinstance(graph, SpinGraph):
            add_chances_of_down(graph, frames.view(np.uint8).ravel(), len(frames), *span, self._sums[0])
        elif graph.rule.kind >= POTTS_GIBBS:
            add_chances_of_colours(graph, frames, *span, self._work, self._sums)
        else:
            add_conditional_moments(graph, frames, *span, self._observed, self._sums)

    def take(self) -> np.ndarray:
        taken = self._sums[self._first_channel :, :, : self._lanes].transpose(2, 0, 1).copy()
        self._sums[...] = 0
        return taken


class BitReader:
    """Computes the conditionals from the stored frames of `BitChains`, and is quickest if given many at a time."""

    checkpointed = ("_sums", "_is_taken")

    def __init__(self, chains: BitChains, sites: int) -> None:
        self._chains, self._sums, self._is_taken = chains, np.zeros((chains.width, 1, sites)), False

    def add(self, times: range) -> None:
        if self._is_taken:
            self._sums[...], self._is_taken = 0, False
        self._chains.add_conditionals(times, self._sums)

    def take(self) -> np.ndarray:
        """To spare memory, the array is the reader's own, which the next call of `add` overwrites."""
        self._is_taken = True
        return self._sums


class PlaneReader:
    """Collects the conditionals that `PlaneChains` sum as they update each site, so `add` has nothing to do."""

    checkpointed = ()

    def __init__(self, chains: PlaneChains, channels: int) -> None:
        chains.start_summing_conditionals(channels)
        self.take = chains.take_conditional_sums

    def add(self, times: range) -> None:
        pass
