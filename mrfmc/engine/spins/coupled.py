"""An upper and a lower Ising chain on the same random numbers, held as one chain with twice the sites.

The draws of bernoulli.py are exact but not monotone in the probability. Here each lane draws a uniform number, digit by
digit, and a spin goes down if the number is below its probability. Which digits are drawn never depends on the spins,
so any chain with the same generator stays between the two. Kinds, classes and slots are as in bernoulli.py.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.bernoulli import MAX_SLOTS, digit
from mrfmc.engine.random.generator import Streams, draw_bits, load_streams, seeded_state, store_streams
from mrfmc.engine.simd.lanes import LANES, WORDS, Vector, aligned_zeros, any_set, choose, load, splat, store
from mrfmc.engine.spins.chains import GraphIsing, IsingChains, fixed_scan_steps
from mrfmc.engine.spins.graph import SpinGraph
from mrfmc.engine.spins.neighbourhoods import by_class, neighbours_at
from mrfmc.engine.spins.random_scan import update_random_sites
from mrfmc.engine.spins.tables import IsingTables
from mrfmc.jit import inline, kernel

# After so many digits, some lane still ties with some class at about every other site.
_LEADING_DIGITS = 12

Digits = tuple[Vector, Vector, Vector, Vector]


class PairSweep(NamedTuple):
    frames: np.ndarray  # (ring, 2 × site + 1) vectors
    steps: np.ndarray  # (pass × site, 2 + 2 × neighbours): the upper chain's `Sweep.steps`, then the lower's offsets
    thresholds: np.ndarray  # (kind × class): 2⁶⁴ × the probability of down
    owner: np.ndarray  # (slot): the kind that the slot was prepared for
    masks: np.ndarray  # (slot × class × leading digit), as 0 or -1
    ties: np.ndarray  # (class,) vectors: the lanes whose digits so far equal the probability's
    outcomes: np.ndarray  # (class,) vectors: the lanes whose uniform number is below the probability
    generator: np.ndarray  # (4, 8)


class SpinPair(IsingChains):
    """Coupled chains whose state holds the upper chain's sites and then the lower chain's."""

    generator: np.ndarray
    _lanes: int
    checkpointed = (*IsingChains.checkpointed, "generator")

    @property
    def halves(self) -> np.ndarray:
        """Return a view of the upper and the lower state, as (2, site) vectors."""
        return self.state.reshape(2, -1, WORDS)

    def restart(self, lanes: np.ndarray | None = None) -> None:
        """Set the upper chain all up and the lower all down, in the marked lanes or by default in all."""
        marks = np.ones(LANES, bool) if lanes is None else np.append(lanes, np.zeros(LANES - len(lanes), bool))
        words, (upper, lower) = np.packbits(marks, bitorder="little").view(np.uint64), self.halves
        upper &= ~words
        lower |= words

    def coalesced(self) -> np.ndarray:
        """Return for each lane whether the two chains have coalesced."""
        upper, lower = self.halves
        return np.unpackbits(np.bitwise_or.reduce(upper ^ lower).view(np.uint8), bitorder="little")[: self._lanes] == 0


class GraphPair(SpinPair, GraphIsing):
    def __init__(
        self, doubled: SpinGraph, passes: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> None:
        super().__init__(doubled, passes, np.array([passes.shape[1]]), len(doubled.bases), lanes, ring, seed)
        self._lanes = lanes


class IsingPair(SpinPair):
    def __init__(
        self,
        tables: IsingTables,
        crossed: np.ndarray,
        passes: np.ndarray,
        lanes: int,
        ring: int,
        seed: np.random.SeedSequence,
    ) -> None:
        """`crossed` marks the neighbours with a negative coupling, which each chain reads from the other."""
        sites, self._lanes = len(tables.kinds), lanes
        super().__init__(2 * sites, ring)
        missing = tables.neighbours == sites
        halves = [np.where(missing, 2 * sites, tables.neighbours + sites * (crossed != lower)) for lower in (0, 1)]
        self._tables = tables._replace(
            neighbours=np.concatenate(halves, dtype=np.int32), kinds=np.tile(tables.kinds, 2)
        )
        self.generator = seeded_state(seed, WORDS if len(passes) else LANES)
        self._sweep = None
        if len(passes):
            both = np.stack([passes, passes + sites], axis=-1).reshape(len(passes), -1)
            steps, (kinds, classes) = fixed_scan_steps(self._tables, both), tables.thresholds.shape
            slots = min(kinds, MAX_SLOTS)
            self._sweep = PairSweep(
                self.frames,
                np.column_stack([steps[0::2], steps[1::2, 2:]]),
                tables.thresholds.ravel(),
                np.full(slots, -1, np.int64),
                np.zeros(slots * classes * _LEADING_DIGITS, np.int64),
                aligned_zeros(classes),
                aligned_zeros(classes),
                self.generator,
            )

    def _advance(self, count: int) -> None:
        if self._sweep is None:
            updates = np.array([len(self.state) // 2])
            flips, column = self._flips[: self._lanes], np.zeros(len(self.state) + 1, np.uint64)
            update_random_sites(
                self.frames, self.latest, count, updates, self._tables, self.generator, flips, 2, column
            )
        else:
            _ADVANCE_BY_CLASSES[len(self._sweep.outcomes)](self._sweep, self.latest, count)


@inline
def _four_digits(streams: Streams) -> tuple[Digits, Streams]:
    """Draw the complements of the next four binary digits of each lane's uniform number."""
    first, streams = draw_bits(streams)
    second, streams = draw_bits(streams)
    third, streams = draw_bits(streams)
    fourth, streams = draw_bits(streams)
    return (first, second, third, fourth), streams


@inline
def _compared(below: Vector, tied: Vector, drawn: Vector, own: int) -> tuple[Vector, Vector]:
    """Compare one more digit, and return the lanes that are below the probability and the lanes that still tie.

    A lane is below exactly if the probability has a 1 where the two first differ, so a lane's entry in `below` is final
    once the lane stops tying.
    """
    return choose(tied, splat(own), below), tied & (drawn ^ splat(own))


@inline
def _compared_four(below: Vector, tied: Vector, drawn: Digits, masks: np.ndarray, row: int) -> tuple[Vector, Vector]:
    below, tied = _compared(below, tied, drawn[0], masks[np.uint64(row)])
    below, tied = _compared(below, tied, drawn[1], masks[np.uint64(row + 1)])
    below, tied = _compared(below, tied, drawn[2], masks[np.uint64(row + 2)])
    return _compared(below, tied, drawn[3], masks[np.uint64(row + 3)])


@inline
def _draw_outcomes(sweep: PairSweep, kind: int, classes: int, streams: Streams) -> Streams:
    """Draw one site's uniform numbers, and compare them with the probability of every class."""
    slot, masks = kind & (MAX_SLOTS - 1), sweep.masks
    if sweep.owner[np.uint64(slot)] != kind:
        sweep.owner[np.uint64(slot)] = kind
        for entry in range(classes * _LEADING_DIGITS):
            threshold = sweep.thresholds[kind * classes + entry // _LEADING_DIGITS]
            masks[slot * classes * _LEADING_DIGITS + entry] = digit(threshold, entry % _LEADING_DIGITS)
    first, streams = _four_digits(streams)
    second, streams = _four_digits(streams)
    third, streams = _four_digits(streams)
    undecided = splat(0)
    for k in range(classes):
        row = (slot * classes + k) * _LEADING_DIGITS
        below, tied = _compared_four(splat(0), splat(-1), first, masks, row)
        below, tied = _compared_four(below, tied, second, masks, row + 4)
        below, tied = _compared_four(below, tied, third, masks, row + 8)
        store(sweep.outcomes, k, below)
        store(sweep.ties, k, tied)
        undecided |= tied
    place = _LEADING_DIGITS
    while any_set(undecided) and place < 64:
        drawn, streams = _four_digits(streams)
        undecided = splat(0)
        for k in range(classes):
            below, tied = load(sweep.outcomes, k), load(sweep.ties, k)
            threshold = sweep.thresholds[np.uint64(kind * classes + k)]
            below, tied = _compared(below, tied, drawn[0], digit(threshold, place))
            below, tied = _compared(below, tied, drawn[1], digit(threshold, place + 1))
            below, tied = _compared(below, tied, drawn[2], digit(threshold, place + 2))
            below, tied = _compared(below, tied, drawn[3], digit(threshold, place + 3))
            store(sweep.outcomes, k, below)
            store(sweep.ties, k, tied)
            undecided |= tied
        place += 4
    return streams


@inline
def _advance(sweep: PairSweep, frame: int, passes: int, classes: int) -> None:
    frames, steps = sweep.frames, sweep.steps
    ring, stride = frames.shape[0], frames.shape[1]
    sites, slots = stride // 2, steps.shape[1] // 2 - 1
    streams = load_streams(sweep.generator, 0)
    for old in range(frame, frame + passes):
        base, new_base = old % ring * stride, (old + 1) % ring * stride
        first_step = old * sites % len(steps)
        for position in range(first_step, first_step + sites):
            step = np.uint64(position)
            streams = _draw_outcomes(sweep, steps[step, 1], classes, streams)
            for lower in range(2):
                around = neighbours_at(frames, steps, base, step, 2 + lower * slots, classes)
                down, _ = by_class(sweep.outcomes, None, 0, around, classes)
                store(frames, new_base + lower * sites + steps[step, 0], down)
    store_streams(sweep.generator, streams, 0)


@kernel
def _advance_four_alike(sweep: PairSweep, frame: int, passes: int) -> None:
    """Write `passes` frames after `frame`, for a `PairSweep` with five classes."""
    _advance(sweep, frame, passes, 5)


@kernel
def _advance_any(sweep: PairSweep, frame: int, passes: int) -> None:
    """Write `passes` frames after `frame`, for a `PairSweep` with any number of classes."""
    _advance(sweep, frame, passes, len(sweep.outcomes))


_ADVANCE_BY_CLASSES = dict.fromkeys((7, 9, 27, 64), _advance_any) | {5: _advance_four_alike}
