"""A block of up to 512 replicates of packed colours, which single-site sweeps advance."""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.clusters.chains import PackedColourChains
from mrfmc.engine.colours.draws import MOST_MIXES
from mrfmc.engine.colours.sweep import NEIGHBOURS, ColourSweep, advance_by_heat_bath, advance_by_metropolis
from mrfmc.engine.colours.tables import heat_bath_picks, metropolis_picks, slots_for
from mrfmc.engine.counting.sums import AGREEMENT, Program
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.simd.lanes import HALF_LANES, HALF_WORDS, LANES, aligned_halves


class ColourTables(NamedTuple):
    """The description of a model and its scan, which all blocks of replicates share."""

    steps: np.ndarray  # as in `ColourSweep`
    picks: np.ndarray
    sites: int
    colours: int
    beta: float
    is_metropolis: bool

    @classmethod
    def of(
        cls, pairs: np.ndarray, passes: np.ndarray, colours: int, beta: float, is_metropolis: bool
    ) -> "ColourTables":
        """Takes the bonds' sites with shape (bond, 2), and the order of the sites with shape (pass, site)."""
        sites, ends = passes.shape[1], np.argsort(pairs.ravel(), kind="stable")
        degrees = np.bincount(pairs.ravel(), minlength=sites)
        slots = slots_for(degrees.max())
        neighbours = np.repeat(np.arange(sites, dtype=np.int32)[:, None], slots, axis=1)
        neighbours[np.arange(slots) < degrees[:, None]] = pairs.ravel()[ends ^ 1]
        steps = []
        for order in passes:
            around = neighbours[order]
            is_visited = np.argsort(order)[around] < np.arange(sites)[:, None]
            steps.append(np.column_stack([order, degrees[order], np.where(is_visited, ~around, around)]))
        picks = metropolis_picks(beta, slots) if is_metropolis else heat_bath_picks(colours, beta, slots)
        return cls(np.concatenate(steps, dtype=np.int32), picks, sites, colours, beta, is_metropolis)


class SweptColourChains(PackedColourChains):
    checkpointed = (*Chains.checkpointed, "_moves", "_sweep.generator")

    def __init__(self, tables: ColourTables, lanes: int, ring: int, seed: np.random.SeedSequence) -> None:
        super().__init__(tables.sites, tables.colours, lanes, ring)
        self._kernel = advance_by_metropolis if tables.is_metropolis else advance_by_heat_bath
        self._moves = np.zeros(LANES)
        self._stays: Program | None = None
        self._sweep = ColourSweep(
            self.frames,
            tables.steps,
            tuple(2 * tables.sites * plane for plane in range(self._planes)),
            (0,) * (tables.steps.shape[1] - NEIGHBOURS),
            tables.colours,
            -(-lanes // HALF_LANES),
            bool(tables.beta < 0),
            tables.picks,
            aligned_halves(MOST_MIXES),
            seeded_state(seed, HALF_WORDS),
        )

    def count_acceptances(self) -> None:
        """A proposal is never the site's own colour, so the rejections are the sites that a pass leaves unchanged."""
        self._stays = Program.of_flips(self._sites)._replace(weights=np.array([-1.0]), forms=np.array([AGREEMENT]))

    def accepted(self) -> np.ndarray:
        return self._moves.copy()

    def _advance(self, count: int) -> None:
        self._kernel(self._sweep, self.latest, count)
        if self._stays:
            self._moves += count * self._sites
            self.add_sums(range(self.latest, self.latest + count), self._stays, self._moves[None, None])
