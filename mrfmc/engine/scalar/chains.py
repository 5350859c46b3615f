"""Chains whose state is one number: the random walk, and the weight of a mixture.

A frame has shape (copy, lane). There is one copy of each chain, or an upper and a lower copy that share their random
numbers and never cross.
"""

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.random.generator import (
    draw_uniform,
    load_stream,
    load_streams,
    seeded_groups,
    seeded_state,
    store_stream,
    store_streams,
)
from mrfmc.engine.simd.elementary import draw_uniforms
from mrfmc.engine.simd.lanes import WORDS
from mrfmc.engine.simd.reals import fill, load_reals, store_reals, where
from mrfmc.jit import kernel


class ScalarChains(Chains):
    generator: np.ndarray
    checkpointed = (*Chains.checkpointed, "generator")

    def __init__(self, top: float, copies: int, lanes: int, width: int, ring: int) -> None:
        self.frames, self.width = np.zeros((ring, copies, width)), width
        self._top, self._lanes = top, lanes

    @property
    def halves(self) -> np.ndarray:
        """Return a view of the upper and the lower state, with shape (2, 1, lane)."""
        return self.state[:, None]

    def restart(self, lanes: np.ndarray | None = None) -> None:
        """Put the two copies at the largest and the smallest state, in the marked lanes or by default in all."""
        self.state[:, slice(None) if lanes is None else np.flatnonzero(lanes)] = [[self._top], [0]]

    def coalesced(self) -> np.ndarray:
        """Return for each lane whether the two copies have coalesced."""
        return (self.state[0] == self.state[1])[: self._lanes]

    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        return self._picked(frames)[..., lanes.start : lanes.stop].transpose(1, 2, 0)


class WalkChains(ScalarChains):
    def __init__(self, chances: np.ndarray, copies: int, lanes: int, ring: int, seed: np.random.SeedSequence) -> None:
        """`chances[i]` is the probability of a step up from state i."""
        super().__init__(len(chances) - 1, copies, lanes, lanes, ring)
        self._chances, self.generator = chances, seeded_state(seed, lanes)

    def _advance(self, count: int) -> None:
        _walk(self.frames, self.latest, count, self._chances, self.generator)


class MixtureChains(ScalarChains):
    """A sweep allocates the observations given the weight, and then draws the weight by inversion."""

    def __init__(
        self,
        shares: np.ndarray,
        prior: tuple[float, float],
        copies: int,
        lanes: int,
        ring: int,
        seed: np.random.SeedSequence,
    ) -> None:
        """`shares` has shape (observation, component): the two densities, scaled to sum to one."""
        groups = -(-lanes // WORDS)
        super().__init__(1, copies, lanes, groups * WORDS, ring)
        self._shares, self._prior = shares, prior
        self.generator = seeded_groups(seed, groups)

    def _advance(self, count: int) -> None:
        from scipy.special import betaincinv

        ring, lanes = len(self.frames), self._lanes
        counts, uniforms = np.empty(self.frames.shape[1:]), np.empty(self.width)
        for old in range(self.latest, self.latest + count):
            _allocate(self.frames[old % ring], self._shares, self.generator, counts, uniforms)
            allocated, new = counts[:, :lanes], self.frames[(old + 1) % ring, :, :lanes]
            above, below = self._prior[0] + allocated, self._prior[1] + (len(self._shares) - allocated)
            new[:] = betaincinv(above[0], below[0], uniforms[:lanes])
            if len(
                apart := np.flatnonzero(allocated[-1] != allocated[0])
            ):  # inversion is dear, and the copies mostly agree
                new[1, apart] = np.minimum(new[0, apart], betaincinv(above[1, apart], below[1, apart], uniforms[apart]))


@kernel
def _walk(frames: np.ndarray, frame: int, count: int, chances: np.ndarray, generator: np.ndarray) -> None:
    """Write `count` frames after `frame` in `frames` (ring, copy, lane), one step of the walk in each.

    `chances` (state,) has the probabilities of a step up, and `generator` has shape (4, lane).
    """
    top = len(chances) - 1.0
    for old in range(frame, frame + count):
        before, after = frames[old % len(frames)], frames[(old + 1) % len(frames)]
        for lane in range(frames.shape[2]):
            uniform, stream = draw_uniform(load_stream(generator, lane))
            store_stream(generator, lane, stream)
            for copy in range(frames.shape[1]):
                here = before[copy, lane]
                after[copy, lane] = min(top, max(0.0, here + 2.0 * (uniform < chances[np.uint64(here)]) - 1.0))


@kernel
def _allocate(
    weights: np.ndarray, shares: np.ndarray, generator: np.ndarray, counts: np.ndarray, uniforms: np.ndarray
) -> None:
    """Allocate the observations given `weights`, and put the first component's count in `counts`, both (copy, lane).

    `shares` is (observation, 2), and `generator` (group, 4, 8). `uniforms` (lane,) gets a draw for the next weight.
    """
    groups = len(generator)
    for group in range(groups):
        last = (len(weights) - 1) * groups + group
        upper, lower, streams = load_reals(weights, group), load_reals(weights, last), load_streams(generator, group)
        upper_count = lower_count = fill(0.0)
        for index in range(len(shares)):
            uniform, streams = draw_uniforms(streams)
            # Each side is monotone in the weight, rounding included.
            against, in_favour = uniform * shares[index, 1], (1.0 - uniform) * shares[index, 0]
            upper_count += where(against * (1.0 - upper) < in_favour * upper, 1.0, 0.0)
            lower_count += where(against * (1.0 - lower) < in_favour * lower, 1.0, 0.0)
        uniform, streams = draw_uniforms(streams)
        store_reals(counts, group, upper_count)
        store_reals(counts, last, lower_count)
        store_reals(uniforms, group, uniform)
        store_streams(generator, streams, group)
