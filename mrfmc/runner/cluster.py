"""This runner executes jobs on a Dask cluster. Only the client process reads or writes files.

A Dask task runs for about a minute at most. It then returns its unfinished job, which is saved and sent out again.
"""

import contextlib
import itertools
import math
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from mrfmc.checkpoints.records import Packed
from mrfmc.errors import MrfmcError
from mrfmc.runner import work
from mrfmc.runner.connection import connected, entry_point
from mrfmc.runner.machine import usable_bytes
from mrfmc.runner.saved_jobs import Checkpoints
from mrfmc.runner.work import Order, Outcome, ProgressCallback, Timer

# A task costs the client and the scheduler a few milliseconds, so the more threads they feed, the longer it must last.
_SECONDS_PER_THREAD, _LEAST_SECONDS = 0.01, 0.1
_UPDATES_PER_SECOND = 1e10  # of the fastest kernel; tasks of slower kernels last longer
_TASKS_AHEAD_PER_THREAD = 4
_MOST_BYTES_IN_TASKS = 1 << 24  # above this, a plan is sent once, and the workers pass it on
_SECONDS_BETWEEN_COUNTS = 2


def blocks_in_a_task(updates_per_block: float, blocks: int, threads: int) -> int:
    """Return enough blocks to outweigh the overhead of a Dask task, but few enough that every thread has work."""
    wanted = max(_LEAST_SECONDS, _SECONDS_PER_THREAD * threads) * _UPDATES_PER_SECOND / max(1, updates_per_block)
    return max(1, min(math.ceil(wanted), blocks // (2 * threads)))


@dataclass
class _Cell:
    order: Order
    priority: int
    outcomes: list[Outcome]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    plan: Any = None  # the pickled plan, or a Dask future of it
    missing: int = 0  # the number of unfinished jobs


class Cluster:
    def __init__(
        self, address: str, checkpoints: Checkpoints, progress: ProgressCallback, say: Callable[[str], None]
    ) -> None:
        self._address, self._checkpoints, self._progress = address, checkpoints, progress
        self._exits = contextlib.ExitStack()
        self._client = self._exits.enter_context(connected(address))
        from distributed import as_completed

        self._completed = as_completed(loop=self._client.loop, with_results=True, raise_errors=False)
        self._sent: dict[Any, tuple[_Cell, list[int]]] = {}
        self._entry, self._numbers = entry_point(), itertools.count()
        self._threads, self._recount = sum(self._client.nthreads().values()), Timer(_SECONDS_BETWEEN_COUNTS)
        if not self._threads:
            say(f"The scheduler at {address} has no workers yet. Waiting for them.")

    def outputs(self, orders: Iterable[Order], workers: int) -> Iterator[list[Any]]:
        unopened, cells, room = iter(orders), deque[_Cell](), usable_bytes() / 2
        while True:
            with self._detecting_lost_scheduler():
                while not cells or self._has_room(cells, room):
                    if not (order := next(unopened, None)):
                        break
                    cells.append(self._open(order))
                if not cells:
                    return
                if cells[0].missing:
                    self._receive(*next(self._completed))
                    continue
            yield [outcome.value for outcome in cells.popleft().outcomes[1:]]

    def close(self) -> None:
        self._exits.close()

    @contextlib.contextmanager
    def _detecting_lost_scheduler(self) -> Iterator[None]:
        from distributed.client import ClosedClientError

        try:
            yield
        except (OSError, ClosedClientError) as error:
            raise self._lost() from error

    def _lost(self) -> MrfmcError:
        return MrfmcError(f"the scheduler at {self._address} was lost, or cancelled the run.")

    def _has_room(self, cells: deque[_Cell], room: float) -> bool:
        if self._recount.is_over():
            self._threads, self._recount = sum(self._client.nthreads().values()), Timer(_SECONDS_BETWEEN_COUNTS)
        most = _TASKS_AHEAD_PER_THREAD * max(2, self._threads)
        return max(len(self._sent), len(cells)) < most and sum(c.order.plan.cost.cell_bytes for c in cells) < room

    def _open(self, order: Order) -> _Cell:
        import cloudpickle

        outcomes = [self._checkpoints.load(order.name(index)) for index in range(len(order.jobs()))]
        cell = _Cell(order, -next(self._numbers), outcomes, missing=sum(not each.is_finished for each in outcomes))
        self._progress(sum(outcome.updates for outcome in outcomes))
        if cell.missing:
            try:
                cell.plan = cloudpickle.dumps(order.plan)
            except Exception as error:  # only a user's function can fail to pickle
                raise MrfmcError(f"a function among the observables cannot be sent to the workers: {error}") from error
            if len(cell.plan) * cell.missing > _MOST_BYTES_IN_TASKS:
                (cell.plan,) = self._submit(cell.priority, bytes, [cell.plan])
        if outcomes[0].is_finished:
            self._after_pilots(cell)
        else:
            self._send(cell, [[0]])
        return cell

    def _after_pilots(self, cell: _Cell) -> None:
        cell.order.plan.pilots.results.update(cell.outcomes[0].value)
        left, cost = [k for k, outcome in enumerate(cell.outcomes) if not outcome.is_finished], cell.order.plan.cost
        size = blocks_in_a_task(cost.updates / max(1, cost.blocks), len(left), max(1, self._threads))
        self._send(cell, [left[first : first + size] for first in range(0, len(left), size)])

    def _send(self, cell: _Cell, bundles: list[list[int]]) -> None:
        def stored(index: int) -> bytes | None:
            return Packed.of(outcome).contents() if (outcome := cell.outcomes[index]).value else None

        found = stored(0)
        tasks = [(cell.token, found, {k: stored(k) for k in each}, work.SECONDS_BETWEEN_SAVES) for each in bundles]
        futures = self._submit(cell.priority, self._entry, tasks, [cell.plan] * len(tasks)) if tasks else []
        self._sent |= {future: (cell, bundle) for future, bundle in zip(futures, bundles, strict=True)}
        self._completed.update(futures)

    def _submit(self, priority: int, function: Callable[..., Any], *arguments: list[Any]) -> list[Any]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return list(self._client.map(function, *arguments, pure=False, priority=priority))

    def _receive(self, future: Any, result: Any) -> None:
        cell, bundle = self._sent.pop(future)
        if future.status == "error":
            raise self._failure(result[1])
        if isinstance(result, str):
            raise MrfmcError(result)
        if not isinstance(result, dict):
            raise self._lost()
        future.release()
        for index, contents in result.items():
            packed, before = Packed.read(contents), cell.outcomes[index].updates
            self._checkpoints.save(cell.order.name(index), packed)
            cell.outcomes[index] = outcome = packed.value()
            cell.missing -= outcome.is_finished
            self._progress(outcome.updates - before)
        if left := [index for index in bundle if not cell.outcomes[index].is_finished]:
            self._send(cell, [[index] for index in left])  # these jobs were slower than expected
        elif bundle == [0]:
            self._after_pilots(cell)

    def _failure(self, error: BaseException) -> BaseException:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return MrfmcError("several workers died on the same block. Give them more memory, or fewer threads.")
        if isinstance(error, MrfmcError | MemoryError):
            return error
        failure = MrfmcError(f"a task failed on the cluster, with {type(error).__name__}: {error}")
        failure.__cause__ = error
        return failure
