"""Plans one cell of `task: trace`, which records the observables through both the burn-in and the kept sweeps."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block
from mrfmc.chains.tracer import Tracer
from mrfmc.checkpoints.progress import Progress
from mrfmc.errors import Refusal
from mrfmc.simulation.config import DEFAULT_SWEEPS, Config
from mrfmc.simulation.cost import cost_of
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.diagnostics import without_rounding
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import mean_of
from mrfmc.statistics.units import Units
from mrfmc.synonyms import Synonym
from mrfmc.tasks.protocol import Job, Summary, Task


class TraceConfig(Config):
    """Follows the observables from the first sweep, to show how the chains settle."""

    task: Literal["trace"] = "trace"

    synonyms = (Synonym("trace", "traceplot time_series history trajectory relaxation"),)

    @classmethod
    def automatic_burn_in(cls, is_tempered: bool, starts_perfect: bool) -> int:
        return 0 if starts_perfect and not is_tempered else DEFAULT_SWEEPS


class TracePlan:
    def __init__(self, simulation: Simulation[TraceConfig]) -> None:
        config = simulation.config
        for name, observable in simulation.observables.items():
            if not observable.is_single_moment:
                raise Refusal(f"{name} is a variance or a ratio, and has no value at a single sweep.", "observables")
        self._simulation, self.pilots = simulation, simulation.pilots
        self._observables = list(simulation.observables.values())
        total = config.planned_burn_in + config.sweeps
        round_numbers = (factor * 10**power for power in range(1, 13) for factor in (1, 3))
        self._reported_sweeps = [0, *(sweep for sweep in round_numbers if sweep < total), total]
        self._tracer = Tracer.of(ChainRunner.of(simulation.setup), self._observables)
        output_bytes = 8 * len(self._observables) * (total + 99 * config.replicates)
        cost = cost_of(simulation, config.sweeps, self._tracer.ring(total), output_bytes)
        trace_bytes = 16 * len(self._observables) * total * min(config.replicates, simulation.setup.block_lanes)
        self.cost = cost._replace(block_bytes=cost.block_bytes + trace_bytes)

    def run_pilots(self, progress: Progress) -> None:
        self._simulation.stages(progress)

    def jobs(self) -> Iterator[Job]:
        return (partial(self._run_block, block) for block in self._simulation.blocks())

    def _run_block(self, block: Block, progress: Progress) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns every chain's moments at the reported sweeps, and the whole trace of the run's first chain."""
        pieces, chains = [], None
        for index, (setup, sweeps) in enumerate(self._simulation.stages(progress)):
            tracer = Tracer.of(ChainRunner.of(setup), self._observables)
            traces, chains = tracer.run(self._simulation.at_stage(block, index), chains, sweeps, progress)
            pieces.append(traces[..., 1:] if index else traces)
        traces = np.concatenate(pieces, axis=-1)
        return traces[..., self._reported_sweeps], None if block.first else traces[:, :1].copy()

    def summarise(self, outputs: list[Any]) -> Summary:
        listed, first = np.concatenate([output[0] for output in outputs], axis=1), outputs[0][1]
        found, paths = [], {}
        for name, observable in self._simulation.observables.items():
            paths[name] = self._tracer.series(first, observable)[0]
            for sweep, values in zip(self._reported_sweeps, self._tracer.series(listed, observable).T, strict=True):
                estimate = Units(len(values), 1).widened(mean_of(without_rounding(values, abs(values).max())))
                found.append(Finding(name, "empirical", "mean", estimate, place={"sweep": sweep}))
        found += (each._replace(place={"sweep": self._reported_sweeps[-1]}) for each in self._simulation.settings())
        return Summary(found, [], paths)


TASK = Task(TraceConfig, TracePlan)
