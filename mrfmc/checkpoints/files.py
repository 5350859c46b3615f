"""These helpers write files atomically, and lock a folder so that concurrent runs take turns."""

import contextlib
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

DRAFT = ".part"
_LOCK = ".lock"

Contents = bytes | Callable[[BinaryIO], None]  # a function writes large arrays without a copy in memory


@contextlib.contextmanager
def drafted(path: Path, contents: Contents, is_durable: bool = False) -> Iterator[Path]:
    """Write `contents` to a hidden file beside `path`, and yield it. Unless the caller renames it, it is removed."""
    draft = path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex}{DRAFT}")
    try:
        with draft.open("xb") as file:
            if isinstance(contents, bytes):
                file.write(contents)
            else:
                contents(file)
            if is_durable:  # or a power cut could leave the new name with no contents
                file.flush()
                os.fsync(file.fileno())
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Hold an exclusive lock on the folder, and yield whether the file system supports locks.

    The lock is released when the process ends, even by a crash.
    """
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    path = folder / _LOCK
    while True:
        with path.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX)
                has_locks = True
            except OSError:
                has_locks = False
            try:  # the run before may have removed this file while we waited for it
                if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    continue
            except FileNotFoundError:
                continue
            try:
                yield has_locks
            finally:
                path.unlink(missing_ok=True)
            return
