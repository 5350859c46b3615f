"""Ctrl-C and SIGTERM end a command within two seconds, whatever it is doing."""

import os
import signal
import socket
import sys
import threading
import time
from types import FrameType
from typing import NoReturn

INTERRUPTED = 130
_SECONDS_TO_SAVE = 1.6
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def stop_on_signals() -> None:
    def interrupt(_number: int, _frame: FrameType | None) -> None:
        for number in _SIGNALS:  # another would cut the saving short
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    # Python runs a handler only once a long call into a library has returned, but it writes here at once.
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while heard.recv(1)[0] not in _SIGNALS:
            pass
        time.sleep(_SECONDS_TO_SAVE)
        os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()
    for number in _SIGNALS:
        signal.signal(number, interrupt)


def leave(status: int) -> NoReturn:
    """Without waiting for a thread that is still compiling."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)
