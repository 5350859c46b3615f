"""A worker of a cluster runs this code. A task brings all of its input, and returns all of its output."""

import hashlib
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mrfmc.checkpoints.records import Packed
from mrfmc.runner.work import UNSTARTED, Order, Timer, attempt
from mrfmc.tasks.protocol import Job

_PLANS_KEPT = 4
_plans: dict[str, tuple[Order, list[Job]]] = {}
_lock = threading.Lock()


class Assignment(NamedTuple):
    token: str  # identifies the plan
    found: bytes | None  # the packed outcome of the plan's pilot runs
    jobs: dict[int, bytes | None]  # by index, each with its unfinished outcome if it has one
    seconds: float


class _Suspended(Exception):
    def __init__(self, outcome: Packed) -> None:
        self.contents = outcome.contents()


@cache  # clients of every release call this function by its name
def build() -> str:
    """Return a hash of the package's source. Checkouts can share a version, but pickled plans need identical code."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


def run_assignment(plan: bytes, task: Assignment, is_cancelled: Callable[[], bool]) -> dict[int, bytes]:
    """Run as many of the task's jobs as time allows, and return their outcomes by index. The last may be unfinished."""
    order, jobs = _cached_plan(task.token, plan)
    if task.found:
        order.plan.pilots.results.update(Packed.read(task.found).value().value)
    timer, outcomes = Timer(task.seconds), {}

    def report(_: int) -> None:
        if is_cancelled():
            raise CancelledError

    def suspend(outcome: Packed) -> None:
        raise _Suspended(outcome)

    for index, stored in task.jobs.items():
        earlier = Packed.read(stored).value() if stored else UNSTARTED
        try:
            outcomes[index] = attempt(jobs[index], earlier, report, timer.is_over, suspend).contents()
        except _Suspended as suspended:
            outcomes[index] = suspended.contents
        except CancelledError:
            break
        if timer.is_over():
            break
    return outcomes


def _cached_plan(token: str, plan: bytes) -> tuple[Order, list[Job]]:
    """Unpickle a plan, and cache it so that later tasks reuse the tables that it builds."""
    with _lock:
        if token not in _plans:
            order = Order(pickle.loads(plan), None)
            _plans[token] = order, order.jobs()
            for old in list(_plans)[:-_PLANS_KEPT]:
                del _plans[old]
        return _plans[token]
