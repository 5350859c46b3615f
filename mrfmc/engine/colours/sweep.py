"""Sweeps of packed colours in a fixed order, 256 replicates at a time. tables.py explains the heat bath."""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.colours.draws import Colour, compare, store_mixes, uniform_below
from mrfmc.engine.random.generator import Streams, load_half_streams, store_streams
from mrfmc.engine.simd.lanes import Vector, choose, load_half, splat_half, store
from mrfmc.jit import inline, kernel

SITE, DEGREE, NEIGHBOURS = range(3)  # the columns of `ColourSweep.steps`

Around = tuple[Colour, Colour, Colour, Colour, Colour, Colour]
Count = tuple[Vector, Vector, Vector, Vector, Vector, Vector]  # entry k is set where the count is above k


class ColourSweep(NamedTuple):
    """Numba compiles a kernel for each length of the two tuples, so that their tests and loops fold away."""

    frames: np.ndarray  # (ring, plane × site) vectors
    steps: np.ndarray  # (pass × site, 2 + slot); a neighbour that the pass has visited is written as ~site
    planes: tuple[int, ...]  # the half at which each plane starts in a frame
    slots: tuple[int, ...]  # 4 or 6 zeros. Slots beyond a site's degree hold the site itself
    colours: int
    halves: int  # 1 if the upper 256 lanes are idle, and otherwise 2
    is_opposed: bool  # whether β is negative
    picks: np.ndarray
    mixes: np.ndarray
    generator: np.ndarray  # (4, 4)


class _Parties(NamedTuple):
    """What is known of the parties among the neighbours that have been met so far."""

    largest: Count  # of its members after the first
    colour: Colour  # of the largest
    combined: Colour  # the XOR of all the parties' colours
    two_pairs: Vector  # set where there are two parties or more
    three_pairs: Vector
    two_triples: Vector


@inline
def _colour_at(sweep: ColourSweep, at: int) -> Colour:
    frames, planes, none = sweep.frames, sweep.planes, splat_half(0)
    middle = load_half(frames, at + planes[min(1, len(planes) - 1)]) if len(planes) > 1 else none
    return load_half(frames, at), middle, load_half(frames, at + planes[-1]) if len(planes) > 2 else none


@inline
def _neighbour(sweep: ColourSweep, step: int, slot: int, old: int, new: int) -> Colour:
    site = sweep.steps[np.uint64(step), NEIGHBOURS + min(slot, len(sweep.slots) - 1)]
    return _colour_at(sweep, new + 2 * ~site if site < 0 else old + 2 * site)


@inline
def _either(mask: Vector, one: Colour, other: Colour) -> Colour:
    return choose(mask, one[0], other[0]), choose(mask, one[1], other[1]), choose(mask, one[2], other[2])


@inline
def _toggled(colour: Colour, mask: Vector, other: Colour) -> Colour:
    return colour[0] ^ mask & other[0], colour[1] ^ mask & other[1], colour[2] ^ mask & other[2]


@inline
def _alike(one: Colour, other: Colour, is_present: bool) -> Vector:
    differ = (one[0] ^ other[0]) | (one[1] ^ other[1]) | (one[2] ^ other[2])
    return (differ ^ splat_half(-1)) & splat_half(-np.int64(is_present))


@inline
def _zero() -> Count:
    none = splat_half(0)
    return none, none, none, none, none, none


@inline
def _raised(count: Count, mask: Vector) -> Count:
    a, b, c, d, e, f = count
    return a | mask, b | a & mask, c | b & mask, d | c & mask, e | d & mask, f | e & mask


@inline
def _lowered(count: Count, mask: Vector) -> Count:
    """Subtracts one where the mask is set, but stops at zero."""
    (a, b, c, d, e, f), kept = count, mask ^ splat_half(-1)
    return b | a & kept, c | b & kept, d | c & kept, e | d & kept, f | e & kept, f & kept


@inline
def _matches(colour: Colour, around: Around, slots: int, degree: int) -> Count:
    """Counts the neighbours that have this colour, in the first `slots` slots that are below `degree`."""
    count = _raised(_zero(), _alike(colour, around[0], degree > 0))
    count = _raised(count, _alike(colour, around[1], slots > 1 and degree > 1))
    count = _raised(count, _alike(colour, around[2], slots > 2 and degree > 2))
    count = _raised(count, _alike(colour, around[3], slots > 3 and degree > 3))
    count = _raised(count, _alike(colour, around[4], slots > 4 and degree > 4))
    return _raised(count, _alike(colour, around[5], slots > 5 and degree > 5))


@inline
def _met(parties: _Parties, colour: Colour, around: Around, slot: int, degree: int) -> _Parties:
    """Takes in the neighbour in this slot, by counting the earlier ones that are like it."""
    (a, b, c, d, e, f), is_present = parties.largest, splat_half(-np.int64(slot < degree))
    one, two, three, four, five, _ = _matches(colour, around, slot, slot)
    one, two, three = one & is_present, two & is_present, three & is_present
    largest = a | one, b | two, c | three, d | four & is_present, e | five & is_present, f
    leads = (a ^ largest[0]) | (b ^ largest[1]) | (c ^ largest[2])  # a party of four can never be overtaken
    is_second, is_third = one ^ two, two ^ three
    return _Parties(
        largest,
        _either(leads, colour, parties.colour),
        _toggled(parties.combined, is_second, colour),
        parties.two_pairs | is_second & a,
        parties.three_pairs | is_second & parties.two_pairs,
        parties.two_triples | is_third & b,
    )


@inline
def _heat_bath(sweep: ColourSweep, around: Around, degree: int, streams: Streams) -> tuple[Colour, Streams]:
    none, every, is_wide = splat_half(0), splat_half(-1), len(sweep.slots) > 4
    parties = _met(_Parties(_zero(), around[0], (none, none, none), none, none, none), around[1], around, 1, degree)
    parties = _met(_met(parties, around[2], around, 2, degree), around[3], around, 3, degree)
    if is_wide:
        parties = _met(_met(parties, around[4], around, 4, degree), around[5], around, 5, degree)
    (two, three, four, five, six, _), pairs = parties.largest, parties.two_pairs
    store_mixes(sweep.mixes, 0, none, two, three, four)
    store_mixes(sweep.mixes, 8, pairs, two, three, four)
    store_mixes(sweep.mixes, 16, every, two, three, four)
    store_mixes(sweep.mixes, 24, every ^ pairs, two, three, four)
    if is_wide:
        store_mixes(sweep.mixes, 32, none, five, six, three & pairs)
        store_mixes(sweep.mixes, 40, none, four & pairs, parties.two_triples, parties.three_pairs)
    ends, sets = (3, 3) if is_wide else (2, 1)
    is_uniform, is_copy, is_second, streams = compare(sweep.mixes, sweep.picks, degree, ends, sets, every, streams)
    (low, middle, high), streams = uniform_below(degree, is_copy ^ is_uniform, streams)
    copy = _either(middle, _either(low, around[3], around[2]), _either(low, around[1], around[0]))
    new = parties.colour
    if is_wide:
        copy = _either(high, _either(low, around[5], around[4]), copy)
        new = _toggled(new, is_second & pairs, parties.combined)
    new = _either(is_copy, copy, new)
    uniform, streams = uniform_below(sweep.colours, is_uniform, streams)
    return _either(is_uniform, uniform, new), streams


@inline
def _metropolis(
    sweep: ColourSweep, own: Colour, around: Around, degree: int, streams: Streams
) -> tuple[Colour, Streams]:
    none, every, slots, last = splat_half(0), splat_half(-1), len(sweep.slots), sweep.colours - 1
    new, streams = uniform_below(last, every, streams)
    new = new[0], new[1] if len(sweep.planes) > 1 else none, new[2] if len(sweep.planes) > 2 else none
    # The last colour stands in for the site's own, so that each of the others is as likely.
    stand_in = splat_half(-(last & 1)), splat_half(-(last >> 1 & 1)), splat_half(-(last >> 2))
    new = _either(_alike(new, own, True), stand_in, new)
    new = new[0], new[1] if len(sweep.planes) > 1 else none, new[2] if len(sweep.planes) > 2 else none
    lost, won = (new, own) if sweep.is_opposed else (own, new)
    loss = _lowered(_matches(lost, around, slots, degree), _alike(won, around[0], degree > 0))
    loss = _lowered(_lowered(loss, _alike(won, around[1], degree > 1)), _alike(won, around[2], degree > 2))
    loss = _lowered(loss, _alike(won, around[3], degree > 3))
    if slots > 4:
        loss = _lowered(_lowered(loss, _alike(won, around[4], degree > 4)), _alike(won, around[5], degree > 5))
        store_mixes(sweep.mixes, 8, none, loss[3], loss[4], loss[5])
    else:
        store_mixes(sweep.mixes, 8, loss[3], loss[0], loss[1], loss[2])
    store_mixes(sweep.mixes, 0, none, loss[0], loss[1], loss[2])
    is_lucky, _, _, streams = compare(sweep.mixes, sweep.picks, 0, 1, slots // 2 - 1, loss[0], streams)
    return _either(loss[0] ^ is_lucky, own, new), streams


@inline
def _around(sweep: ColourSweep, step: int, old: int, new: int) -> Around:
    a, b = _neighbour(sweep, step, 0, old, new), _neighbour(sweep, step, 1, old, new)
    c, d = _neighbour(sweep, step, 2, old, new), _neighbour(sweep, step, 3, old, new)
    return a, b, c, d, _neighbour(sweep, step, 4, old, new), _neighbour(sweep, step, 5, old, new)


@inline
def _store_colour(sweep: ColourSweep, at: int, colour: Colour) -> None:
    frames, planes = sweep.frames, sweep.planes
    store(frames, at, colour[0])
    if len(planes) > 1:
        store(frames, at + planes[min(1, len(planes) - 1)], colour[1])
    if len(planes) > 2:
        store(frames, at + planes[-1], colour[2])


@inline
def _pass_after(sweep: ColourSweep, frame: int) -> tuple[range, int, int]:
    """Returns the steps of the pass, and the halves at which this frame and the next start."""
    ring, stride = sweep.frames.shape[:2]
    sites = stride // len(sweep.planes)
    first = frame * sites % len(sweep.steps)
    return range(first, first + sites), frame % ring * 2 * stride, (frame + 1) % ring * 2 * stride


@kernel
def advance_by_heat_bath(sweep: ColourSweep, frame: int, passes: int) -> None:
    """Writes `passes` new frames after `frame`, each from the one before it."""
    streams = load_half_streams(sweep.generator)
    for before in range(frame, frame + passes):
        steps, old, new = _pass_after(sweep, before)
        for step in steps:
            site, degree = sweep.steps[np.uint64(step), SITE], int(sweep.steps[np.uint64(step), DEGREE])
            for half in range(sweep.halves):
                colour, streams = _heat_bath(sweep, _around(sweep, step, old + half, new + half), degree, streams)
                _store_colour(sweep, new + 2 * site + half, colour)
    store_streams(sweep.generator, streams, 0)


@kernel
def advance_by_metropolis(sweep: ColourSweep, frame: int, passes: int) -> None:
    """Does the same with Metropolis updates, which propose one of the other colours."""
    streams = load_half_streams(sweep.generator)
    for before in range(frame, frame + passes):
        steps, old, new = _pass_after(sweep, before)
        for step in steps:
            site, degree = sweep.steps[np.uint64(step), SITE], int(sweep.steps[np.uint64(step), DEGREE])
            for half in range(sweep.halves):
                own, around = _colour_at(sweep, old + 2 * site + half), _around(sweep, step, old + half, new + half)
                colour, streams = _metropolis(sweep, own, around, degree, streams)
                _store_colour(sweep, new + 2 * site + half, colour)
    store_streams(sweep.generator, streams, 0)
