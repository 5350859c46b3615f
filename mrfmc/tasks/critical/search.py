"""Brackets the transition on each lattice in turn, from the smallest up, and measures the burn-in that it needs."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrfmc.chains.streams import TUNING_STREAM
from mrfmc.checkpoints.progress import Progress
from mrfmc.checkpoints.records import storable
from mrfmc.statistics.reweighting import ENERGY, SQUARE, EnergyHistogram, energy_barrier
from mrfmc.tasks.critical.runs import Size

_ORDERED = 0.8  # how far the Binder cumulant has risen, from disorder to order, at the β that is sought
_LEAST_BETA, _MOST_BETA = 0.5, 32  # as multiples of the mean-field value
_FIRST_STEP, _FINEST_STEP = 0.25, 1e-7  # in ln β
_FIRST_SWEEPS, _MOST_SWEEPS = 24, 1 << 14
_MOST_UPDATES = 1 << 24  # of one replicate, in a trial of the two starts
_ERRORS_APART = 3
_HIGH_BARRIER = 0.4  # between two peaks of the energy; noise in a short run can give half as much
_BARRIER_OF_ONE_RUN = 1.0
_SPREADS_APART = 4  # between the energies of two phases
_LASTING = 0.9  # near a critical point, less than this share of that gap is left when the runs are doubled


@storable("bracket")
class Bracket(NamedTuple):
    """This is what the search found on one lattice."""

    probes: np.ndarray  # (probe, 2): each β that was tried, and the Binder cumulant there
    fault: str = ""  # "unordered", "two peaks", "two energies" or "slow", if the search had to stop here
    beta: float = 0.0  # where order sets in
    spread: float = 0.0  # of the total energy there; reweighting reaches about 1 / spread in β
    burn_in: int = 0


def search(sizes: Sequence[Size], progress: Progress) -> list[Bracket]:
    """Returns a bracket for each size, up to the first that has a fault."""
    found: list[Bracket] = []
    for index, size in enumerate(sizes):
        if found:  # the transition narrows at least as fast as the energy's spread grows
            last, growth = found[-1], math.sqrt(size.sites / sizes[index - 1].sites)
            start, step = last.beta, min(_FIRST_STEP, 1 / (growth * last.spread * last.beta))
            sweeps = max(_FIRST_SWEEPS, last.burn_in // 4)
        else:
            start, step, sweeps = size.mean_field_beta, _FIRST_STEP, _FIRST_SWEEPS
        found.append(_Search(size, progress).bracket(start, step, sweeps))
        if found[-1].fault:
            break
    return found


class _Search:
    def __init__(self, size: Size, progress: Progress) -> None:
        self._size, self._progress, self._streams = size, progress, itertools.count()
        self._probes: list[EnergyHistogram] = []

    def bracket(self, start: float, step: float, sweeps: int) -> Bracket:
        while True:
            beta = self._onset(start, step, sweeps)
            probes = np.array([(probe.beta, probe.binder) for probe in self._probes])
            if beta is None:
                return Bracket(probes, "unordered")
            fault, spread, needed = self._from_both_starts(beta, sweeps)
            if fault:
                return Bracket(probes, fault, beta)
            if needed <= 2 * sweeps:
                return Bracket(probes, "" if spread else "unordered", beta, spread, 4 * needed)
            # The probes were too short to forget their start, so the onset is sought again.
            start, step, sweeps, self._probes = beta, min(step, 1 / (spread * beta)), needed, []

    def _run(self, beta: float, is_ordered: bool, sweeps: int) -> EnergyHistogram:
        stream = (TUNING_STREAM, next(self._streams))
        return self._progress.part(lambda: self._size.run(beta, is_ordered, sweeps, sweeps, stream, self._progress))

    def _is_ordered(self, beta: float, sweeps: int) -> bool:
        # Chains that start in order never get caught in stripes. Under frustration, though, they could stay frozen.
        self._probes.append(probe := self._run(beta, not self._size.model.pairwise.is_frustrated, sweeps))
        least = self._size.disordered_binder
        # With many colours the cumulant is near 2/3 in disorder too, but there m² falls as 1 / sites.
        is_large = probe.group_means(SQUARE).mean() > self._size.sites**-0.5
        return bool(is_large) and probe.binder > least + _ORDERED * (2 / 3 - least)

    def _onset(self, start: float, step: float, sweeps: int) -> float | None:
        """Steps ever farther until the lattice changes between order and disorder, and then bisects."""
        direction = -1 if self._is_ordered(start, sweeps) else 1
        near, far = start, start * math.exp(direction * step)
        while self._is_ordered(far, sweeps) == (direction < 0):
            step = min(1.5 * step, 2 * _FIRST_STEP)
            near, far = far, far * math.exp(direction * step)
            if not _LEAST_BETA <= near / self._size.mean_field_beta <= _MOST_BETA:
                return None
        low, high = sorted((near, far))
        while (high - low) * self._spread_between(low, high) > 1 and high > low * (1 + _FINEST_STEP):
            middle = (low + high) / 2
            low, high = (low, middle) if self._is_ordered(middle, sweeps) else (middle, high)
        return (low + high) / 2

    def _spread_between(self, low: float, high: float) -> float:
        """The variance of the energy is minus the slope of its mean, so the ends show even a narrow peak between."""
        means = {probe.beta: probe.group_means(ENERGY).mean() for probe in self._probes}
        return math.sqrt(abs(means[low] - means[high]) / (high - low))

    def _from_both_starts(self, beta: float, sweeps: int) -> tuple[str, float, int]:
        """Lengthens runs from ordered and random starts until they agree.

        Returns any fault, the spread of the energy, and the length of the last runs.
        """
        most, last_gap = max(8 * _FIRST_SWEEPS, min(_MOST_SWEEPS, _MOST_UPDATES // self._size.sites)), math.inf
        while True:
            cold, hot = (self._run(beta, is_ordered, sweeps) for is_ordered in (True, False))
            spreads, barriers = (cold.energy_spread, hot.energy_spread), (energy_barrier(cold), energy_barrier(hot))
            gap = abs(cold.group_means(ENERGY).mean() - hot.group_means(ENERGY).mean())
            # A random start can get caught in stripes, which make a second peak too. An ordered start cannot.
            if min(barriers) > _HIGH_BARRIER or barriers[0] > _BARRIER_OF_ONE_RUN:
                return "two peaks", max(spreads), sweeps
            if all(_agree(cold.group_means(row), hot.group_means(row)) for row in (ENERGY, SQUARE)):
                return "", max(spreads), sweeps
            if gap > max(_SPREADS_APART * min(spreads), _LASTING * last_gap):
                return "two energies", max(spreads), sweeps
            if 2 * sweeps > most:
                return "slow", max(spreads), sweeps
            sweeps, last_gap = 2 * sweeps, gap


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    error = math.sqrt((first.var(ddof=1) + second.var(ddof=1)) / len(first))
    return bool(abs(first.mean() - second.mean()) <= _ERRORS_APART * error)
