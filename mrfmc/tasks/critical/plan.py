"""Plans one cell of `task: critical`: a search for the transition, and then rounds of runs ever nearer to it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mrfmc.chains.pilots import Pilots
from mrfmc.chains.streams import REPLICATES_STREAM
from mrfmc.checkpoints.progress import Progress
from mrfmc.errors import Refusal
from mrfmc.simulation.cost import Cost, cost_of
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.reweighting import EnergyHistogram, energy_barrier
from mrfmc.tasks.critical import verdicts
from mrfmc.tasks.critical.findings import findings_of
from mrfmc.tasks.critical.keys import CriticalConfig
from mrfmc.tasks.critical.runs import Size
from mrfmc.tasks.critical.scaling import Measured, Scaling
from mrfmc.tasks.critical.search import Bracket, search
from mrfmc.tasks.protocol import Job, Summary, Task

_SWEEPS_OF_A_SEARCH = 600  # a guess, for each size
_FLANK = 2  # the outer runs stand this far from the centre, in units of 1 / the spread of the energy
_FIRST_BURN_INS, _BURN_INS_IN_A_BLOCK = 8, 40  # lengths of runs, as multiples of their burn-in
_FEWEST_BLOCKS, _MOST_BLOCKS = 2, 256
_FAR = 0.5  # from the centre to β_c, in the same units as the flanks
_MOST_ROUNDS, _MOST_GROWTH, _MARGIN = 8, 30, 1.2
_DEFAULT_RELATIVE_ERROR = 1e-4
# Budgets count the work on the largest lattice. They last about a minute by default, and hours for a target.
_BUDGET_BY_DEFAULT, _BUDGET_FOR_A_TARGET = 1.5e10, 6e12
_LOW_BARRIER = 0.1  # Potts with four colours, the last continuous case, stays below half of this
_FIRST_ORDER = 0.8  # 1/ν tends to the dimension at a first-order transition, and is at most 3/4 of it otherwise


class SearchPlan:
    def __init__(self, simulation: Simulation[CriticalConfig]) -> None:
        config = simulation.config
        self._sizes, self.pilots = [Size(config, side) for side in sorted(config.sizes)], Pilots()
        for size in self._sizes:
            is_odd_one_out = size.side % 2 and size.model.pairwise.is_frustrated
            if is_odd_one_out and not config.model_at(size.side + 1, 1.0).pairwise.is_frustrated:
                raise Refusal(
                    f"the favoured pattern does not fit on a torus of side {size.side}. Give even sizes.", "sizes"
                )
        self._verdict, largest = verdicts.ruled_out(self._sizes[0]), self._sizes[-1]
        setup = largest.setup(1.0, False)
        cost = cost_of(replace(simulation, setup=setup, burn_in_setup=setup), 0, 4, 0)
        histograms = 0 if self._verdict else largest.histogram_bytes
        updates = sum(_SWEEPS_OF_A_SEARCH * size.lanes * size.sites for size in self._sizes) * (not self._verdict)
        self.cost = Cost(
            updates,
            _FEWEST_BLOCKS * len(self._sizes),
            cost.block_bytes + histograms,
            2 * cost.cell_bytes + 2 * histograms,
        )

    def run_pilots(self, progress: Progress) -> None:
        """The search is a job, so that it can be saved on the way."""

    def jobs(self) -> Iterator[Job]:
        return iter([] if self._verdict else [partial(search, self._sizes)])

    def summarise(self, outputs: list[Any]) -> Summary:
        if self._verdict:
            return Summary(findings_of(self._sizes, None, has_run=False), [self._verdict])
        (brackets,) = outputs
        if brackets[-1].fault:
            warning = verdicts.fault_in(brackets[-1], self._sizes[len(brackets) - 1])
            probes = {f"probes {size.side}": each.probes.T for size, each in zip(self._sizes, brackets, strict=False)}
            return Summary(findings_of(self._sizes, None), [warning], probes)
        first = RoundPlan(self._sizes, brackets, self.cost, brackets[-1].beta, _FIRST_BURN_INS * brackets[-1].burn_in)
        return Summary([], [], sequel=first)


class _Run(NamedTuple):
    size: int  # its place among the sizes
    beta: float
    sweeps: int


@dataclass(eq=False)
class RoundPlan:
    """One round runs every size at `beta`. Its histograms add to those of the earlier rounds."""

    sizes: Sequence[Size]
    brackets: Sequence[Bracket]
    cost: Cost
    beta: float
    sweeps: int  # of the largest size, in all its blocks together
    round: int = 0
    earlier_sweeps: int = 0
    earlier: Sequence[tuple[int, EnergyHistogram]] = ()  # each with its size's place
    pilots: Pilots = field(default_factory=Pilots)

    def __post_init__(self) -> None:
        runs = list(self._runs())
        updates = sum((self._burn_in(k) + sweeps) * self.sizes[k].lanes * self.sizes[k].sites for k, _, sweeps in runs)
        self.cost = self.cost._replace(updates=updates, blocks=len(runs))

    def _burn_in(self, size: int) -> int:
        given = self.sizes[size].config.burn_in
        return max(self.brackets[size].burn_in, 0 if given == "auto" else given)

    def _runs(self) -> Iterator[_Run]:
        """Each size weighs about equally in β_c, so its best share of the sweeps goes as 1 / √(the cost of one)."""
        for index in reversed(range(len(self.sizes))):
            burn_in, spread = self.brackets[index].burn_in, self.brackets[index].spread
            sweeps = self.sweeps * math.sqrt(self.sizes[-1].sites / self.sizes[index].sites)
            blocks = int(np.clip(self.sweeps / (_BURN_INS_IN_A_BLOCK * burn_in), 1, _MOST_BLOCKS / 2)) * _FEWEST_BLOCKS
            yield from [_Run(index, self.beta, math.ceil(sweeps / blocks))] * blocks
            for side in () if self.round else (-1, 1):
                yield _Run(index, max(self.beta + side * _FLANK / spread, self.beta / 2), burn_in)

    def run_pilots(self, progress: Progress) -> None:
        """The search has found all that is needed."""

    def jobs(self) -> Iterator[Job]:
        for index, (size, beta, sweeps) in enumerate(self._runs()):
            # Ordered and random starts take turns, so that what is left of their biases cancels.
            is_ordered = beta > self.beta or (beta == self.beta and index % 2 == 0)
            stream = (REPLICATES_STREAM, self.round, index)
            yield partial(self.sizes[size].run, beta, is_ordered, self._burn_in(size), sweeps, stream)

    def summarise(self, outputs: list[Any]) -> Summary:
        runs = [*self.earlier, *zip((run.size for run in self._runs()), outputs, strict=True)]
        measured = [
            Measured.of(size.side, size.sites, [run for place, run in runs if place == index], bracket.spread)
            for index, (size, bracket) in enumerate(zip(self.sizes, self.brackets, strict=True))
        ]
        scaling, warnings = Scaling.of(measured), []
        if verdict := self._first_order(scaling, outputs[:_FEWEST_BLOCKS]):
            scaling, warnings = None, [verdict]
        elif scaling is None:
            warnings.append(verdicts.NO_CROSSING)
        elif sweeps := self._further_sweeps(scaling):
            done = self.earlier_sweeps + self.sweeps
            sequel = replace(
                self, beta=scaling.beta.value, sweeps=sweeps, round=self.round + 1, earlier_sweeps=done, earlier=runs
            )
            return Summary([], [], sequel=sequel)
        else:
            warnings += self._missed_target(scaling)
        curves = {f"curves {each.side}": each.curves() for each in measured}
        return Summary(findings_of(self.sizes, scaling), warnings, curves)

    def _first_order(self, scaling: Scaling | None, largest: list[EnergyHistogram]) -> str | None:
        """These longer runs of the largest size can show a transition that is too weakly first-order for the search."""
        beta = scaling.beta.value if scaling else self.beta
        if min(map(energy_barrier, largest)) > _LOW_BARRIER:
            return verdicts.two_peaks(beta, self.sizes[-1])
        exponent, error = scaling.inverse_nu if scaling else (None, None)
        if exponent is None or error is None or exponent - error < _FIRST_ORDER * self.sizes[0].config.dimensions:
            return None
        return verdicts.first_order(f"near β = {beta:.3g} it narrows as L^−{exponent:.2f}, or nearly as 1 / sites")

    def _further_sweeps(self, scaling: Scaling) -> int:
        """Longer runs lower the statistical error, which is worth doing until it is half the error of extrapolation."""
        (beta, statistical, total), config = scaling.beta, self.sizes[0].config
        target, done = config.target_error or _DEFAULT_RELATIVE_ERROR * beta, self.earlier_sweeps + self.sweeps
        systematic = total**2 - statistical**2
        wanted = done * statistical**2 / max(target**2 - systematic, systematic / 4)
        is_far = abs(beta - self.beta) * self.brackets[-1].spread > _FAR
        if self.round + 1 >= _MOST_ROUNDS or not (wanted > done or is_far):
            return 0
        budget = _BUDGET_FOR_A_TARGET if config.target_error else _BUDGET_BY_DEFAULT
        largest = self.sizes[-1]
        affordable = budget / largest.setup(beta, False).sweep_work(largest.lanes) - done
        least = _FIRST_BURN_INS * self.brackets[-1].burn_in
        if affordable < least:
            return least * (is_far and self.round < 2)
        return math.ceil(min(max(_MARGIN * wanted - done, least), _MOST_GROWTH * done, affordable))

    def _missed_target(self, scaling: Scaling) -> list[str]:
        (_, statistical, total), target = scaling.beta, self.sizes[0].config.target_error
        if not target or total <= target:
            return []
        if total > 1.5 * statistical:
            return [
                "target_error was not reached: most of the error is from the extrapolation in size. Add a larger size."
            ]
        return ["target_error was not reached: it would take many hours."]


TASK = Task(CriticalConfig, SearchPlan)
