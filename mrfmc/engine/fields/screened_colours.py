"""A quicker heat bath for the Potts model on a lattice, which gives the very colours that sweep.py would.

A site's *code* is 8 to the power of its colour, so the sum of the neighbours' codes has each colour's count as an octal
digit. The colour is drawn in single precision, once with a slightly smaller uniform number and once with a slightly
larger. If the two differ in any lane, as they do at about one site in some thousands, the draw is made in doubles.
"""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.engine.fields.chains import FieldTables, LatticeFieldChains
from mrfmc.engine.fields.updates import POTTS_GIBBS
from mrfmc.engine.random.generator import load_streams, store_streams
from mrfmc.engine.simd.elementary import draw_uniforms
from mrfmc.engine.simd.lanes import WORDS, Vector, aligned_halves, aligned_zeros, any_set, load_half, splat_half, store
from mrfmc.engine.simd.reals import load_reals, store_reals
from mrfmc.engine.simd.singles import (
    add_singles,
    count_if_less,
    fill_singles,
    integers_of,
    look_up,
    multiply_singles,
    powers_of_eight,
    reals_of,
    singles_of,
)
from mrfmc.jit import inline, kernel

_MOST_COLOURS = 10  # octal digits in 32 bits
_BATCH = 64  # uniform numbers are drawn in a loop of their own, which keeps the generator in registers
# A comparison follows up to 30 roundings, each of at most 2⁻²⁴ of the total weight.
_MARGIN = 2.0**-18
# A site's greatest likelihood is 1. So no single is subnormal, and the weights left out are far within the margin.
_GREATEST_BETA, _LEAST_LIKELIHOOD = 4, 1e-22


class _Sweep(NamedTuple):
    frames: np.ndarray  # (group, ring, site + 1, lane)
    order: np.ndarray  # (pass × site)
    neighbours: np.ndarray  # (site, 4 or 6)
    likelihoods: np.ndarray  # (site or 1, colour)
    rough_likelihoods: np.ndarray  # the same as singles
    boost: float
    boosts: np.ndarray  # (8,) singles: the powers of `boost`
    generator: np.ndarray  # (group, 4, lane)
    codes: np.ndarray  # (site + 1, lane) integers, for one group; the extra site has code 0
    uniforms: np.ndarray  # (_BATCH, lane)
    totals: np.ndarray  # (colour,) halves: the cumulative weights
    lanes: np.ndarray  # (lane,) integers, for a draw in doubles
    weights: np.ndarray  # (colour,) doubles, likewise
    palette: tuple[int, ...]  # Numba compiles a kernel for each length, so that the loops over colours unroll


def can_screen(tables: FieldTables) -> bool:
    """Tells whether this is the heat bath in a fixed scan, with equal bonds and weights that singles can hold."""
    is_plain = tables.rule.kind == POTTS_GIBBS and len(tables.order) > 0 and tables.boosts is None
    is_moderate = math.exp(-_GREATEST_BETA) <= tables.rule.boost <= math.exp(_GREATEST_BETA)
    return is_plain and is_moderate and tables.colours <= _MOST_COLOURS


class ScreenedColourChains(LatticeFieldChains):
    """Its checkpoints are those of its base class, since the codes are rebuilt from the frames."""

    _screened: _Sweep | None = None

    def _advance(self, count: int) -> None:
        self._screened = self._screened or self._new_sweep()
        _advance(self._screened, self.latest, count)
        self._accepted += count * len(self._sweep.neighbours)

    def _new_sweep(self) -> _Sweep:
        sweep, (_, colours) = self._sweep, self._sweep.likelihoods.shape
        return _Sweep(
            self.frames,
            sweep.order,
            sweep.neighbours,
            sweep.likelihoods,
            np.where(sweep.likelihoods < _LEAST_LIKELIHOOD, 0, sweep.likelihoods).astype(np.float32),
            sweep.rule.boost,
            (sweep.rule.boost ** np.arange(WORDS)).astype(np.float32),
            sweep.generator,
            aligned_halves(len(sweep.neighbours) + 1).view(np.int32),
            aligned_zeros(_BATCH).view(np.float64),
            aligned_halves(colours),
            np.zeros(WORDS, np.int32),
            np.zeros(colours),
            tuple(range(colours)),
        )


@inline
def _counts_around(sweep: _Sweep, site: int) -> Vector:
    codes, neighbours, row = sweep.codes, sweep.neighbours, np.uint64(site)
    counts = load_half(codes, neighbours[row, 0]) + load_half(codes, neighbours[row, 1])
    counts = counts + load_half(codes, neighbours[row, 2]) + load_half(codes, neighbours[row, 3])
    if neighbours.shape[1] == 4:
        return counts
    return counts + load_half(codes, neighbours[row, 4]) + load_half(codes, neighbours[row, 5])


@inline
def _draw_in_doubles(sweep: _Sweep, row: int, counts: Vector, step: int) -> Vector:
    """Rounds in the same order as `updates.potts_gibbs`."""
    lanes, weights = sweep.lanes, sweep.weights
    store(lanes, 0, counts)
    for lane in range(WORDS):
        total, new = 0.0, 0
        for colour in range(len(weights)):
            weight = sweep.likelihoods[row, colour]
            for _ in range(lanes[lane] >> 3 * colour & 7):
                weight *= sweep.boost
            total += weight
            weights[colour] = total
        while new < len(weights) - 1 and weights[new] < sweep.uniforms[step, lane] * total:
            new += 1
        lanes[lane] = new
    return load_half(lanes, 0)


@inline
def _draw(sweep: _Sweep, site: int, step: int, colours: int) -> Vector:
    row = site if len(sweep.likelihoods) > 1 else 0
    boosts, total = load_half(sweep.boosts, 0), splat_half(0)
    counts = digits = _counts_around(sweep, site)
    for colour in range(colours):
        likelihood = fill_singles(sweep.rough_likelihoods[np.uint64(row), np.uint64(colour)])
        total = add_singles(total, multiply_singles(likelihood, look_up(boosts, digits)))
        store(sweep.totals, colour, total)
        digits = digits >> splat_half(3)
    uniform = singles_of(load_reals(sweep.uniforms, step))
    least = multiply_singles(total, add_singles(uniform, fill_singles(np.float32(-_MARGIN))))
    most = multiply_singles(total, add_singles(uniform, fill_singles(np.float32(_MARGIN))))
    lowest = highest = splat_half(0)
    for colour in range(colours - 1):
        lowest = count_if_less(lowest, load_half(sweep.totals, colour), least)
        highest = count_if_less(highest, load_half(sweep.totals, colour), most)
    return _draw_in_doubles(sweep, row, counts, step) if any_set(lowest ^ highest) else lowest


@kernel
def _advance(sweep: _Sweep, frame: int, count: int) -> None:
    """Writes `count` frames after `frame`. A pass updates every site, so no frame starts as a copy."""
    frames, order, codes = sweep.frames, sweep.order, sweep.codes
    ring, sites = frames.shape[1], frames.shape[2] - 1
    for group in range(len(frames)):
        base = (group * ring + frame % ring) * (sites + 1)
        for site in range(sites):
            store(codes, site, powers_of_eight(integers_of(load_reals(frames, base + site))))
        for old in range(frame, frame + count):
            base, place = (group * ring + (old + 1) % ring) * (sites + 1), old * sites % len(order)
            for first in range(place, place + sites, _BATCH):
                size, streams = min(_BATCH, place + sites - first), load_streams(sweep.generator, group)
                for step in range(size):
                    uniform, streams = draw_uniforms(streams)
                    store_reals(sweep.uniforms, step, uniform)
                store_streams(sweep.generator, streams, group)
                for step in range(size):
                    site = order[np.uint64(first + step)]
                    new = _draw(sweep, site, step, len(sweep.palette))
                    store(codes, site, powers_of_eight(new))
                    store_reals(frames, base + site, reals_of(new))
