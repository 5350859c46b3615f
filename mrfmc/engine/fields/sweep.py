"""Sweeps of noisy images and the Potts model on a lattice. Each group has its own frames and random streams."""

import math
from typing import NamedTuple

import numpy as np

from mrfmc.engine.fields import updates
from mrfmc.engine.random.generator import Streams, load_streams, store_streams
from mrfmc.engine.simd.elementary import draw_uniforms, fill_with_log_uniforms, fill_with_normals
from mrfmc.engine.simd.lanes import WORDS, Vector, load, store
from mrfmc.engine.simd.reals import Reals, fill, fma, load_reals, store_reals, where
from mrfmc.jit import inline, kernel

# Noise is drawn for this many updates at once, in a loop whose steps the processor can overlap.
BATCH = 64
_SITES, _LANE_NUMBERS = 2 * BATCH, 2 * BATCH + 1
NOISE_ROWS = 2 * BATCH + 2
DEGREES = 7  # a site has 0 to 6 neighbours
_VARIANCE, _SPREAD, _PER_DEGREE, _SEEN, _PRIOR_PRECISION, _PIXEL_PRECISION, _STEP = range(7)


class FieldSweep(NamedTuple):
    frames: np.ndarray  # (group, ring, site + 1, lane); the extra site stands for no neighbour
    order: np.ndarray  # (pass × site); empty for a random scan
    updates: np.ndarray  # the number of updates for each frame of a sweep
    neighbours: np.ndarray  # (site, 4 or 6)
    kinds: np.ndarray  # images: (site,), the degree, plus DEGREES if the pixel is missing
    rule: updates.Rule
    thetas: np.ndarray  # the antithetic parameters, which the sweeps take in turn
    observed: np.ndarray  # images: (group or 1, site, lane)
    likelihoods: np.ndarray  # Potts: (site or 1, colour)
    has_image: bool
    boosts: np.ndarray  # Potts: (site, 6), e^β for each neighbour if the bonds differ; else empty
    generator: np.ndarray  # (group, 4, lane)
    accepted: np.ndarray  # (group, lane)
    noise: np.ndarray  # (NOISE_ROWS, lane)
    work: np.ndarray  # images: `_prepare_image`'s row for each kind. Potts: (colour, lane)


@inline
def _load_neighbours(sweep: FieldSweep, base: int, site: int) -> updates.Neighbours:
    frames, neighbours, row = sweep.frames, sweep.neighbours, np.uint64(site)
    a, b = load_reals(frames, base + neighbours[row, 0]), load_reals(frames, base + neighbours[row, 1])
    c, d = load_reals(frames, base + neighbours[row, 2]), load_reals(frames, base + neighbours[row, 3])
    if neighbours.shape[1] == 4:
        return a, b, c, d, a, a
    return a, b, c, d, load_reals(frames, base + neighbours[row, 4]), load_reals(frames, base + neighbours[row, 5])


@inline
def _prepare_image(sweep: FieldSweep, theta: float) -> None:
    """Tabulate what `updates.image_update` computes from a site's kind, to save a division or a root at every site."""
    rule, work = sweep.rule, sweep.work
    for kind in range(DEGREES * (1 + rule.has_holes)):
        degree, seen = kind % DEGREES, 1.0 * (kind < DEGREES)
        prior_precision, pixel_precision = 2 * rule.beta * degree, seen / rule.noise_variance
        variance = 1 / (prior_precision + pixel_precision)
        spread = math.sqrt((1 - theta * theta) * (variance if rule.kind == updates.GAUSSIAN_ANTITHETIC else 1))
        work[kind, _VARIANCE], work[kind, _SPREAD], work[kind, _PER_DEGREE] = variance, spread, 1 / max(degree, 1)
        work[kind, _SEEN], work[kind, _PIXEL_PRECISION] = seen, pixel_precision
        work[kind, _PRIOR_PRECISION] = prior_precision
        work[kind, _STEP] = rule.step if seen else rule.step * math.sqrt(1 + variance / rule.noise_variance)


@inline
def _image_noise(sweep: FieldSweep, count: int, streams: Streams) -> Streams:
    streams = fill_with_normals(sweep.noise, count, streams)
    return fill_with_log_uniforms(sweep.noise, BATCH, count * (sweep.rule.kind != updates.GAUSSIAN_ANTITHETIC), streams)


@inline
def _update_image(sweep: FieldSweep, base: int, data: int, site: int, step: int, theta: float) -> tuple[Reals, Vector]:
    rule, work, kind = sweep.rule, sweep.work, np.uint64(sweep.kinds[np.uint64(site)])
    x, y = load_reals(sweep.frames, base + site), load_reals(sweep.observed, data + site)
    normal, log_uniform = load_reals(sweep.noise, step), load_reals(sweep.noise, BATCH + step)
    a, b, c, d, e, f = _load_neighbours(sweep, base, site)
    total = (a + b) + (c + d) if sweep.neighbours.shape[1] == 4 else (a + b) + (c + d) + (e + f)
    prior_precision, spread = work[kind, _PRIOR_PRECISION], work[kind, _SPREAD]
    if rule.kind in (updates.GAUSSIAN_ANTITHETIC, updates.GAUSSIAN_WALK):
        mean = work[kind, _VARIANCE] * fma(total, 2 * rule.beta, y * work[kind, _PIXEL_PRECISION])
        if rule.kind == updates.GAUSSIAN_WALK:
            return updates.gaussian_walk(
                x, mean, prior_precision + work[kind, _PIXEL_PRECISION], work[kind, _STEP] * normal, log_uniform
            )
        return updates.gaussian_antithetic(x, mean, theta, spread * normal), fill(0.0) < 1.0
    centre, seen = total * work[kind, _PER_DEGREE] if kind else fill(rule.level), work[kind, _SEEN]
    if rule.kind == updates.POISSON_WALK:
        return updates.poisson_walk(
            rule, x, centre, prior_precision, y * seen, seen, work[kind, _STEP] * normal, log_uniform
        )
    return updates.poisson_antithetic(
        rule, x, centre, prior_precision, y * seen, seen, theta, spread * normal, log_uniform
    )


@inline
def _update_potts(
    sweep: FieldSweep, base: int, site: int, boost: float, weighted: bool, streams: Streams
) -> tuple[Reals, Vector, Streams]:
    x, around, slots = (
        load_reals(sweep.frames, base + site),
        _load_neighbours(sweep, base, site),
        sweep.neighbours.shape[1],
    )
    likelihoods, row = sweep.likelihoods, site * sweep.has_image
    boosts = boost, boost, boost, boost, boost, boost
    if weighted:
        table, at = sweep.boosts, np.uint64(site)
        boosts = table[at, 0], table[at, 1], table[at, 2], table[at, 3], table[at, 4], table[at, 5]
    uniform, streams = draw_uniforms(streams)
    if sweep.rule.kind == updates.POTTS_GIBBS:
        new, accepted = updates.potts_gibbs(around, slots, boosts, likelihoods, row, uniform, sweep.work)
    elif sweep.rule.kind == updates.POTTS_METROPOLIS:
        pick, streams = draw_uniforms(streams)
        new, accepted = updates.potts_metropolis(
            x, around, slots, boosts, likelihoods, row, sweep.has_image, pick, uniform
        )
    else:
        new, accepted = updates.potts_toy(sweep.rule, x, load_reals(sweep.frames, base + 1 - site), boost, uniform)
    return new, accepted, streams


@inline
def _advance(sweep: FieldSweep, frame: int, count: int, potts: bool, weighted: bool) -> None:
    """Write `count` frames after `frame`. Each starts as a copy of the one before, and is updated in place.

    On a random scan each lane has a site of its own. The update is computed in all lanes, and kept only in that lane.
    """
    frames, noise, order, period = sweep.frames, sweep.noise, sweep.order, len(sweep.updates)
    ring, stride, is_random = frames.shape[1], frames.shape[2], len(order) == 0
    sites, boost = stride - 1, sweep.rule.boost
    for lane in range(WORDS):
        noise[_LANE_NUMBERS, lane] = lane
    for group in range(len(frames)):
        streams, tally = load_streams(sweep.generator, group), load_reals(sweep.accepted, group)
        data = group * sites if len(sweep.observed) > 1 else 0
        for old in range(frame, frame + count):
            before, base = (group * ring + old % ring) * stride, (group * ring + (old + 1) % ring) * stride
            for site in range(sites):
                store(frames, base + site, load(frames, before + site))
            theta = sweep.thetas[old // period % len(sweep.thetas)]
            if not potts:
                _prepare_image(sweep, theta)
            steps, batch = (WORDS * sweep.updates[old % period], WORDS) if is_random else (sites, BATCH)
            for first in range(0, steps, batch):
                size, place = min(batch, steps - first), old % period * sites + first
                if is_random:
                    uniform, streams = draw_uniforms(streams)
                    store_reals(noise, _SITES, uniform * sites)
                if not potts:
                    streams = _image_noise(sweep, size, streams)
                for step in range(size):
                    site = int(noise[_SITES, step]) if is_random else order[np.uint64(place + step)]
                    if potts:
                        new, accepted, streams = _update_potts(sweep, base, site, boost, weighted, streams)
                    else:
                        new, accepted = _update_image(sweep, base, data, site, step, theta)
                    if is_random:
                        own = load_reals(noise, _LANE_NUMBERS) == step
                        new, accepted = where(own, new, load_reals(frames, base + site)), accepted & own
                    store_reals(frames, base + site, new)
                    tally = where(accepted, tally + 1.0, tally)
        store_streams(sweep.generator, streams, group)
        store_reals(sweep.accepted, group, tally)


@kernel
def advance_image(sweep: FieldSweep, frame: int, count: int) -> None:
    """Write `count` frames of a noisy image after `frame`. `FieldSweep` gives the shapes."""
    _advance(sweep, frame, count, False, False)


@kernel
def advance_potts(sweep: FieldSweep, frame: int, count: int) -> None:
    """Write `count` frames of a Potts model with equal bonds after `frame`. `FieldSweep` gives the shapes."""
    _advance(sweep, frame, count, True, False)


@kernel
def advance_weighted_potts(sweep: FieldSweep, frame: int, count: int) -> None:
    """Write `count` frames of a Potts model with unequal bonds after `frame`. `FieldSweep` gives the shapes."""
    _advance(sweep, frame, count, True, True)
