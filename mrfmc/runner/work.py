"""This module defines what a runner is given, and runs a single job in the same way on a thread or a cluster."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

from mrfmc.checkpoints.progress import Journal, Progress
from mrfmc.checkpoints.records import Packed, storable
from mrfmc.stopping import stopped_by
from mrfmc.tasks.protocol import Job, Plan

SECONDS_BETWEEN_SAVES = 60.0

ProgressCallback = Callable[[int], None]


class Order(NamedTuple):
    """An order asks a runner to execute the jobs of one plan."""

    plan: Plan
    key: str | None  # identifies the plan's checkpoints; if None, nothing is saved

    def jobs(self) -> list[Job]:
        """Return the plan's jobs, preceded by a job that makes the pilot runs and returns their results."""
        return [self._pilots, *self.plan.jobs()]

    def name(self, index: int) -> str | None:
        return self.key and f"{self.key}-{index}"

    def _pilots(self, progress: Progress) -> dict[str, Any]:
        self.plan.run_pilots(progress)
        return dict(self.plan.pilots.results)


@storable("outcome")
class Outcome(NamedTuple):
    is_finished: bool
    updates: int
    value: Any  # the job's output or, until it is finished, its journal


UNSTARTED = Outcome(False, 0, [])


class Runner(Protocol):
    def outputs(self, orders: Iterable[Order], workers: int) -> Iterator[list[Any]]:
        """Yield a list of the jobs' outputs for each order. A call may start before an earlier call is exhausted."""

    def close(self) -> None:
        """Stop whatever still runs."""


def attempt(
    job: Job,
    earlier: Outcome,
    report: ProgressCallback,
    is_due: Callable[[], bool],
    save: Callable[[Packed], None] | None,
) -> Packed:
    """Run a job on from its `earlier` outcome, and return the finished outcome.

    Whenever `is_due` returns true on the way, `save` receives an unfinished outcome, and may raise to stop the job.
    """
    updates = earlier.updates

    def count(more: int) -> None:
        nonlocal updates
        updates += more
        report(more)

    def keep(entries: list[Any]) -> None:
        assert save
        save(Packed.of(Outcome(False, updates, entries)))

    progress = Progress(count, Journal(earlier.value, is_due, keep) if save else None)
    with stopped_by(progress):
        output = job(progress)
    return Packed.of(Outcome(True, updates, output))


class Timer:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.restart()

    def restart(self) -> None:
        self._end = time.monotonic() + self._seconds

    def is_over(self) -> bool:
        return time.monotonic() >= self._end
