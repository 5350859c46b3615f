"""Runs replica exchange with a whole ladder for each replicate. ladder.py defines rungs and gains.

A sweep updates every rung, and then proposes swaps to the even and the odd pairs of rungs in alternation. States then
keep their direction along the ladder, where random pairs would make them diffuse (Syed et al., 2022).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains, GlobalUpdate, Poll
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.simd.lanes import LANES, WORDS, aligned_zeros
from mrfmc.engine.spins.chains import IsingChains
from mrfmc.engine.tempering import Swaps, swap_rungs
from mrfmc.samplers.tempering.ladder import Ladder


@storable("rungs")
class Rungs(NamedTuple):
    """A later run can continue a block's ladders from these states, and from the flags that count round trips."""

    states: np.ndarray
    is_fresh: np.ndarray


class Exchange(GlobalUpdate):
    """Sweeps and swaps the rungs, and copies the coldest rung into the chains that are measured."""

    on_gains: Callable[[np.ndarray], None] | None = None  # receives the gains (row, lane) of every sweep
    checkpointed = ("_rungs", "swaps")

    def __init__(self, ladder: Ladder, lanes: int, seed: np.random.SeedSequence) -> None:
        for_sweeps, for_swaps = seed.spawn(2)
        self.ladder, self._rungs = ladder, ladder.open(lanes, for_sweeps)
        self._frames = self._rungs.frames[None] if ladder.has_spins else self._rungs.frames.view(np.uint64)
        pairs, paths = np.arange(len(ladder) - 1), ladder.path_after(ladder.positions[:-1])
        self.swaps = Swaps(
            np.diff(ladder.positions),
            np.column_stack([ladder.row(pairs, paths), ladder.row(pairs + 1, paths)]),
            np.zeros((len(ladder.paths) * len(ladder), self._rungs.width)),
            seeded_state(for_swaps, lanes),
            np.zeros(len(pairs)),
            np.zeros((len(ladder), lanes), bool),
            np.zeros(lanes, np.int64),
            aligned_zeros(len(self._frames)),
        )

    @property
    def states(self) -> np.ndarray:
        """Returns a view of the rungs' states, with shape (..., rung, site, vector)."""
        state = self._rungs.state
        return state.reshape(*state.shape[:-2], len(self.ladder), -1, WORDS)

    def begin(self, chains: Chains, previous: GlobalUpdate | None) -> None:
        if isinstance(previous, Exchange):
            self.start_from(previous)
        elif self.ladder.has_spins and not isinstance(chains, IsingChains):
            bits = np.packbits(chains.colours(chains.width).T.astype(bool, order="C"), axis=1, bitorder="little")
            self.states.view(np.uint8)[..., : bits.shape[1]] = bits
        else:
            self.states[...] = chains.state[..., None, :, :]

    def start_from(self, previous: "Exchange") -> None:
        """Starts each rung from the state of the nearest rung of `previous`."""
        theirs, ours = previous.ladder.positions, self.ladder.positions
        nearest = np.interp(ours, theirs, np.arange(len(theirs))).round().astype(int)
        nearest = np.arange(len(ours)) if np.array_equal(theirs, ours) else nearest
        self.states[...] = previous.states[..., nearest, :, :]
        self.swaps.is_fresh[...] = previous.swaps.is_fresh[nearest]

    @property
    def round_trips(self) -> np.ndarray:
        return self.swaps.arrivals

    def saved(self) -> Rungs:
        return Rungs(self.states.copy(), self.swaps.is_fresh.copy())

    def restore(self, saved: Rungs) -> None:
        self.states[...], self.swaps.is_fresh[...] = saved

    def sweep(self) -> None:
        rungs, gains = self._rungs, self.swaps.gains
        rungs.advance_to(rungs.latest + 1)
        self.ladder.find_gains(rungs, len(self.swaps.arrivals), gains)
        if self.on_gains:
            self.on_gains(gains)
        parity = rungs.latest % 2
        swap_rungs(self.swaps, self._frames, parity, parity, LANES if self.ladder.has_spins else WORDS)

    def step(self, chains: Chains, poll: Poll) -> None:
        poll()
        self.sweep()
        coldest = self.states[..., -1, :, :]
        if self.ladder.has_spins and not isinstance(chains, IsingChains):  # a Potts model with two colours
            chains.set_colours(np.unpackbits(coldest.view(np.uint8), 1, chains.width, "little").T)
        else:
            chains.state[...] = coldest
