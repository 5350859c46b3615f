"""Opens the bonds of the random-cluster representation, in 256 replicates at once.

Given the colours, each satisfied bond is open with probability p = 1 − e^(−|weight|). A *fresh* update draws it so. If
the bonds of the last step still suit the colours, a *Metropolis* update proposes to change each satisfied bond instead.
That costs the same, and the bonds then forget their past sooner.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import Streams
from mrfmc.engine.random.rows import CHUNK, CoinRow, CoinWork, toss_chunk
from mrfmc.engine.simd.lanes import load_half, splat_half, store
from mrfmc.jit import inline

# A bond's *kind* is a sum of these flags.
_PRESENT, _OPPOSED, _ALWAYS_OPENS, _ALWAYS_CLOSES = 1, 2, 4, 8
_MASKS = -(np.arange(16)[:, None] >> np.arange(4) & 1)  # (kind, flag)
_NEARLY_EVEN = 0.05  # so near p = ½, Metropolis would change a bond at almost every step, which can be periodic


class BondUpdate(NamedTuple):
    kinds: np.ndarray  # (bond,)
    masks: np.ndarray
    coins: CoinRow

    @classmethod
    def of(cls, weights: np.ndarray, metropolis: bool) -> "BondUpdate":
        """`weights` are on agreement. With two colours, a negative bond is satisfied where its sites differ."""
        kinds = _PRESENT * (weights != 0) + _OPPOSED * (weights < 0)
        # A bond of no weight takes the strongest weight, so that the edges of a lattice leave the coins alike.
        strengths = np.where(weights != 0, abs(weights), abs(weights).max(initial=0))
        opens, closes = -np.expm1(-strengths), np.exp(-strengths)
        if metropolis:
            is_strong, is_weak = opens > 0.5 + _NEARLY_EVEN, opens < 0.5 - _NEARLY_EVEN
            odds = np.minimum(opens, closes) / np.maximum(opens, closes)
            opens, closes = (
                np.select([is_strong, is_weak], [1 - odds, odds], opens),
                np.select([is_strong, is_weak], [odds, 1 - odds], closes),
            )
            kinds += _ALWAYS_OPENS * is_strong + _ALWAYS_CLOSES * is_weak
        return cls(kinds.astype(np.uint8), _MASKS, CoinRow.of(opens, closes))


class PackedState(NamedTuple):
    """One half of a frame. Binary digit p of a site's colour is the half 2 (p × sites + site) + `half`."""

    frame: np.ndarray
    sites: int
    planes: int
    half: int


@inline
def place_of(state: PackedState, plane: int, site: int) -> int:
    return 2 * (plane * state.sites + site) + state.half


@inline
def open_bonds(
    state: PackedState,
    ends: np.ndarray,
    update: BondUpdate,
    opened: np.ndarray,
    links: np.ndarray,
    work: CoinWork,
    streams: Streams,
) -> Streams:
    """Updates `opened`, which has a half for each bond, and copies it to `links`."""
    frame, masks, inversion = state.frame, update.masks, splat_half(update.coins.inversion)
    for first in range(0, len(ends), CHUNK):
        count = min(CHUNK, len(ends) - first)
        streams = toss_chunk(update.coins, first, count, work, streams)
        for bond in range(first, first + count):
            one, other, kind = ends[np.uint64(bond), 0], ends[np.uint64(bond), 1], update.kinds[np.uint64(bond)]
            differ = load_half(frame, place_of(state, 0, one)) ^ load_half(frame, place_of(state, 0, other))
            plane = 1
            while plane < state.planes:
                differ |= load_half(frame, place_of(state, plane, one)) ^ load_half(
                    frame, place_of(state, plane, other)
                )
                plane += 1
            is_satisfied = (differ ^ splat_half(masks[kind, 1]) ^ splat_half(-1)) & splat_half(masks[kind, 0])
            was_open, heads = load_half(opened, bond), load_half(work.outcomes, bond - first) ^ inversion
            heads &= (was_open & splat_half(masks[kind, 3])) ^ splat_half(-1)
            is_open = is_satisfied & (heads | (was_open ^ splat_half(-1)) & splat_half(masks[kind, 2]))
            store(opened, bond, is_open)
            store(links, bond, is_open)
    return streams
