"""What every task offers: jobs that can run in any order, and a summary of their outputs."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from mrfmc.checkpoints.progress import Progress
from mrfmc.simulation.pilots import Pilots
from mrfmc.statistics.jackknife import Estimate

Job = Callable[[Progress], Any]


class Finding(NamedTuple):
    observable: str
    estimator: str
    quantity: str
    estimate: Estimate
    exact: float | None = None
    note: str = ""
    place: Mapping[str, int | str] = {}  # further columns, such as the sweep


class Summary(NamedTuple):
    findings: list[Finding]
    warnings: list[str]
    arrays: Mapping[str, np.ndarray] = {}
    sequel: "Plan | None" = None  # a larger run, whose summary is to replace this one


class Cost(NamedTuple):
    updates: int
    blocks: int
    block_bytes: int  # for each block that is running
    cell_bytes: int  # shared by the blocks, their outputs included

    def peak_bytes(self, workers: int) -> int:
        return self.cell_bytes + workers * self.block_bytes

    def shortage(self, memory: float) -> str:
        return f"this needs {self.peak_bytes(1) / 1e9:,.1f} GB or more, and there are {memory / 1e9:,.1f} GB."


def rounded_down(number: float) -> int:
    """To two digits."""
    whole = int(number)
    return int(whole - whole % 10 ** max(0, len(str(whole)) - 2))


class Plan(Protocol):
    """One cell, checked and ready to run."""

    cost: Cost
    pilots: Pilots

    def run_pilots(self, progress: Progress) -> None:
        """All that the jobs and the summary will ask for."""

    def jobs(self) -> Iterator[Job]:
        """Their outputs are storable."""

    def summarise(self, outputs: list[Any]) -> Summary: ...
