"""Meters sum the measured quantities of a block of replicates while the chains run.

A *channel* is one moment of an observable, averaged over the configurations of one reading (see `readings`). A meter is
shared by all blocks of a cell and keeps no state. Each block passes its own sums, of shape (slot, row, lane): a slot is
a span of sweeps, a row is one of the meter's sums, and a lane is a replicate.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.planes.bit_chains import BitChains
from mrfmc.errors import InputError
from mrfmc.forms.derived import Derived
from mrfmc.forms.moments import ImageStatistic, Moment, Polynomial, Statistic, Transform, transformed
from mrfmc.measure.derived import derived_values, stretches_of
from mrfmc.measure.lattice_counts import CountedPolynomial, is_counted
from mrfmc.measure.programs import Bundle, linear_shares, moment_program, sum_program
from mrfmc.measure.readings import PairLag, Reading, Stops, Timeline

# The most site values that a function is handed at once.
FUNCTION_BATCH = 1 << 20


class Channel(NamedTuple):
    moment: Moment
    reading: Reading
    trim: int = 0  # how many sweeps at the end of the run the channel leaves out


class Use(NamedTuple):
    """A channel receives `weight` times this row of a meter's sums."""

    channel: int
    row: int
    weight: float


class Meter(ABC):
    rows: int
    uses: list[Use]

    @abstractmethod
    def add(self, chains: Chains, frames: range, lanes: int, sums: np.ndarray) -> None:
        """Add the sweeps that start at these frames to `sums`. If `sums` has several slots, each sweep gets its own."""

    def collect(self, sums: np.ndarray, channels: np.ndarray) -> None:
        for channel, row, weight in self.uses:
            channels[:, channel] += weight * sums[:, row]


class _SumMeter(Meter):
    def __init__(self, shares: dict[int, dict[Bundle, float]]) -> None:
        rows: dict[Bundle, int] = {}
        self.uses = [
            Use(channel, rows.setdefault(bundle, len(rows)), weight)
            for channel, share in shares.items()
            for bundle, weight in share.items()
        ]
        self.rows = len(rows)
        self.program = sum_program(tuple(rows))

    def add(self, chains: Chains, frames: range, lanes: int, sums: np.ndarray) -> None:
        chains.add_sums(frames, self.program, sums)


class _MomentMeter(Meter):
    def __init__(self, polynomial: Polynomial, reading: Reading, timeline: Timeline, rows: dict[int, int]) -> None:
        self.program, self.rows = moment_program(polynomial, reading, timeline), max(2, 1 + max(rows.values()))
        self.uses = [Use(channel, row, 1 / len(reading)) for channel, row in rows.items()]

    def add(self, chains: Chains, frames: range, lanes: int, sums: np.ndarray) -> None:
        chains.add_moments(frames, self.program, sums)


class _LatticeMeter(Meter):
    def __init__(self, channels: dict[int, Channel], timeline: Timeline) -> None:
        rows: dict[tuple[int, Moment], int] = {}
        self.uses = []
        for index, (moment, reading, _) in channels.items():
            assert isinstance(reading, Stops)
            own = (rows.setdefault((int(stop > 0), moment), len(rows)) for stop in reading.stops)
            self.uses += (Use(index, row, 1 / len(reading)) for row in own)
        self.rows, self.leads = len(rows), {lead for lead, _ in rows}
        self.wanted = [
            (lead, CountedPolynomial.of(moment.statistic, timeline), moment.transform)
            for lead, moment in rows
            if isinstance(moment.statistic, Polynomial)
        ]

    def add(self, chains: Chains, frames: range, lanes: int, sums: np.ndarray) -> None:
        assert isinstance(chains, BitChains)
        counts = {lead: chains.lattice_counts(frames, lead) for lead in self.leads}
        for row, (lead, polynomial, transform) in enumerate(self.wanted):
            values = transformed(polynomial.at(counts[lead]), transform)
            sums[:, row] += values.sum(axis=0) if len(sums) == 1 else values


class _DerivedMeter(Meter):
    def __init__(self, statistic: Derived, reading: Reading, timeline: Timeline, wanted: dict[int, Transform]) -> None:
        self.statistic, self.stretches = statistic, stretches_of(statistic, reading, timeline)
        self.transforms, self.rows = list(wanted.values()), len(wanted)
        self.uses = [Use(channel, row, 1 / len(reading)) for row, channel in enumerate(wanted)]

    def add(self, chains: Chains, frames: range, lanes: int, sums: np.ndarray) -> None:
        for slots, values in derived_values(self.statistic, self.stretches, chains, frames):
            for row, transform in enumerate(self.transforms):
                if len(sums) == 1:
                    sums[0, row] += transformed(values, transform).sum(axis=(0, 1))
                else:
                    sums[slots, row] += transformed(values, transform).sum(axis=1)


class _FunctionMeter(Meter):
    rows = 1

    def __init__(self, function: Statistic, reading: Reading, timeline: Timeline, channel: int) -> None:
        assert callable(function) and not isinstance(reading, PairLag)
        self.function, self.reading, self.timeline = function, reading, timeline
        self.uses = [Use(channel, 0, 1 / len(reading))]

    def add(self, chains: Chains, frames: range, lanes: int, sums: np.ndarray) -> None:
        geometry = self.timeline.scan.geometry
        width = min(lanes, max(1, FUNCTION_BATCH // geometry.size))
        length = max(1, FUNCTION_BATCH // (geometry.size * width))
        for lags in self.reading.views(self.timeline):
            for start in range(0, len(frames), length):
                times = np.array(frames[start : start + length])
                for first in range(0, lanes, width):
                    some = range(first, min(first + width, lanes))
                    states = chains.configurations(times[:, None] + lags, some).reshape(-1, *geometry.shape)
                    values = self.function(states).reshape(len(times), -1)
                    if len(sums) == 1:
                        sums[0, 0, some.start : some.stop] += values.sum(axis=0)
                    else:
                        sums[start : start + length, 0, some.start : some.stop] += values


class _ImageMeter(Meter):
    rows = 1

    def __init__(self, statistic: ImageStatistic, reading: Reading, timeline: Timeline, channel: int) -> None:
        assert not isinstance(reading, PairLag)
        self.statistic, self.reading, self.timeline = statistic, reading, timeline
        self.uses = [Use(channel, 0, 1 / len(reading))]

    def add(self, chains: Chains, frames: range, lanes: int, sums: np.ndarray) -> None:
        name, sites = self.statistic.name, self.statistic.sites
        for lags in self.reading.views(self.timeline):
            chains.add_statistic(frames, lags, name, sites, sums)
        if not np.isfinite(sums[..., :lanes]).all():
            raise InputError(f"{name} is undefined where all sites have one value. Raise burn_in, or change the start.")


class Meters(NamedTuple):
    """The `edge` meters are read only at the ends of a span of sweeps, as `programs.Shares` explains."""

    each_sweep: list[Meter]
    edge: list[Meter]


def meters_for(channels: Sequence[Channel], timeline: Timeline) -> Meters:
    meters = Meters([], [])
    linear, counted = {}, {}
    nonlinear: dict[tuple[Polynomial, Reading], dict[int, int]] = defaultdict(dict)
    derived: dict[tuple[Derived, Reading], dict[int, Transform]] = defaultdict(dict)
    for index, (moment, reading, _) in enumerate(channels):
        if is_counted(moment.statistic, reading, timeline):
            counted[index] = channels[index]
        elif isinstance(moment.statistic, Derived):
            derived[moment.statistic, reading][index] = moment.transform
        elif isinstance(moment.statistic, ImageStatistic):
            meters.each_sweep.append(_ImageMeter(moment.statistic, reading, timeline, index))
        elif not isinstance(moment.statistic, Polynomial):
            meters.each_sweep.append(_FunctionMeter(moment.statistic, reading, timeline, index))
        elif moment.transform == "value":
            linear[index] = linear_shares(moment.statistic, reading, timeline)
        else:
            nonlinear[moment.statistic, reading][index] = ("abs", "square", "fourth").index(moment.transform)
    meters.each_sweep.extend(_MomentMeter(*key, timeline, rows) for key, rows in nonlinear.items())
    meters.each_sweep.extend(_DerivedMeter(*key, timeline, wanted) for key, wanted in derived.items())
    if counted:
        meters.each_sweep.append(_LatticeMeter(counted, timeline))
    for kind, found in enumerate(meters):
        if any(shares[kind] for shares in linear.values()):
            found.append(_SumMeter({index: shares[kind] for index, shares in linear.items()}))
    return meters


class Tally:
    """A tally holds one block's running sums for some meters, in one slot or, for a trace, in a slot for each sweep."""

    checkpointed = ("_sums",)

    def __init__(self, meters: list[Meter], channels: int, chains: Chains, lanes: int, slots: int = 1) -> None:
        self._meters, self._chains, self._shape = meters, chains, (slots, channels, lanes)
        self._sums = [np.zeros((slots, meter.rows, chains.width)) for meter in meters]

    def add(self, frames: range) -> None:
        for meter, sums in zip(self._meters, self._sums, strict=True):
            meter.add(self._chains, frames, self._shape[-1], sums[: len(frames)])

    def take(self) -> np.ndarray:
        """Return the sums, with shape (slot, channel, lane), and reset them to zero."""
        channels = np.zeros(self._shape)
        for meter, sums in zip(self._meters, self._sums, strict=True):
            meter.collect(sums[..., : self._shape[-1]], channels)
            sums[:] = 0
        return channels
