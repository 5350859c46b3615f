"""Lets slow code that is given no `Progress`, such as a user's function, stop with the job that called it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


@contextmanager
def stopped_by(check: Callable[[], None]) -> Iterator[None]:
    """Within this block, and on this thread, `stop_if_asked` calls `check`, which raises if the job must stop."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def stop_if_asked() -> None:
    _check.get()()


def stoppable(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the items, and give the job a chance to stop before each."""
    for item in items:
        stop_if_asked()
        yield item
