"""A block of replicates of a noisy image or of the Potts model."""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.counting.sums import Program
from mrfmc.engine.fields.graph import FieldGraph, GraphFieldSweep, advance_colours, advance_reals
from mrfmc.engine.fields.sums import add_field_moments, add_field_sums, add_lag_correlation, add_pseudo_likelihood
from mrfmc.engine.fields.sweep import (
    DEGREES,
    NOISE_ROWS,
    FieldSweep,
    advance_image,
    advance_potts,
    advance_weighted_potts,
)
from mrfmc.engine.fields.updates import MISSING, POTTS_GIBBS, Rule
from mrfmc.engine.random.generator import seeded_groups
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros

GROUP = WORDS


class FieldTables(NamedTuple):
    """The description of a lattice model and its scan, which all blocks of replicates share."""

    order: np.ndarray  # (pass × site); empty for a random scan
    neighbours: np.ndarray  # (site, 4 or 6); a missing one is the number of sites
    rule: Rule
    thetas: tuple[float, ...] = (0.0,)
    likelihoods: np.ndarray | None = None  # (site, colour), for Potts with an image
    colours: int = 0
    boosts: np.ndarray | None = None  # (site, 6): e^β for each neighbour, for Potts whose bonds differ


def _aligned(values: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(*values.shape[:-1]).view(np.float64)
    copy[...] = values
    return copy


def in_groups(values: np.ndarray) -> np.ndarray:
    """Rearrange values of shape (lane, site) into (group, site, lane). A single row is repeated for a whole group."""
    rows = np.broadcast_to(values, (max(GROUP, len(values)), values.shape[1]))
    return _aligned(rows.reshape(-1, GROUP, values.shape[1]).transpose(0, 2, 1))


class FieldChains(Chains):
    """Holds and measures colours or reals. Subclasses add sweeps; this class moves only by a global update."""

    def __init__(self, sites: int, has_colours: bool, lanes: int, ring: int) -> None:
        """The caller sets `state` before the first sweep."""
        groups, self._has_colours = -(-lanes // GROUP), has_colours
        self.width, self._accepted = groups * GROUP, np.zeros((groups, GROUP))
        self.frames = aligned_zeros(groups, ring, sites + 1).view(np.float64)
        self.frames[:, :, sites] = -has_colours

    @property
    def state(self) -> np.ndarray:
        return self.frames[:, self.latest % self.frames.shape[1], :-1]

    def set_colours(self, colours: np.ndarray) -> None:
        whole, rest = divmod(len(colours), GROUP)
        self.state[:whole] = colours[: whole * GROUP].reshape(whole, GROUP, colours.shape[1]).transpose(0, 2, 1)
        self.state[whole:, :, :rest] = colours[whole * GROUP :].T

    def colours(self, lanes: int) -> np.ndarray:
        return self.state.transpose(0, 2, 1).reshape(self.width, -1)[:lanes]

    def accepted(self) -> np.ndarray:
        return self._accepted.ravel().copy()

    def add_sums(self, times: range, program: Program, sums: np.ndarray) -> None:
        add_field_sums(self.frames, times.start, times.stop, times.step, program, sums)

    def add_moments(self, times: range, program: Program, sums: np.ndarray) -> None:
        add_field_moments(self.frames, times.start, times.stop, times.step, program, sums)

    def add_statistic(self, times: range, lags: np.ndarray, name: str, sites: np.ndarray, sums: np.ndarray) -> None:
        kernel = add_lag_correlation if name == "lag_correlation" else add_pseudo_likelihood
        if not lags.any():
            kernel(self.frames, times.start, times.stop, times.step, sites, sums)
            return
        frames = (np.array(times)[:, None] + np.append(lags, 0)) % self.frames.shape[1]
        kernel(np.ascontiguousarray(self.frames[:, frames, np.arange(len(lags) + 1)]), 0, len(times), 1, sites, sums)

    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        first = lanes.start // GROUP
        groups = self.frames[first : -(-lanes.stop // GROUP)]
        picked = groups[:, frames % self.frames.shape[1], np.arange(frames.shape[1])].transpose(1, 0, 3, 2)
        values = picked.reshape(len(frames), -1, frames.shape[1])[:, lanes.start - GROUP * first :][:, : len(lanes)]
        return values.astype(np.int64) if self._has_colours else values

    def _advance(self, count: int) -> None:
        raise TypeError("these chains move only by a global update")


class LatticeFieldChains(FieldChains):
    checkpointed = (*Chains.checkpointed, "_accepted", "_sweep.generator")

    def __init__(
        self,
        tables: FieldTables,
        observed: np.ndarray,
        updates: np.ndarray,
        lanes: int,
        ring: int,
        seed: np.random.SeedSequence,
    ) -> None:
        """`observed` is laid out by `in_groups`."""
        sites = len(tables.neighbours)
        super().__init__(sites, tables.rule.kind >= POTTS_GIBBS, lanes, ring)
        kinds = np.count_nonzero(tables.neighbours < sites, axis=1).astype(np.uint8)
        if tables.rule.has_holes:
            kinds[observed[0, :, 0] == MISSING] += DEGREES
        self._sweep = FieldSweep(
            self.frames,
            tables.order,
            updates,
            tables.neighbours,
            kinds,
            tables.rule,
            np.array(tables.thetas),
            observed,
            np.ones((1, tables.colours)) if tables.likelihoods is None else tables.likelihoods,
            tables.likelihoods is not None,
            np.ones((0, 6)) if tables.boosts is None else tables.boosts,
            seeded_groups(seed, len(self.frames)),
            self._accepted,
            aligned_zeros(NOISE_ROWS).view(np.float64),
            aligned_zeros(max(2 * DEGREES, tables.colours)).view(np.float64),
        )

    def _advance(self, count: int) -> None:
        for_potts = advance_weighted_potts if len(self._sweep.boosts) else advance_potts
        (for_potts if self._has_colours else advance_image)(self._sweep, self.latest, count)


class GraphFieldChains(FieldChains):
    checkpointed = (*Chains.checkpointed, "_accepted", "_sweep.generator")

    def __init__(
        self,
        graph: FieldGraph,
        order: np.ndarray,
        thetas: tuple[float, ...],
        observed: np.ndarray,
        updates: np.ndarray,
        lanes: int,
        ring: int,
        seed: np.random.SeedSequence,
    ) -> None:
        super().__init__(len(graph.starts) - 1, graph.rule.kind >= POTTS_GIBBS, lanes, ring)
        generator, work = seeded_groups(seed, len(self.frames)), aligned_zeros(graph.potentials.shape[1])
        self._sweep = GraphFieldSweep(
            self.frames, graph, order, updates, np.array(thetas), observed, generator, self._accepted, work.view(float)
        )

    def _advance(self, count: int) -> None:
        (advance_colours if self._has_colours else advance_reals)(self._sweep, self.latest, count)
