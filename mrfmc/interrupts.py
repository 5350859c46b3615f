"""Makes a public function safe to interrupt in a session that goes on afterwards, such as a notebook's."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import ParamSpec, TypeVar

from mrfmc.errors import InputError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# A half-finished import, or a half-loaded Numba, would make every later run in the session fail.
_FRAGILE = ("importlib._bootstrap", "_frozen_importlib", "numba.", "llvmlite.")
_SECONDS_BETWEEN_TRIES = 0.02


def interruptible(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """An interrupt waits until fragile work is over. It comes without mrfmc's inner frames, as an InputError does.

    Those frames would fill a screen, and a notebook would keep their arrays alive.
    """

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        try:
            with _Deferral():
                return function(*arguments, **keywords)
        except (KeyboardInterrupt, InputError) as error:
            error.__traceback__ = None
            raise

    return call


class _Deferral:
    def __enter__(self) -> None:
        handler, is_main = signal.getsignal(signal.SIGINT), threading.current_thread() is threading.main_thread()
        self._handler = handler if is_main and callable(handler) else None
        self._entry = id(sys._getframe(1))
        self._retry: threading.Timer | None = None
        if self._handler:
            signal.signal(signal.SIGINT, self._interrupt)

    def __exit__(self, *_: object) -> None:
        if not self._handler:
            return
        try:
            if retry := self._retry:
                retry.cancel()
                retry.join()
        finally:
            signal.signal(signal.SIGINT, self._handler)
        if self._retry:
            self._handler(signal.SIGINT, None)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        assert self._handler
        if self._retry:
            self._retry.cancel()
        if self._is_fragile(frame):
            self._retry = threading.Timer(_SECONDS_BETWEEN_TRIES, _thread.interrupt_main)
            self._retry.start()
        else:
            self._retry = None
            self._handler(number, frame)

    def _is_fragile(self, frame: FrameType | None) -> bool:
        """Frames above the call do not count, for a whole run may take place while the user's module is imported."""
        while frame and id(frame) != self._entry:
            if frame.f_globals.get("__name__", "").startswith(_FRAGILE):
                return True
            frame = frame.f_back
        return False
