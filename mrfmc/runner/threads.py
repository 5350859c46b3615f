"""Jobs on a pool of threads, with their outputs in the order of submission."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

Tick = Callable[[int], None]

# Enough that one slow job leaves no worker idle, and few enough that waiting outputs stay small.
_JOBS_AHEAD_PER_WORKER = 24


@contextmanager
def running(jobs: Iterable[Callable[[Tick], Any]], workers: int, progress: Tick) -> Iterator[Iterator[Any]]:
    """Yields the outputs. On leaving, by an error or by Ctrl-C, every job stops at its next tick."""
    stop = threading.Event()

    def tick(work: int) -> None:
        if stop.is_set():
            raise CancelledError
        progress(work)

    def outputs() -> Iterator[Any]:
        waiting: deque[Future[Any]] = deque()
        for job in jobs:
            waiting.append(pool.submit(job, tick))
            if len(waiting) >= _JOBS_AHEAD_PER_WORKER * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()

    pool = ThreadPoolExecutor(workers, "mrfmc")
    try:
        yield outputs()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
