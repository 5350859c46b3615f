"""This module compiles a polynomial and a reading into a `Program`: groups of terms for the counting kernels.

`readings` defines views and lags. A group's *target* tells the kernel where the group's sum goes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrfmc.engine.counting.sums import AGREEMENT, PRODUCT, TABLE, Program
from mrfmc.forms.moments import Polynomial, Products, Tables
from mrfmc.measure.readings import Reading, Stops, Timeline

Lags = tuple[int, ...]


@dataclass(frozen=True)
class Bundle:
    """A bundle is the terms of one part of a polynomial, all read at the same lags.

    Equal bundles are counted once, however many estimators need them.
    """

    part: Products
    lags: Lags
    repeats: bytes | None  # how often each term counts, as int64; None for once each


class Shares(NamedTuple):
    """A sum over the sweeps a ≤ i < b is Σ_i `each_sweep`(i) + `edge`(b) − `edge`(a)."""

    each_sweep: dict[Bundle, float]
    edge: dict[Bundle, float]


class _Groups(NamedTuple):
    sites: np.ndarray  # (term, factor), sorted by group
    lags: Lags
    forms: np.ndarray
    sizes: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    tables: Tables | None = None  # then `forms` has each group's term


@lru_cache(maxsize=128)
def linear_shares(polynomial: Polynomial, reading: Reading, timeline: Timeline) -> Shares:
    """Express the polynomial's mean over the reading's views as weights on bundles.

    A term that lies wholly in a later sweep is shifted back to the present sweep, and the `edge` sums make up the
    difference. Weights then depend only on the differences between lags, so groups stay large.
    """
    shares = Shares({}, {})
    period = timeline.frames_per_sweep
    for part in polynomial.parts:
        each_sweep: dict[Lags, np.ndarray | int] = defaultdict(int)
        edge: dict[Lags, np.ndarray | int] = defaultdict(int)
        for span in reading.spans(part.sites, timeline):
            views = np.broadcast_to(span.last - span.first, len(part.sites))
            for lags, members in _by_lags(span.lags, views > 0):
                repeats = views * members
                ahead = min(lags) // period
                each_sweep[tuple(lag - ahead * period for lag in lags)] += repeats
                for sweep in range(1, ahead + 1):
                    edge[tuple(lag - sweep * period for lag in lags)] += repeats
        for found, share in zip((each_sweep, edge), shares, strict=True):
            for lags, counts in found.items():
                repeats = np.asarray(counts, np.int64)
                if (repeats == repeats[0]).all():
                    share[Bundle(part, lags, None)] = repeats[0] / len(reading)
                else:
                    share[Bundle(part, lags, repeats.tobytes())] = 1 / len(reading)
    return shares


@lru_cache(maxsize=8)
def sum_program(bundles: tuple[Bundle, ...]) -> Program:
    """Return a program that sums each bundle. The target of a group is its bundle's index."""
    pieces = []
    for target, bundle in enumerate(bundles):
        weights = bundle.part.weights
        if bundle.repeats is not None:
            weights = weights * np.frombuffer(bundle.repeats, np.int64)
        pieces.append(_grouped(bundle.part, bundle.lags, weights, np.full(len(weights), target)))
    return _assembled(pieces)


def view_program(polynomial: Polynomial, reading: Stops, timeline: Timeline) -> Program:
    """Return a program that evaluates the polynomial in each view. The target of a group is its view's index."""
    pieces = []
    for part in polynomial.parts:
        for view, stop in enumerate(reading.stops):
            for lags, members in _by_lags(timeline.lags_at(stop, part.sites), part.weights != 0):
                pieces.append(_grouped(part, lags, part.weights * members, np.full(len(members), view)))
    return _assembled(pieces)


@lru_cache(maxsize=16)
def moment_program(polynomial: Polynomial, reading: Reading, timeline: Timeline) -> Program:
    """Return a program that steps from view to view, adding the terms that enter and subtracting those that leave.

    The target of a group is the number of views for which the running sum then holds.
    """
    pieces = []
    for part in polynomial.parts:
        for span in reading.spans(part.sites, timeline):
            first, last = (np.broadcast_to(view, len(part.sites)) for view in (span.first, span.last))
            for lags, members in _by_lags(span.lags, last > first):
                leaving = members & (last < len(reading))
                pieces.append(_grouped(part, lags, part.weights * members, first))
                pieces.append(_grouped(part, lags, -part.weights * leaving, last))
    program = _assembled(pieces)
    order = np.argsort(program.groups[:, 4], kind="stable")
    groups = program.groups[order]
    groups[:, 4] = np.diff(groups[:, 4], append=len(reading))
    return program._replace(groups=groups, weights=program.weights[order], forms=program.forms[order])


def _by_lags(lags: np.ndarray, wanted: np.ndarray) -> Iterator[tuple[Lags, np.ndarray]]:
    """Yield each distinct row of `lags` among the `wanted` terms, with a mask of the terms that have the row."""
    remaining = wanted.copy()
    while remaining.any():
        row = lags[remaining.argmax()]
        members = remaining.copy()
        for column, lag in zip(lags.T, row, strict=True):
            members &= column == lag
        remaining &= ~members
        yield tuple(row.tolist()), members


def _grouped(part: Products, lags: Lags, weights: np.ndarray, targets: np.ndarray) -> _Groups:
    sites = part.sites
    if isinstance(part.form, Tables):
        kept = np.flatnonzero(weights)
        return _Groups(sites[kept], lags, kept, np.ones(len(kept), int), targets[kept], weights[kept], part.form)
    form = part.form if isinstance(part.form, int) else {"product": PRODUCT, "agreement": AGREEMENT}[part.form]
    if len(weights) and weights[0] and (weights == weights[0]).all() and (targets == targets[0]).all():
        return _Groups(sites, lags, np.array([form]), np.array([len(sites)]), targets[:1], weights[:1])
    kept = np.flatnonzero(weights)
    order = kept[np.lexsort((weights[kept], targets[kept]))]
    weights, targets = weights[order], targets[order]
    starts = np.flatnonzero((np.diff(weights, prepend=np.inf) != 0) | (np.diff(targets, prepend=-1) != 0))
    sizes = np.diff(starts, append=len(order))
    return _Groups(sites[order], lags, np.full(len(sizes), form), sizes, targets[starts], weights[starts])


def _assembled(pieces: Sequence[_Groups]) -> Program:
    site_lists, starts, used = [np.zeros(0, np.int32)], {}, 0
    lags: list[int] = []
    groups = [np.zeros((0, 5), np.int64)]
    for piece in pieces:
        if id(piece.sites) not in starts:  # bundles that differ only in their lags share one list
            starts[id(piece.sites)] = used
            site_lists.append(piece.sites.ravel())
            used += piece.sites.size
        factors = len(piece.lags)
        first = starts[id(piece.sites)] + factors * (np.cumsum(piece.sizes) - piece.sizes)
        groups.append(np.column_stack(np.broadcast_arrays(first, piece.sizes, len(lags), factors, piece.targets)))
        lags += piece.lags
    weights = np.concatenate([np.zeros(0), *(piece.weights for piece in pieces)])
    forms, tables = _forms_and_tables(pieces)
    return Program(np.concatenate(site_lists), np.array(lags, np.int64), np.concatenate(groups), weights, forms, tables)


def _forms_and_tables(pieces: Sequence[_Groups]) -> tuple[np.ndarray, np.ndarray]:
    forms, entries, places, used = [np.zeros(0, np.int64)], [np.zeros(0)], {}, 0
    for piece in pieces:
        if (tables := piece.tables) and tables not in places:
            entries.append(np.insert(tables.entries, tables.starts, tables.strides))
            places[tables], used = used + tables.starts + np.arange(len(tables.starts)), used + len(entries[-1])
        forms.append(TABLE - places[tables][piece.forms] if tables else piece.forms)
    return np.concatenate(forms), np.concatenate(entries)
