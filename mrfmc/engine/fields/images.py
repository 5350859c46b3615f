"""Fixed scans of a noisy image on a lattice, for groups of eight replicates. updates.py defines the updates.

A *step* is one update of a sweep. It reads each neighbour from the old frame or the new, so no frame is copied. A *run*
is a stretch of steps of which none reads another's result.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.fields import updates
from mrfmc.engine.fields.poisson_squeeze import exact_change, near_change, squeezed
from mrfmc.engine.random.generator import load_streams, store_streams
from mrfmc.engine.random.ziggurat import ROWS, draw_normals_into
from mrfmc.engine.simd.elementary import draw_uniforms, exp, log
from mrfmc.engine.simd.int16 import load_eight, store_eight
from mrfmc.engine.simd.lanes import WORDS, load, store
from mrfmc.engine.simd.reals import Reals, fill, fma, load_reals, sqrt, store_reals, where
from mrfmc.engine.simd.staged_exp import exp_of_reduced, reduced_for_exp
from mrfmc.jit import inline, kernel

BATCH = ROWS  # steps whose noise is drawn at once
_UNIFORM, _CENTRE, _RATE, _BEFORE, _AFTER, _SPARE, _ERROR, WORK_ROWS = range(BATCH, 9 * BATCH, BATCH)  # rows of `work`
SITE, KIND, NEEDS, AROUND = range(4)
PER_TOTAL, PER_PIXEL, OFFSET, SPREAD, PRECISION, SEEN = range(6)


class ImageSweep(NamedTuple):
    frames: np.ndarray  # (group, ring, site + 1, lane); the extra site stands for no neighbour
    steps: np.ndarray  # (2, pass, site, 3 + neighbours), as `image_chains.steps_of` describes
    kinds: np.ndarray  # (theta, kind × 6), as `image_chains.kinds_of` describes
    rule: updates.Rule
    thetas: np.ndarray  # the antithetic parameters, which the sweeps take in turn
    pixels: np.ndarray  # (site,) if all replicates have the same image, and otherwise empty
    observed: np.ndarray  # (group or 1, site, lane)
    generator: np.ndarray  # (group, 4, lane)
    accepted: np.ndarray  # (group, lane)
    work: np.ndarray  # (WORK_ROWS, lane), with the normal draws first
    words: np.ndarray  # working space for the normal draws


class Batch(NamedTuple):
    steps: np.ndarray  # (step, 3 + neighbours)
    kinds: np.ndarray  # (kind × 6,)
    theta: float
    old: int  # the first double of the old frame
    new: int
    data: int  # the first double of the observed image
    first: int  # the number of steps of the pass before these


@inline
def _total(sweep: ImageSweep, batch: Batch, step: int, has_four: bool) -> Reals:
    frames, steps, row, old = sweep.frames, batch.steps, np.uint64(step), batch.old
    total = load_eight(frames, old + steps[row, AROUND]) + load_eight(frames, old + steps[row, AROUND + 1])
    total += load_eight(frames, old + steps[row, AROUND + 2]) + load_eight(frames, old + steps[row, AROUND + 3])
    if not has_four and steps.shape[1] > AROUND + 4:
        total += load_eight(frames, old + steps[row, AROUND + 4]) + load_eight(frames, old + steps[row, AROUND + 5])
    return total


@inline
def _pixel(sweep: ImageSweep, batch: Batch, site: int) -> Reals:
    return (
        fill(sweep.pixels[np.uint64(site >> 3)]) if len(sweep.pixels) else load_eight(sweep.observed, batch.data + site)
    )


@inline
def _site_and_kind(batch: Batch, step: int) -> tuple[int, int]:
    return batch.steps[np.uint64(step), SITE], batch.steps[np.uint64(step), KIND]


@inline
def _gaussian_antithetic(sweep: ImageSweep, batch: Batch, is_plain: bool) -> None:
    """Update by equation (11), with the neighbours last, as they may have only just been written.

    `is_plain` promises four neighbours and one image for all replicates, which keeps two tests out of the loop.
    """
    kinds = batch.kinds
    for step in range(len(batch.steps)):
        site, kind = _site_and_kind(batch, step)
        if is_plain:
            new = fill(sweep.pixels[np.uint64(site >> 3)] * kinds[np.uint64(kind + PER_PIXEL)])
        else:
            new = _pixel(sweep, batch, site) * kinds[np.uint64(kind + PER_PIXEL)]
        new = fma(load_reals(sweep.work, step), kinds[np.uint64(kind + SPREAD)], new)
        new = fma(load_eight(sweep.frames, batch.old + site), -batch.theta, new)
        new = fma(_total(sweep, batch, step, is_plain), kinds[np.uint64(kind + PER_TOTAL)], new)
        store_eight(sweep.frames, batch.new + site, new)


@inline
def _walk(sweep: ImageSweep, batch: Batch, tally: Reals) -> Reals:
    work, kinds = sweep.work, batch.kinds
    for step in range(len(batch.steps)):
        store_reals(work, _UNIFORM + step, log(load_reals(work, _UNIFORM + step)))
    for step in range(len(batch.steps)):
        site, kind = _site_and_kind(batch, step)
        y, pull = _pixel(sweep, batch, site), _total(sweep, batch, step, False) * kinds[np.uint64(kind + PER_TOTAL)]
        x, move = load_eight(sweep.frames, batch.old + site), load_reals(work, step) * kinds[np.uint64(kind + SPREAD)]
        precision, seen, log_uniform = (
            kinds[np.uint64(kind + PRECISION)],
            kinds[np.uint64(kind + SEEN)],
            load_reals(work, _UNIFORM + step),
        )
        if sweep.rule.kind == updates.GAUSSIAN_WALK:
            mean = fma(y, kinds[np.uint64(kind + PER_PIXEL)], pull)
            new, accepted = updates.gaussian_walk(x, mean, precision, move, log_uniform)
        else:
            centre = pull + kinds[np.uint64(kind + OFFSET)]
            new, accepted = updates.poisson_walk(sweep.rule, x, centre, precision, y * seen, seen, move, log_uniform)
        store_eight(sweep.frames, batch.new + site, new)
        tally = where(accepted, tally + 1.0, tally)
    return tally


@inline
def _poisson_antithetic(sweep: ImageSweep, batch: Batch, tally: Reals) -> Reals:
    """Each stage of a run has its own short loop, so that the processor can overlap the steps."""
    frames, work, kinds, level, stop = sweep.frames, sweep.work, batch.kinds, sweep.rule.level, 0
    per_level = 1 / level
    while stop < len(batch.steps):
        start = stop
        while stop < len(batch.steps) and batch.steps[np.uint64(stop), NEEDS] < batch.first + start:
            _, kind = _site_and_kind(batch, stop)
            centre = fma(
                _total(sweep, batch, stop, False), kinds[np.uint64(kind + PER_TOTAL)], kinds[np.uint64(kind + OFFSET)]
            )
            store_reals(work, _CENTRE + stop - start, centre)
            stop += 1
        for at in range(stop - start):
            rest, doublings = reduced_for_exp(fma(load_reals(work, _CENTRE + at), per_level, -1.0))
            store_reals(work, _RATE + at, rest)
            store(work, _SPARE + at, doublings)
        for at in range(stop - start):
            _, kind = _site_and_kind(batch, start + at)
            rate = exp_of_reduced(load_reals(work, _RATE + at), load(work, _SPARE + at))
            store_reals(work, _RATE + at, rate)
            precision = fma(rate, kinds[np.uint64(kind + SEEN)] * per_level, kinds[np.uint64(kind + PRECISION)])
            store_reals(work, _SPARE + at, 1.0 / precision)
        for at in range(stop - start):
            site, kind = _site_and_kind(batch, start + at)
            rate, seen = load_reals(work, _RATE + at), kinds[np.uint64(kind + SEEN)] * per_level
            variance = load_reals(work, _SPARE + at)
            slope = fma(rate, -level, _pixel(sweep, batch, site)) * (seen * (1 + batch.theta))
            noise = load_reals(work, start + at) * kinds[np.uint64(kind + SPREAD)]
            before = load_eight(frames, batch.old + site) - load_reals(work, _CENTRE + at)
            store_reals(work, _BEFORE + at, before)
            store_reals(work, _AFTER + at, fma(sqrt(variance), noise, fma(variance, slope, before * -batch.theta)))
        for at in range(stop - start):
            before, after = load_reals(work, _BEFORE + at) * per_level, load_reals(work, _AFTER + at) * per_level
            change, error = near_change(before, after)
            store_reals(work, _SPARE + at, change)
            store_reals(work, _ERROR + at, error)
        for at in range(stop - start):
            site, kind = _site_and_kind(batch, start + at)
            expected, after = (
                load_reals(work, _RATE + at) * (level * kinds[np.uint64(kind + SEEN)]),
                load_reals(work, _AFTER + at),
            )
            uniform, gain = load_reals(work, _UNIFORM + start + at), expected * load_reals(work, _SPARE + at)
            accepted, is_sure = squeezed(gain, expected, load_reals(work, _ERROR + at), uniform)
            if not is_sure:
                accepted = uniform < exp(
                    expected * exact_change(load_reals(work, _BEFORE + at) * per_level, after * per_level)
                )
            new = where(accepted, load_reals(work, _CENTRE + at) + after, load_eight(frames, batch.old + site))
            store_eight(frames, batch.new + site, new)
            tally = where(accepted, tally + 1.0, tally)
    return tally


@inline
def _advance(
    sweep: ImageSweep, frame: int, count: int, gaussian: bool | None, poisson: bool | None, walk: bool | None
) -> None:
    """Two of `gaussian`, `poisson` and `walk` are None, which keeps Numba from compiling their branches."""
    ring, stride, passes, sites = (
        sweep.frames.shape[1],
        sweep.frames.shape[2],
        sweep.steps.shape[1],
        sweep.steps.shape[2],
    )
    for group in range(len(sweep.frames)):
        tally, data = load_reals(sweep.accepted, group), group * sites if len(sweep.observed) > 1 else 0
        for time in range(frame, frame + count):
            old, new = (group * ring + time % ring) * stride, (group * ring + (time + 1) % ring) * stride
            steps, turn = sweep.steps[np.int64(new <= old), time % passes], time // passes % len(sweep.thetas)
            for first in range(0, sites, BATCH):
                batch = Batch(
                    steps[first : first + BATCH],
                    sweep.kinds[turn],
                    sweep.thetas[turn],
                    WORDS * old,
                    WORDS * new,
                    WORDS * data,
                    first,
                )
                draw_normals_into(sweep.work, len(batch.steps), sweep.generator[group], sweep.words)
                if gaussian is not None:
                    if len(sweep.pixels) and steps.shape[1] == AROUND + 4:
                        _gaussian_antithetic(sweep, batch, True)
                    else:
                        _gaussian_antithetic(sweep, batch, False)
                    tally += len(batch.steps)
                else:
                    streams = load_streams(sweep.generator, group)
                    for step in range(len(batch.steps)):
                        uniform, streams = draw_uniforms(streams)
                        store_reals(sweep.work, _UNIFORM + step, uniform)
                    store_streams(sweep.generator, streams, group)
                if poisson is not None:
                    tally = _poisson_antithetic(sweep, batch, tally)
                if walk is not None:
                    tally = _walk(sweep, batch, tally)
        store_reals(sweep.accepted, group, tally)


@kernel
def advance_gaussian(sweep: ImageSweep, frame: int, count: int) -> None:
    """Write `count` frames after `frame` by Gibbs or antithetic updates. `ImageSweep` gives the shapes."""
    _advance(sweep, frame, count, True, None, None)


@kernel
def advance_poisson(sweep: ImageSweep, frame: int, count: int) -> None:
    """Write `count` frames after `frame` by antithetic proposals. `ImageSweep` gives the shapes."""
    _advance(sweep, frame, count, None, True, None)


@kernel
def advance_walk(sweep: ImageSweep, frame: int, count: int) -> None:
    """Write `count` frames after `frame` by a random walk, for either model. `ImageSweep` gives the shapes."""
    _advance(sweep, frame, count, None, None, True)
