"""This runner executes jobs on a pool of threads."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any

from mrfmc.checkpoints.records import Packed
from mrfmc.runner import work
from mrfmc.runner.saved_jobs import Checkpoints
from mrfmc.runner.work import Order, ProgressCallback, Timer, attempt
from mrfmc.tasks.protocol import Job

# Enough that one slow job leaves no worker idle, and few enough that waiting outputs stay small.
_JOBS_AHEAD_PER_WORKER = 24
_SECONDS_TO_REACH_A_STEP, _SECONDS_TO_STOP = 0.5, 1.2
_SECONDS_BETWEEN_WAKINGS = 0.1
# A large output that comes faster than this is quicker to compute again than to store.
_LARGE_BYTES, _MOST_BYTES_PER_SECOND = 1e6, 1e8


class Threads:
    def __init__(self, checkpoints: Checkpoints, progress: ProgressCallback) -> None:
        self._checkpoints, self._progress = checkpoints, progress
        self._pools: list[ThreadPoolExecutor] = []
        self._running: set[Future[Any]] = set()
        self._grace: Timer | None = None  # set when the run is stopping: the time that jobs have to save

    def outputs(self, orders: Iterable[Order], workers: int) -> Iterator[list[Any]]:
        self._pools.append(pool := ThreadPoolExecutor(workers, "mrfmc"))
        waiting: deque[list[Future[Any]]] = deque()
        for order in orders:
            order.plan.pilots.results.update(self._checkpoints.load(order.name(0)).value or {})
            waiting.append([pool.submit(self._run, job, order.name(k)) for k, job in enumerate(order.jobs())])
            for future in waiting[-1]:
                self._running.add(future)
                future.add_done_callback(self._running.discard)
            while sum(map(len, waiting)) - len(waiting[0]) >= _JOBS_AHEAD_PER_WORKER * workers:
                yield list(map(_result, waiting.popleft()))[1:]
        pool.shutdown(wait=False)
        while waiting:
            yield list(map(_result, waiting.popleft()))[1:]

    def close(self) -> None:
        """Let each running job save its state and stop. A job that is compiling cannot stop, and is not waited for."""
        self._grace = Timer(_SECONDS_TO_REACH_A_STEP if self._checkpoints.folder else 0)
        for pool in self._pools:
            pool.shutdown(wait=False, cancel_futures=True)
        wait(self._running.copy(), _SECONDS_TO_STOP)

    def _run(self, job: Job, name: str | None) -> Any:
        earlier, timer = self._checkpoints.load(name), Timer(work.SECONDS_BETWEEN_SAVES)
        self._report(earlier.updates)
        if earlier.is_finished:
            return earlier.value

        def save(unfinished: Packed) -> None:
            self._checkpoints.save(name, unfinished)
            timer.restart()
            if self._grace:
                raise CancelledError

        started, is_kept = time.perf_counter(), bool(name and self._checkpoints.folder)
        packed = attempt(
            job, earlier, self._report, lambda: bool(self._grace or timer.is_over()), save if is_kept else None
        )
        if earlier.value or packed.size < _LARGE_BYTES + _MOST_BYTES_PER_SECOND * (time.perf_counter() - started):
            self._checkpoints.save(name, packed)
        return packed.value().value

    def _report(self, updates: int) -> None:
        if self._grace and self._grace.is_over():
            raise CancelledError
        self._progress(updates)


def _result(future: Future[Any]) -> Any:
    """Wake now and then, since an interrupt that is no signal to this thread cannot end a wait."""
    while not future.done():
        wait([future], _SECONDS_BETWEEN_WAKINGS)
    return future.result()
