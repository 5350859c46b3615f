"""A block of spins with any couplings on any graph, on the kernels that suit many replicates."""

from typing import Any

import numpy as np

from mrfmc.engine.counting.sums import Program
from mrfmc.engine.counting.weighted import WeightedTerms, add_weighted_sums, split_off_weighted
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.simd.lanes import HALF_LANES, HALF_WORDS, aligned_halves
from mrfmc.engine.spins.chains import IsingChains, _SweptIsing
from mrfmc.engine.spins.rounded import WORK_HALVES, RoundedSweep, advance_rounded
from mrfmc.engine.spins.rounded_tables import RoundedGraph


class RoundedIsing(_SweptIsing):
    checkpointed = (*IsingChains.checkpointed, "generator")
    _sweep: Any

    def __init__(
        self, graph: RoundedGraph, passes: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> None:
        super().__init__(len(graph.sites), ring, lanes)
        self.generator, self._halves = aligned_halves(4), -(-lanes // HALF_LANES)
        self.generator[...] = seeded_state(seed, HALF_WORDS)
        masks, work = self.frames.view(np.uint8).ravel(), aligned_halves(WORK_HALVES).view(np.int16).ravel()
        self._sweep = RoundedSweep(self.frames, masks, graph, passes, self._halves, self.generator, work)
        self._kernel = advance_rounded
        self._splits: dict[int, tuple[Program, WeightedTerms | None, Program]] = {}

    def add_sums(self, times: range, program: Program, sums: np.ndarray) -> None:
        if id(program) not in self._splits:  # the entry keeps the program alive, and so its id
            self._splits[id(program)] = program, *split_off_weighted(program, len(self.state))
        _, terms, rest = self._splits[id(program)]
        if terms:
            add_weighted_sums(self.frames, times.start, times.stop, times.step, terms, self._halves, sums)
        if len(rest.groups):
            super().add_sums(times, rest, sums)
