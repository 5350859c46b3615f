"""What every task supplies: its keys, jobs that can run in any order, and a summary of their outputs."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from mrfmc.chains.pilots import Pilots
from mrfmc.checkpoints.progress import Progress
from mrfmc.inputs.files import Inputs
from mrfmc.simulation.config import Config
from mrfmc.simulation.cost import Cost
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.findings import Finding

Job = Callable[[Progress], Any]


class Summary(NamedTuple):
    findings: list[Finding]
    warnings: list[str]
    arrays: Mapping[str, np.ndarray] = {}
    sequel: "Plan | None" = None  # a further run, whose summary is to replace this one


class Plan(Protocol):
    """A plan is one cell's work, checked and ready to run."""

    cost: Cost
    pilots: Pilots

    def run_pilots(self, progress: Progress) -> None:
        """Runs every pilot whose result the jobs and the summary will ask for."""

    def jobs(self) -> Iterator[Job]:
        """Lists the jobs, whose outputs must be arrays, plain values or `storable` records."""

    def summarise(self, outputs: list[Any]) -> Summary:
        """Turns the jobs' outputs, in their order, into findings and warnings."""


class Task(NamedTuple):
    config: type[Config]  # the first line of its docstring is shown by `mrfmc list`
    plan: Callable[[Simulation[Any]], Plan] | None = None
    from_inputs: Callable[[Any, Inputs, float], Plan] | None = None
    """In place of `plan`, for a task that has no model until it has run. It takes the config, inputs and memory."""
