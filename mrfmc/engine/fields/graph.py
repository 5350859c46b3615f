"""Sweeps of colours and real values on any graph, eight replicates at a time."""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.fields import updates
from mrfmc.engine.random.generator import Streams, load_streams, store_streams
from mrfmc.engine.simd.elementary import draw_normals, draw_uniforms, exp, log
from mrfmc.engine.simd.lanes import WORDS, Vector, load, splat, store
from mrfmc.engine.simd.reals import Reals, fill, floor, fma, lane_numbers, lane_of, load_reals, store_reals, where
from mrfmc.jit import inline, kernel


class FieldGraph(NamedTuple):
    """A model on a graph. A *slot* is a position in the sites' joined lists of neighbours."""

    starts: np.ndarray  # (site + 1,): each site's first slot
    neighbours: np.ndarray  # (slot,)
    weights: np.ndarray  # (slot,): the bond's weight; or, with `places`, the entries of all the tables of log factors
    places: np.ndarray  # (slot or 0, 3): the start of the bond's table, and the strides of the site and the neighbour
    potentials: np.ndarray  # colours: (site or 1, colour)
    cardinalities: np.ndarray  # colours: (site,)
    rule: updates.Rule


class GraphFieldSweep(NamedTuple):
    frames: np.ndarray  # (group, ring, site + 1, lane)
    graph: FieldGraph
    order: np.ndarray  # (pass × site); empty for a random scan
    updates: np.ndarray  # the number of updates for each frame of a sweep
    thetas: np.ndarray  # the antithetic parameters, which the sweeps take in turn
    observed: np.ndarray  # images: (group or 1, site, lane)
    generator: np.ndarray  # (group, 4, 8)
    accepted: np.ndarray  # (group, lane)
    work: np.ndarray  # (colour, lane)


@inline
def _find_logits(graph: FieldGraph, frames: np.ndarray, base: int, site: int, work: np.ndarray) -> Reals:
    """Put the log of each colour's conditional weight in `work`, and return the largest."""
    count, row = graph.cardinalities[np.uint64(site)], np.uint64(min(site, len(graph.potentials) - 1))
    slots, largest = range(graph.starts[np.uint64(site)], graph.starts[np.uint64(site + 1)]), fill(-np.inf)
    for colour in range(count):
        logit = fill(graph.potentials[row, np.uint64(colour)])
        if not len(graph.places):
            for slot in slots:
                agrees = load_reals(frames, base + graph.neighbours[np.uint64(slot)]) == colour
                logit = where(agrees, logit + graph.weights[np.uint64(slot)], logit)
        store_reals(work, colour, logit)
        largest = where(largest < logit, logit, largest)
    if not len(graph.places):
        return largest
    for slot in slots:
        at, others = np.uint64(slot), load_reals(frames, base + graph.neighbours[np.uint64(slot)])
        for lane in range(WORDS):
            entry = graph.places[at, 0] + graph.places[at, 2] * np.int64(lane_of(others, lane))
            for colour in range(count):
                work[np.uint64(colour), lane] += graph.weights[np.uint64(entry + graph.places[at, 1] * colour)]
    largest = fill(-np.inf)
    for colour in range(count):
        largest = where(largest < load_reals(work, colour), load_reals(work, colour), largest)
    return largest


@inline
def _find_weights(graph: FieldGraph, frames: np.ndarray, base: int, site: int, work: np.ndarray) -> Reals:
    """Put each colour's conditional weight in `work`, scaled so that the largest is 1, and return the total."""
    largest, total = _find_logits(graph, frames, base, site, work), fill(0.0)
    for colour in range(graph.cardinalities[np.uint64(site)]):
        weight = exp(load_reals(work, colour) - largest)
        store_reals(work, colour, weight)
        total += weight
    return total


@inline
def _update_colour(sweep: GraphFieldSweep, base: int, site: int, streams: Streams) -> tuple[Reals, Vector, Streams]:
    graph, work, count = sweep.graph, sweep.work, sweep.graph.cardinalities[np.uint64(site)]
    uniform, streams = draw_uniforms(streams)
    if graph.rule.kind == updates.POTTS_GIBBS:
        drawn, below, new = uniform * _find_weights(graph, sweep.frames, base, site, work), fill(0.0), fill(0.0)
        for colour in range(count - 1):
            below += load_reals(work, colour)
            new = where(below < drawn, new + 1.0, new)
        return new, splat(-1), streams
    _find_logits(graph, sweep.frames, base, site, work)
    pick, streams = draw_uniforms(streams)
    x, new, gain = load_reals(sweep.frames, base + site), floor(pick * (count - 1)), fill(0.0)
    new = where(new < x, new, new + min(1, count - 1))
    for colour in range(count):
        logit = load_reals(work, colour)
        gain += where(new == colour, logit, 0.0) - where(x == colour, logit, 0.0)
    accepted = log(uniform) < gain
    return where(accepted, new, x), accepted, streams


@inline
def _neighbour_sum(graph: FieldGraph, frames: np.ndarray, base: int, site: int) -> tuple[Reals, float]:
    """Return the weighted sum of the neighbours' values, and the sum of the weights."""
    total, degree = fill(0.0), 0.0
    for slot in range(graph.starts[np.uint64(site)], graph.starts[np.uint64(site + 1)]):
        weight = graph.weights[np.uint64(slot)]
        total = fma(load_reals(frames, base + graph.neighbours[np.uint64(slot)]), weight, total)
        degree += weight
    return total, degree


@inline
def _update_real(
    sweep: GraphFieldSweep, base: int, data: int, site: int, theta: float, streams: Streams
) -> tuple[Reals, Vector, Streams]:
    rule, log_uniform = sweep.graph.rule, fill(0.0)
    normal, _, streams = draw_normals(streams)
    if rule.kind != updates.GAUSSIAN_ANTITHETIC:
        uniform, streams = draw_uniforms(streams)
        log_uniform = log(uniform)
    total, degree = _neighbour_sum(sweep.graph, sweep.frames, base, site)
    x, y = load_reals(sweep.frames, base + site), load_reals(sweep.observed, data + site)
    new, accepted = updates.image_update(rule, x, y, total, fill(degree), theta, normal, log_uniform)
    return new, accepted, streams


@inline
def _advance(sweep: GraphFieldSweep, frame: int, count: int, of_colours: bool) -> None:
    """Write `count` frames after `frame`.

    On a random scan each lane draws its own site. The update is computed in all lanes, and kept only in that lane.
    """
    frames, order, period = sweep.frames, sweep.order, len(sweep.updates)
    ring, stride, is_random = frames.shape[1], frames.shape[2], len(order) == 0
    sites, picks = stride - 1, fill(0.0)
    for group in range(len(frames)):
        streams, tally = load_streams(sweep.generator, group), load_reals(sweep.accepted, group)
        data = group * sites if len(sweep.observed) > 1 else 0
        for old in range(frame, frame + count):
            before, base = (group * ring + old % ring) * stride, (group * ring + (old + 1) % ring) * stride
            for site in range(sites):
                store(frames, base + site, load(frames, before + site))
            theta, place = sweep.thetas[old // period % len(sweep.thetas)], old % period * sites
            for step in range(WORDS * sweep.updates[old % period] if is_random else sites):
                if is_random and step % WORDS == 0:
                    picks, streams = draw_uniforms(streams)
                site = int(lane_of(picks, step % WORDS) * sites) if is_random else order[np.uint64(place + step)]
                if of_colours:
                    new, accepted, streams = _update_colour(sweep, base, site, streams)
                else:
                    new, accepted, streams = _update_real(sweep, base, data, site, theta, streams)
                if is_random:
                    own = lane_numbers() == step % WORDS
                    new, accepted = where(own, new, load_reals(frames, base + site)), accepted & own
                store_reals(frames, base + site, new)
                tally = where(accepted, tally + 1.0, tally)
        store_streams(sweep.generator, streams, group)
        store_reals(sweep.accepted, group, tally)


@kernel
def advance_colours(sweep: GraphFieldSweep, frame: int, count: int) -> None:
    """Write `count` frames of a discrete model after `frame`. `GraphFieldSweep` gives the shapes."""
    _advance(sweep, frame, count, True)


@kernel
def advance_reals(sweep: GraphFieldSweep, frame: int, count: int) -> None:
    """Write `count` frames of a noisy image after `frame`. `GraphFieldSweep` gives the shapes."""
    _advance(sweep, frame, count, False)


@inline
def _add_at(sums: np.ndarray, row: int, site: int, group: int, value: Reals) -> None:
    index = (row * sums.shape[1] + site) * (sums.shape[2] // WORDS) + group
    store_reals(sums, index, load_reals(sums, index) + value)


@kernel
def add_chances_of_colours(
    graph: FieldGraph, frames: np.ndarray, start: int, stop: int, step: int, work: np.ndarray, sums: np.ndarray
) -> None:
    """Add each site's conditional probabilities, at the frames range(start, stop, step), to `sums`.

    `frames` is (group, ring, site + 1, lane), `work` (colour, lane) and `sums` (colour, site, group × lane).
    """
    for group in range(len(frames)):
        for frame in range(start, stop, step):
            base = (group * frames.shape[1] + frame % frames.shape[1]) * frames.shape[2]
            for site in range(sums.shape[1]):
                share = 1.0 / _find_weights(graph, frames, base, site, work)
                for colour in range(graph.cardinalities[np.uint64(site)]):
                    _add_at(sums, colour, site, group, load_reals(work, colour) * share)


@kernel
def add_conditional_moments(
    graph: FieldGraph, frames: np.ndarray, start: int, stop: int, step: int, observed: np.ndarray, sums: np.ndarray
) -> None:
    """Add each site's `updates.conditional_moments`, at the frames range(start, stop, step), to `sums`.

    `frames` is (group, ring, site + 1, lane), `observed` (site,) and `sums` (2, site, group × lane).
    """
    for group in range(len(frames)):
        for frame in range(start, stop, step):
            base = (group * frames.shape[1] + frame % frames.shape[1]) * frames.shape[2]
            for site in range(sums.shape[1]):
                total, degree = _neighbour_sum(graph, frames, base, site)
                x, y = load_reals(frames, base + site), fill(observed[site])
                first, second = updates.conditional_moments(graph.rule, x, y, total, fill(degree))
                _add_at(sums, 0, site, group, first)
                _add_at(sums, 1, site, group, second)
