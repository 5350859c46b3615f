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
        for number in _SIGNALS:  # a second signal would interrupt the saving of checkpoints
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    # Python runs a handler only after a long library call returns, but writes to the wakeup socket at once.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while reader.recv(1)[0] not in _SIGNALS:
            pass
        time.sleep(_SECONDS_TO_SAVE)
        os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()
    for number in _SIGNALS:
        signal.signal(number, interrupt)


def exit_at_once(status: int) -> NoReturn:
    """Flush the output and exit, without waiting for a thread that is still compiling."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)
