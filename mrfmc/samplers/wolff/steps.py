"""Moves one block by cluster steps, single-site sweeps, and renamings of the whole state."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from mrfmc.checkpoints.records import storable
from mrfmc.engine.chains import Chains, GlobalUpdate, Poll
from mrfmc.engine.clusters.chains import planes_for
from mrfmc.engine.clusters.wolff import WolffWork, count_set_bits, rename_everywhere, step_clusters
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.random.seeds import numpy_generator
from mrfmc.engine.simd.lanes import HALF_LANES, HALF_WORDS, LANES, WORDS
from mrfmc.samplers.wolff.tables import ClusterTables, Move

MOST_PASSES = 4096
_FIRST_SEEDS, _FEWEST_SEEDS, _FEWEST_SITES_PER_SEED = 16, 3, 8
_SEEDS_IN_A_TYPICAL_CLUSTER = 1.5  # more would pin all the large clusters together, and fewer would often miss them
_STEPS_BETWEEN_SURVEYS = 8
_LEAST_UNFINISHED, _MOST_UNFINISHED = 0.01, 0.07  # a pass costs about as much as 4% of a step
_FEW_GROUPS = 8


@storable("cluster schedule")
class ClusterSchedule(NamedTuple):
    """Seeds or passes that are None adapt themselves as the chains run, which only a burn-in may do."""

    seeds: int | None
    passes: int | None
    site_sweeps: int  # for each cluster step


def likely_passes(sites: int) -> int:
    """Guesses the passes that a square lattice needs at its critical point."""
    return 2 + round(sites**0.35 / 2.4)


class WolffSteps(GlobalUpdate):
    checkpointed = ("seeds", "passes", "_steps", "_bonds_hold", "_work.opened", "_work.generator", "_generator")

    def __init__(
        self, tables: ClusterTables, schedule: ClusterSchedule, lanes: int, seed: np.random.SeedSequence
    ) -> None:
        self._tables, self._schedule, self._steps, self._bonds_hold = tables, schedule, 0, False
        self._sites, self._planes = tables.field.geometry.size, planes_for(tables.field.colours)
        self._most_seeds = max(1, min(_FEWEST_SEEDS, self._sites // 3), self._sites // _FEWEST_SITES_PER_SEED)
        self.seeds = schedule.seeds or min(_FIRST_SEEDS, self._most_seeds)
        self.passes = schedule.passes or likely_passes(self._sites)
        for_clusters, for_renaming = seed.spawn(2)
        self._work = WolffWork.empty(self._sites, len(tables.weights), lanes, seeded_state(for_clusters, HALF_WORDS))
        self._generator = numpy_generator(for_renaming)

    def begin(self, chains: Chains, previous: GlobalUpdate | None) -> None:
        if isinstance(previous, WolffSteps):
            self.seeds, self.passes = self._schedule.seeds or previous.seeds, self._schedule.passes or previous.passes

    def freeze(self) -> None:
        self._schedule = self._schedule._replace(seeds=self.seeds, passes=self.passes)

    def step(self, chains: Chains, poll: Poll) -> None:
        """Makes a single-site sweep, every `site_sweeps`-th of which ends in a cluster step; or a step alone."""
        site_sweeps, moves, latest = self._schedule.site_sweeps, self._tables.moves, chains.latest
        old, new = (chains.frames[frame % len(chains.frames)] for frame in (latest - 1, latest))
        if site_sweeps:
            chains.sweep_into_latest()
            old, self._bonds_hold = new, False
        move = moves[self._steps % len(moves)]
        has_clusters = not site_sweeps or (latest - 1) % site_sweeps == 0
        if has_clusters:
            self._step_clusters(move, old, new)
        if move.gain is None:
            if not has_clusters:  # a cluster step would have done this too
                self._rename(move, new, self._generator.bit_generator.random_raw(WORDS))
        elif has_clusters or len(move.gain.groups) <= _FEW_GROUPS:
            gains = np.zeros((1, 2, LANES))
            chains.add_sums(range(latest, latest + 1), move.gain, gains)
            if (chosen := self._generator.random(LANES) < scipy.special.expit(gains[0].sum(axis=0))).any():
                self._rename(move, new, np.packbits(chosen, bitorder="little").view(np.uint64))

    def _rename(self, move: Move, frame: np.ndarray, lanes: np.ndarray) -> None:
        """Renames every site. That is how chains cross between phases that are mirror images but for a field."""
        rename_everywhere(frame, self._sites, self._planes, move.renaming.masks, lanes)

    def _step_clusters(self, move: Move, old: np.ndarray, new: np.ndarray) -> None:
        tables, work = self._tables, self._work
        # A step with a single seed shows how large a typical cluster is.
        is_survey = self._schedule.seeds is None and self._steps % _STEPS_BETWEEN_SURVEYS == 1
        bonds = tables.metropolis_bonds if self._bonds_hold else tables.fresh_bonds
        seeds = 1 if is_survey else self.seeds
        step_clusters(tables.graph, bonds, move.renaming, work, old, new, self._planes, seeds, self.passes)
        self._steps, self._bonds_hold = self._steps + 1, True
        if is_survey:
            share = count_set_bits(work.marks.ravel()) / (HALF_LANES * self._sites)
            self.seeds = min(max(_FEWEST_SEEDS, round(_SEEDS_IN_A_TYPICAL_CLUSTER / share)), self._most_seeds)
        elif self._schedule.passes is None:
            unfinished = count_set_bits(work.unfinished.ravel()) / (HALF_LANES * len(work.unfinished))
            if unfinished > _MOST_UNFINISHED:
                self.passes = min(MOST_PASSES, self.passes + math.ceil(self.passes * unfinished / 3))
            elif unfinished < _LEAST_UNFINISHED:
                self.passes = max(2, self.passes - 1 - self.passes // 32)
