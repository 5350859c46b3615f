"""What a cell's pilot runs found. Each runs once, for whichever job asks first, unless its result was handed in."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from mrfmc.checkpoints.progress import Progress

Value = TypeVar("Value")


class Pilots:
    def __init__(self, found: dict[str, Any] | None = None) -> None:
        self.found = found or {}
        """By name, and storable."""
        self._built: dict[object, Any] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return Pilots, (self.found,)

    def result(self, name: str, run: Callable[[Progress], Value], progress: Progress) -> Value:
        # A pilot stays out of the journal of the job that happens to run it.
        return self._once(self.found, name, lambda: run(Progress(lambda _: progress())))

    def shared(self, key: object, build: Callable[[], Value]) -> Value:
        """Something that the jobs of one process share, and that can be built again."""
        return self._once(self._built, key, build)

    def _once(self, known: dict[Any, Any], key: object, find: Callable[[], Value]) -> Value:
        with self._lock:
            if key not in known:
                known[key] = find()
            return known[key]
