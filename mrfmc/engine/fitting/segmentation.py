"""Gibbs sweeps of a hidden Potts field in which each of eight lanes has parameters of its own, and sums its pixels."""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import load_streams, store_streams
from mrfmc.engine.simd.elementary import draw_uniforms, exp
from mrfmc.engine.simd.int16 import load_eight, store_eight
from mrfmc.engine.simd.lanes import WORDS
from mrfmc.engine.simd.reals import fill, fma, load_reals, store_reals, where
from mrfmc.jit import kernel


class Segmenting(NamedTuple):
    starts: np.ndarray  # (site + 1,): each site's first slot
    neighbours: np.ndarray  # (slot,)
    strengths: np.ndarray  # (slot,)
    pixels: np.ndarray  # (site,), with NaN for a missing one
    weights: np.ndarray  # (colour,)
    states: np.ndarray  # (site, lane): 16-bit colours
    generator: np.ndarray  # (4, 8)
    work: np.ndarray  # (colour) vectors


@kernel
def sweep_and_sum(chains: Segmenting, first: int, last: int, parameters: np.ndarray, sums: np.ndarray) -> None:
    """Update the sites from `first` to before `last`, and add their statistics to `sums`.

    Both arrays hold 1 + 3 × colours vectors. `parameters` has β, and for each colour the coefficients of 1, y and y² in
    the log density of a pixel y. `sums` has the statistics that these multiply.
    """
    states, work, colours = chains.states, chains.work, len(chains.weights)
    streams, beta, agreement = load_streams(chains.generator, 0), load_reals(parameters, 0), fill(0.0)
    for site in range(first, last):
        pixel = chains.pixels[np.uint64(site)]
        seen, pixel = (0.0, 0.0) if np.isnan(pixel) else (1.0, pixel)
        slots = range(chains.starts[np.uint64(site)], chains.starts[np.uint64(site + 1)])
        for colour in range(colours):
            at = 1 + 3 * colour
            slope = fma(load_reals(parameters, at + 2), pixel, load_reals(parameters, at + 1))
            own = fma(slope, pixel, load_reals(parameters, at))
            store_reals(work, colour, fma(own, seen, chains.weights[np.uint64(colour)]))
        for slot in slots:
            other = load_eight(states, WORDS * chains.neighbours[np.uint64(slot)])
            pull = beta * chains.strengths[np.uint64(slot)]
            for colour in range(colours):
                store_reals(work, colour, load_reals(work, colour) + where(other == colour, pull, 0.0))
        largest, total = load_reals(work, 0), fill(0.0)
        for colour in range(1, colours):
            largest = where(largest < load_reals(work, colour), load_reals(work, colour), largest)
        for colour in range(colours):
            total += exp(load_reals(work, colour) - largest)
            store_reals(work, colour, total)
        uniform, streams = draw_uniforms(streams)
        drawn, new = uniform * total, fill(0.0)
        for colour in range(colours - 1):
            new = where(load_reals(work, colour) < drawn, new + 1.0, new)
        store_eight(states, WORDS * site, new)
        for slot in slots:
            neighbour = chains.neighbours[np.uint64(slot)]
            if neighbour < site:
                agrees = load_eight(states, WORDS * neighbour) == new
                agreement += where(agrees, chains.strengths[np.uint64(slot)], 0.0)
        for colour in range(colours):
            at, count = 1 + 3 * colour, where(new == colour, seen, 0.0)
            store_reals(sums, at, load_reals(sums, at) + count)
            store_reals(sums, at + 1, fma(count, pixel, load_reals(sums, at + 1)))
            store_reals(sums, at + 2, fma(count, pixel * pixel, load_reals(sums, at + 2)))
    store_reals(sums, 0, load_reals(sums, 0) + agreement)
    store_streams(chains.generator, streams, 0)


@kernel
def add_pixel_sums(states: np.ndarray, pixels: np.ndarray, sums: np.ndarray) -> None:
    """Add 1, y and y² for each observed pixel y to `sums` (lane, colour, 3). `states` is (site, lane)."""
    for site in range(len(pixels)):
        pixel = pixels[site]
        if not np.isnan(pixel):
            for lane in range(states.shape[1]):
                own = sums[lane, states[site, lane]]
                own[0] += 1
                own[1] += pixel
                own[2] += pixel * pixel
