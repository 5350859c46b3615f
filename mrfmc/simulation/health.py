"""Signs of trouble that show in a block's chains themselves, whatever is measured on them."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains
from mrfmc.models.protocol import Model

_SWEEPS_TO_EXPECT_A_MOVE = 100


@storable("signs")
class ChainHealth(NamedTuple):
    has_idle_sites: bool  # a real value is just what it was before the kept sweeps
    impossible: int  # the replicates that began or ended the kept sweeps in a state of probability zero
    round_trips: np.ndarray  # under tempering, for each replicate: the states that came from the hottest rung
    final_states: list[Any]  # for each block, if a longer run may go on from them

    @classmethod
    def of(
        cls, model: Model, before: Chains | None, after: Chains, lanes: int, sweeps: int, may_lengthen: bool
    ) -> "ChainHealth":
        """Compares the chains before the kept sweeps, if there was a burn-in, with the chains after them."""
        is_idle, impossible, update = False, np.zeros(lanes, bool), after.global_update
        if model.noisy_image and before and sweeps >= _SWEEPS_TO_EXPECT_A_MOVE:
            is_idle = before.shares_a_value_with(after, model.undefined_sites)
        for chains in (before, after):
            if chains and model.discrete:
                impossible |= model.discrete.impossible(partial(chains.colours, lanes))
        final = update.saved() if update and may_lengthen else None
        round_trips = update.round_trips if update else np.zeros(0)
        return cls(is_idle, int(impossible.sum()), round_trips, [] if final is None else [final])

    def following(self, earlier: "ChainHealth") -> "ChainHealth":
        """Includes what an earlier run of the same block showed."""
        impossible, round_trips = max(self.impossible, earlier.impossible), self.round_trips + earlier.round_trips
        return self._replace(impossible=impossible, round_trips=round_trips)

    @classmethod
    def joined(cls, blocks: Iterable["ChainHealth"]) -> "ChainHealth":
        idle, impossible, trips, finals = zip(*blocks, strict=True)
        return cls(any(idle), sum(impossible), np.concatenate(trips), [final for own in finals for final in own])
