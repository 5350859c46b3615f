"""A cluster step for replicates that lie one to a bit.

The step opens bonds, marks a few random *seeds* in each lane, and spreads the marks for a fixed number of passes. It
then renames the colours of all unmarked clusters, except in a lane whose spreading is unfinished. Which sites are
renamed depends on the bonds and the seeds alone. Given the bonds, the clusters' colours are uniform and independent, so
the step is exact however few the passes.

A field acts as a bond from each site to a fixed ghost site. A site whose ghost bond opens is marked, and so *pinned*.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.clusters.bonds import BondUpdate, PackedState, open_bonds, place_of
from mrfmc.engine.clusters.spreading import ClusterGraph, spread
from mrfmc.engine.random.generator import Streams, draw_bits, load_half_streams, store_streams
from mrfmc.engine.random.rows import CHUNK, CoinRow, CoinWork, toss_chunk
from mrfmc.engine.simd.int16 import count_bits
from mrfmc.engine.simd.lanes import HALF_LANES, HALF_WORDS, Vector, aligned_halves, load_half, splat_half, store
from mrfmc.jit import inline, kernel

MOST_PLANES = 4


class Renaming(NamedTuple):
    """A permutation of the colours. Unless the model is symmetric, it must exchange two colours and leave the rest."""

    masks: np.ndarray  # (colour that changes, 2, plane): the digits that it lacks, and those that change, as 0 or -1
    favoured: np.ndarray  # (site,): the likelier of the two colours; empty if the model is symmetric
    pins: CoinRow  # whether a site of its favoured colour is pinned

    @classmethod
    def of(cls, images: np.ndarray, gains: np.ndarray) -> "Renaming":
        """Colour c becomes `images[c]`. `gains` holds each site's potential for the later colour, less the earlier."""
        colours, planes = np.flatnonzero(images != np.arange(len(images))), np.arange(MOST_PLANES)
        masks = -(np.column_stack([~colours, colours ^ images[colours]])[..., None] >> planes & 1)
        favoured = np.where(gains > 0, colours[-1], colours[0]).astype(np.uint8)
        return cls(masks, favoured, CoinRow.of(-np.expm1(-abs(gains)), np.exp(-abs(gains))))


class WolffWork(NamedTuple):
    opened: np.ndarray  # (half, bond) halves, which last from step to step
    links: np.ndarray  # (bond,) halves
    marks: np.ndarray  # (site,) halves
    unfinished: np.ndarray  # (half,) halves
    places: np.ndarray  # (lane,): random numbers of 32 bits
    coins: CoinWork
    generator: np.ndarray  # (4, 4)

    @classmethod
    def empty(cls, sites: int, bonds: int, lanes: int, generator: np.ndarray) -> "WolffWork":
        halves = -(-lanes // HALF_LANES)
        opened = aligned_halves(halves * bonds).reshape(halves, bonds, HALF_WORDS)
        places = aligned_halves(HALF_LANES // 8).view(np.uint32).ravel()
        links, marks, unfinished = map(aligned_halves, (bonds, sites, halves))
        return cls(opened, links, marks, unfinished, places, CoinWork.empty(), generator)


@inline
def _digit_of(state: PackedState, plane: int, site: int) -> Vector:
    return load_half(state.frame, place_of(state, plane, site)) if plane < state.planes else splat_half(0)


@inline
def _pin(state: PackedState, renaming: Renaming, work: WolffWork, streams: Streams) -> Streams:
    for first in range(0, state.sites, CHUNK):
        count = min(CHUNK, state.sites - first)
        streams = toss_chunk(renaming.pins, first, count, work.coins, streams)
        for site in range(first, first + count):
            pinned = load_half(work.coins.outcomes, site - first) ^ splat_half(renaming.pins.inversion)
            for plane in range(state.planes):
                lacks = (np.int64(renaming.favoured[np.uint64(site)]) >> plane & 1) - 1
                pinned &= load_half(state.frame, place_of(state, plane, site)) ^ splat_half(lacks)
            store(work.marks, site, pinned)
    return streams


@inline
def _sow(seeds: int, work: WolffWork, streams: Streams) -> Streams:
    sites = np.uint64(len(work.marks))
    for _ in range(seeds):
        for index in range(HALF_LANES // 8):
            bits, streams = draw_bits(streams)
            store(work.places, index, bits)
        for lane in range(HALF_LANES):
            site = np.uint64(work.places[lane]) * sites >> np.uint64(32)
            work.marks[site, lane >> 6] |= np.uint64(1) << np.uint64(lane & 63)
    return streams


@inline
def _rename(old: PackedState, new: np.ndarray, masks: np.ndarray, site: int, lanes: Vector) -> None:
    a = load_half(old.frame, place_of(old, 0, site))
    if old.planes == 1:
        store(new, place_of(old, 0, site), a ^ lanes)
        return
    b, c, d = _digit_of(old, 1, site), _digit_of(old, 2, site), _digit_of(old, 3, site)
    p, q, r, s = a, b, c, d
    for colour in range(len(masks)):
        matches = (a ^ splat_half(masks[colour, 0, 0])) & (b ^ splat_half(masks[colour, 0, 1])) & lanes
        matches &= (c ^ splat_half(masks[colour, 0, 2])) & (d ^ splat_half(masks[colour, 0, 3]))
        p, q = p ^ matches & splat_half(masks[colour, 1, 0]), q ^ matches & splat_half(masks[colour, 1, 1])
        r, s = r ^ matches & splat_half(masks[colour, 1, 2]), s ^ matches & splat_half(masks[colour, 1, 3])
    store(new, place_of(old, 0, site), p)
    store(new, place_of(old, 1, site), q)
    if old.planes > 2:
        store(new, place_of(old, 2, site), r)
    if old.planes > 3:
        store(new, place_of(old, 3, site), s)


@kernel
def step_clusters(
    graph: ClusterGraph,
    update: BondUpdate,
    renaming: Renaming,
    work: WolffWork,
    old: np.ndarray,
    new: np.ndarray,
    planes: int,
    seeds: int,
    passes: int,
) -> None:
    """Writes the frame `new`, which may be `old` itself. The marks of the last half stay in `work`.

    In a symmetric model, each lane renames either its unmarked or its marked sites, as a fair coin decides.
    """
    marks, sites, streams = work.marks, len(work.marks), load_half_streams(work.generator)
    for half in range(len(work.opened)):
        state = PackedState(old, sites, planes, half)
        streams = open_bonds(state, graph.ends, update, work.opened[half], work.links, work.coins, streams)
        if len(renaming.favoured):
            streams, everywhere = _pin(state, renaming, work, streams), splat_half(0)
        else:
            everywhere, streams = draw_bits(streams)
            for site in range(sites):
                store(marks, site, splat_half(0))
        streams = _sow(seeds, work, streams)
        unfinished = spread(graph, marks, work.links, passes)
        store(work.unfinished, half, unfinished)
        everywhere ^= splat_half(-1)
        for site in range(sites):
            _rename(state, new, renaming.masks, site, (load_half(marks, site) | unfinished) ^ everywhere)
    store_streams(work.generator, streams, 0)


@kernel
def rename_everywhere(frame: np.ndarray, sites: int, planes: int, masks: np.ndarray, lanes: np.ndarray) -> None:
    """Renames the colours of all sites, in the lanes whose bit is set in the vector `lanes`."""
    for site in range(sites):
        for half in range(2):
            _rename(PackedState(frame, sites, planes, half), frame, masks, site, load_half(lanes, half))


@kernel
def count_set_bits(words: np.ndarray) -> int:
    total = 0
    for word in words:
        total += count_bits(np.int64(word))
    return total
