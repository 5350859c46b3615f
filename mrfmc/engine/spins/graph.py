"""Spins with any couplings on any graph. States are bits, as on a lattice, and odds are vectors of eight doubles."""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import draw_uniform, load_stream, load_streams, store_stream, store_streams
from mrfmc.engine.simd.elementary import draw_short_uniforms, exp
from mrfmc.engine.simd.lanes import load, store
from mrfmc.engine.simd.reals import Reals, bits_of, fill, load_reals, store_reals, where_bits
from mrfmc.jit import inline, kernel

QUAD = 32  # a *quad* is four vectors of doubles, whose lanes share one loop over a site's neighbours
_LARGEST_LOG = 600.0

Quad = tuple[Reals, Reals, Reals, Reals]


class SpinGraph(NamedTuple):
    """The conditional odds that a spin is down: the site's base, times a factor for each neighbour that is down.

    A *slot* is a position in the sites' joined lists of neighbours.
    """

    starts: np.ndarray  # (site + 1,): each site's first slot
    neighbours: np.ndarray  # (slot,)
    factors: np.ndarray  # (slot,)
    bases: np.ndarray  # (site,)
    in_logs: np.ndarray  # (site,): where a product could overflow, base and factors are logs

    @classmethod
    def of(cls, starts: np.ndarray, neighbours: np.ndarray, couplings: np.ndarray, fields: np.ndarray) -> "SpinGraph":
        """`couplings` and `fields` are the coefficients of the log density, for each slot and each site."""
        owners = np.repeat(np.arange(len(fields)), np.diff(starts))
        bases = -2 * (fields + np.bincount(owners, couplings, len(fields)))
        in_logs = abs(bases) + 4 * np.bincount(owners, abs(couplings), len(fields)) > _LARGEST_LOG
        factors = 4.0 * couplings
        np.exp(factors, out=factors, where=~in_logs[owners])
        np.exp(bases, out=bases, where=~in_logs)
        return cls(starts, neighbours, factors, bases, in_logs)


class GraphSweep(NamedTuple):
    frames: np.ndarray  # (ring, site + 1) vectors
    masks: np.ndarray  # `frames` as a flat array of bytes
    graph: SpinGraph
    order: np.ndarray  # (pass, site of one copy); no passes for a random scan
    updates: np.ndarray  # for a random scan, the number of updates for each frame of a sweep
    lanes: int
    gibbs_sites: int  # sites below this number get Gibbs updates, and the others Metropolis updates
    generator: np.ndarray  # (4, 8), or (4, lane) for a random scan
    flips: np.ndarray  # (lane,): counted on a random scan


@inline
def _four_masks(masks: np.ndarray, at: int | np.int64) -> tuple[int, int, int, int]:
    return masks[np.uint64(at)], masks[np.uint64(at + 1)], masks[np.uint64(at + 2)], masks[np.uint64(at + 3)]


@inline
def _odds(graph: SpinGraph, masks: np.ndarray, first: int, site: int) -> Quad:
    """Return the odds of down in a quad of lanes. `first` is the byte of `masks` where the quad starts at site 0."""
    row = np.uint64(site)
    a = b = c = d = fill(graph.bases[row])
    slots = range(graph.starts[row], graph.starts[row + np.uint64(1)])
    if graph.in_logs[row]:
        for slot in slots:
            term = graph.factors[np.uint64(slot)]
            p, q, r, s = _four_masks(masks, first + 64 * np.int64(graph.neighbours[np.uint64(slot)]))
            a, b = where_bits(p, a + term, a), where_bits(q, b + term, b)
            c, d = where_bits(r, c + term, c), where_bits(s, d + term, d)
        return exp(a), exp(b), exp(c), exp(d)
    for slot in slots:
        factor = graph.factors[np.uint64(slot)]
        p, q, r, s = _four_masks(masks, first + 64 * np.int64(graph.neighbours[np.uint64(slot)]))
        a, b = a * where_bits(p, factor, 1.0), b * where_bits(q, factor, 1.0)
        c, d = c * where_bits(r, factor, 1.0), d * where_bits(s, factor, 1.0)
    return a, b, c, d


@inline
def _update_eight(masks: np.ndarray, at: int, odds: Reals, uniform: Reals, metropolis: bool) -> None:
    if metropolis:
        was_down = masks[np.uint64(at)]
        flips = where_bits(was_down, uniform * odds, uniform) < where_bits(was_down, 1.0, odds)
        masks[np.uint64(at)] = was_down ^ bits_of(flips)
    else:  # in this form the outcome is monotone in the odds, rounding included, which coupled chains rely on
        masks[np.uint64(at)] = bits_of(uniform < (1.0 - uniform) * odds)


@kernel
def advance_in_order(sweep: GraphSweep, frame: int, count: int) -> None:
    """Write `count` frames after `frame` by a fixed scan. `GraphSweep` gives the shapes.

    The sites may form several copies of a graph, which share the draws.
    """
    frames, masks, order = sweep.frames, sweep.masks, sweep.order
    ring, stride, copy_sites = frames.shape[0], frames.shape[1], order.shape[1]
    streams = load_streams(sweep.generator, 0)
    for old in range(frame, frame + count):
        before, base = old % ring * stride, (old + 1) % ring * stride
        for site in range(stride - 1):
            store(frames, base + site, load(frames, before + site))
        for visited in order[old % len(order)]:
            for first in range(64 * base, 64 * base + (sweep.lanes + 7) // 8, 4):
                p, q, streams = draw_short_uniforms(streams)
                r, s, streams = draw_short_uniforms(streams)
                site = visited
                while site < stride - 1:
                    a, b, c, d = _odds(sweep.graph, masks, first, site)
                    metropolis = site >= sweep.gibbs_sites
                    _update_eight(masks, first + 64 * site, a, p, metropolis)
                    _update_eight(masks, first + 64 * site + 1, b, q, metropolis)
                    _update_eight(masks, first + 64 * site + 2, c, r, metropolis)
                    _update_eight(masks, first + 64 * site + 3, d, s, metropolis)
                    site += copy_sites
    store_streams(sweep.generator, streams, 0)


@kernel
def advance_at_random(sweep: GraphSweep, frame: int, count: int) -> None:
    """Write `count` frames after `frame` by a random scan, one lane at a time. `GraphSweep` gives the shapes."""
    frames, masks, graph = sweep.frames, sweep.masks, sweep.graph
    ring, stride, copy_sites = frames.shape[0], frames.shape[1], sweep.order.shape[1]
    for old in range(frame, frame + count):
        before, base = old % ring * stride, (old + 1) % ring * stride
        for site in range(stride - 1):
            store(frames, base + site, load(frames, before + site))
        for lane in range(sweep.lanes):
            first, bit, stream = 64 * base + (lane >> 3), lane & 7, load_stream(sweep.generator, lane)
            for _ in range(sweep.updates[old % len(sweep.updates)]):
                place, stream = draw_uniform(stream)
                uniform, stream = draw_uniform(stream)
                for site in range(int(place * copy_sites), stride - 1, copy_sites):
                    odds, in_logs = graph.bases[site], graph.in_logs[site]
                    for slot in range(graph.starts[site], graph.starts[site + 1]):
                        if masks[first + 64 * graph.neighbours[slot]] >> bit & 1:
                            odds = odds + graph.factors[slot] if in_logs else odds * graph.factors[slot]
                    odds = np.exp(min(odds, _LARGEST_LOG)) if in_logs else odds
                    was_down = masks[first + 64 * site] >> bit & 1 == 1
                    if site >= sweep.gibbs_sites:
                        flips = uniform * odds < 1 if was_down else uniform < odds
                    else:
                        flips = (uniform < (1 - uniform) * odds) != was_down
                    masks[first + 64 * site] ^= flips << bit
                    sweep.flips[lane] += flips
            store_stream(sweep.generator, lane, stream)


@inline
def _add_chance(sums: np.ndarray, index: int, odds: Reals) -> None:
    store_reals(sums, index, load_reals(sums, index) + odds / (odds + 1.0))


@kernel
def add_chances_of_down(
    graph: SpinGraph, masks: np.ndarray, ring: int, start: int, stop: int, step: int, sums: np.ndarray
) -> None:
    """Add each site's conditional probability of down, at the frames range(start, stop, step), to `sums`.

    `masks` is the ring of frames as flat bytes, and `sums` has shape (site, lanes rounded up to whole quads).
    """
    groups = sums.shape[1] // 8
    for site in range(len(sums)):
        for frame in range(start, stop, step):
            for group in range(0, groups, 4):
                a, b, c, d = _odds(graph, masks, frame % ring * (len(masks) // ring) + group, site)
                _add_chance(sums, site * groups + group, a)
                _add_chance(sums, site * groups + group + 1, b)
                _add_chance(sums, site * groups + group + 2, c)
                _add_chance(sums, site * groups + group + 3, d)
