"""Ising sweeps of a lattice in a fixed order, with 512 replicates in each vector and a set bit for spin down."""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.bernoulli import Coins, toss
from mrfmc.engine.random.generator import load_streams, store_streams
from mrfmc.engine.simd.lanes import choose, load, store
from mrfmc.engine.spins.neighbourhoods import by_class, neighbours_at
from mrfmc.jit import inline, kernel


class Sweep(NamedTuple):
    """Everything that a kernel reads and writes."""

    frames: np.ndarray  # (ring, site + 1) vectors; the extra site stays up, and stands for no neighbour
    steps: np.ndarray  # (pass × site, 2 + neighbours): site, kind, neighbours' offsets from the old frame
    coins: Coins
    metropolis: bool
    generator: np.ndarray  # (4, 8)


@inline
def _advance(sweep: Sweep, frame: int, passes: int, classes: int) -> None:
    """Write `passes` new frames after `frame`, each from the one before it."""
    frames, steps = sweep.frames, sweep.steps
    ring, stride = frames.shape[0], frames.shape[1]
    sites = stride - 1
    streams = load_streams(sweep.generator, 0)
    for old in range(frame, frame + passes):
        base, new_base = old % ring * stride, (old + 1) % ring * stride
        first_step = old * sites % len(steps)
        for position in range(first_step, first_step + sites):
            step = np.uint64(position)
            site = steps[step, 0]
            runs, row, streams = toss(sweep.coins, steps[step, 1], classes, streams)
            around = neighbours_at(frames, steps, base, step, 2, classes)
            down, field_down = by_class(sweep.coins, runs, row, around, classes)
            if sweep.metropolis:  # a spin against its field always flips
                down = choose(load(frames, base + site) ^ field_down, field_down, down)
            store(frames, new_base + site, down)
    store_streams(sweep.generator, streams, 0)


# Each number of classes (see neighbourhoods.py) has its own kernel, so that it compiles to straight-line code.


@kernel
def _advance_four_alike(sweep: Sweep, frame: int, passes: int) -> None:
    """Advance a `Sweep` whose sites have up to four neighbours, all with one coupling."""
    _advance(sweep, frame, passes, 5)


@kernel
def _advance_six_alike(sweep: Sweep, frame: int, passes: int) -> None:
    """Advance a `Sweep` whose sites have up to six neighbours, all with one coupling."""
    _advance(sweep, frame, passes, 7)


@kernel
def _advance_two_axes(sweep: Sweep, frame: int, passes: int) -> None:
    """Advance a `Sweep` with a coupling for each of two axes."""
    _advance(sweep, frame, passes, 9)


@kernel
def _advance_three_axes(sweep: Sweep, frame: int, passes: int) -> None:
    """Advance a `Sweep` with a coupling for each of three axes."""
    _advance(sweep, frame, passes, 27)


@kernel
def _advance_six_unlike(sweep: Sweep, frame: int, passes: int) -> None:
    """Advance a `Sweep` with a coupling for each bond."""
    _advance(sweep, frame, passes, 64)


ADVANCE_BY_CLASSES = {
    5: _advance_four_alike,
    7: _advance_six_alike,
    9: _advance_two_axes,
    27: _advance_three_axes,
    64: _advance_six_unlike,
}
