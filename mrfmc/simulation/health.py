"""Signs of trouble that show in a block's chains themselves, whatever is measured on them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable
from mrfmc.samplers.tempering.exchange import Rungs


@storable("signs")
class ChainHealth(NamedTuple):
    has_idle_sites: bool  # a real value is just what it was before the kept sweeps
    breaches: int  # the replicates that began or ended them in a state of probability zero
    round_trips: np.ndarray  # under tempering, for each replicate: the states that came from the hottest rung
    ends: list[Rungs]  # under tempering, of each block, if a longer run may go on from them

    @classmethod
    def joined(cls, blocks: Iterable["ChainHealth"]) -> "ChainHealth":
        idle, breaches, trips, ends = zip(*blocks, strict=True)
        return cls(any(idle), sum(breaches), np.concatenate(trips), [end for own in ends for end in own])
