"""What is to be run, and one attempt at a job, wherever that takes place."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

from mrfmc.checkpoints.progress import Journal, Progress
from mrfmc.checkpoints.records import Packed, storable
from mrfmc.tasks.plan import Job, Plan

SECONDS_BETWEEN_SAVES = 60.0

Report = Callable[[int], None]


class Order(NamedTuple):
    plan: Plan
    key: str | None  # it tells the plan from any other; without one, nothing is saved

    def jobs(self) -> list[Job]:
        """The first finds what the pilots find."""
        return [self._pilots, *self.plan.jobs()]

    def name(self, index: int) -> str | None:
        return self.key and f"{self.key}-{index}"

    def _pilots(self, progress: Progress) -> dict[str, Any]:
        self.plan.run_pilots(progress)
        return dict(self.plan.pilots.found)


@storable("outcome")
class Outcome(NamedTuple):
    is_finished: bool
    updates: int
    value: Any  # the job's output or, until it is finished, its journal


UNSTARTED = Outcome(False, 0, [])


class Runner(Protocol):
    def outputs(self, orders: Iterable[Order], workers: int) -> Iterator[list[Any]]:
        """For each order, those of its plan's jobs. It may be called again before an earlier call has run out."""

    def close(self) -> None:
        """Stop whatever still runs."""


def attempt(
    job: Job, earlier: Outcome, report: Report, is_due: Callable[[], bool], save: Callable[[Packed], None] | None
) -> Packed:
    """The finished outcome. Whenever it is due on the way, `save` gets an unfinished one, and may raise to stop."""
    updates = earlier.updates

    def count(more: int) -> None:
        nonlocal updates
        updates += more
        report(more)

    def keep(entries: list[Any]) -> None:
        assert save
        save(Packed.of(Outcome(False, updates, entries)))

    output = job(Progress(count, Journal(earlier.value, is_due, keep) if save else None))
    return Packed.of(Outcome(True, updates, output))


class Timer:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.restart()

    def restart(self) -> None:
        self._end = time.monotonic() + self._seconds

    def is_over(self) -> bool:
        return time.monotonic() >= self._end
