"""Keeps what a cell's pilot runs found. Each pilot runs once, for whichever job asks first."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from mrfmc.checkpoints.progress import Progress
from mrfmc.stopping import stop_if_asked

Value = TypeVar("Value")


class Pilots:
    def __init__(self, results: dict[str, Any] | None = None) -> None:
        self.results = results or {}
        """The results by name, which go into checkpoints and to the workers of a cluster."""
        self._built: dict[object, Any] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return Pilots, (self.results,)

    def result(self, name: str, run: Callable[[Progress], Value], progress: Progress) -> Value:
        # A pilot stays out of the journal of the job that happens to run it.
        return self._once(self.results, name, lambda: run(Progress(lambda _: progress())))

    def shared(self, key: object, build: Callable[[], Value]) -> Value:
        """Builds something once for all the jobs of this process. It is not stored."""
        return self._once(self._built, key, build)

    def _once(self, known: dict[Any, Any], key: object, find: Callable[[], Value]) -> Value:
        with self._lock:
            if key not in known:
                stop_if_asked()  # or each job that waited for an interrupted pilot would begin it again
                known[key] = find()
            return known[key]
