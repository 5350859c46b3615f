"""A folder of checkpoints holds a file for the outcome of each job, finished or not. Damaged files are ignored."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from mrfmc.checkpoints.files import DRAFT, drafted
from mrfmc.checkpoints.records import Packed
from mrfmc.runner.work import UNSTARTED, Outcome
from mrfmc.version import ENGINE_VERSION

FOLDER_NAME = "checkpoints"
_KEY_LENGTH = 24


def key_of(config: Any, files: Mapping[str, str], engine: int = ENGINE_VERSION) -> str | None:
    """Return a hash that identifies the checkpoints of a config. `files` maps each input file to its digest.

    An object that stands for a file counts by its own digest. A config that holds a Python function gets None,
    since the function may change between runs.
    """
    try:
        text = json.dumps([engine, config, files], sort_keys=True, default=lambda held: {"digest": held.digest})
    except (AttributeError, TypeError):
        return None
    return hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]


class Checkpoints:
    def __init__(self, folder: Path | None, warn: Callable[[str], None]) -> None:
        """If `folder` is None, nothing is saved."""
        self.folder, self._warn = folder, warn
        self._warned: set[str] = set()
        self._names = set(self._listing())
        self._keys = {name[:_KEY_LENGTH] for name in self._names if not name.endswith(DRAFT)}

    def has(self, key: str | None) -> bool:
        return key in self._keys

    def count(self, keys: Collection[str | None]) -> int:
        return sum(name[:_KEY_LENGTH] in keys and not name.endswith(DRAFT) for name in self._names)

    def load(self, name: str | None) -> Outcome:
        if not self.folder or f"{name}.npz" not in self._names:
            return UNSTARTED
        try:
            stored_name, outcome = Packed.read((self.folder / f"{name}.npz").read_bytes()).value()
            if stored_name == name and isinstance(outcome, Outcome):
                return outcome
        except FileNotFoundError:  # another run of the same config has finished
            return UNSTARTED
        except (OSError, LookupError, TypeError, ValueError):
            pass
        self._warn_once("damaged", f"{self.folder}: some checkpoints were damaged, so their work is done again.")
        return UNSTARTED

    def save(self, name: str | None, outcome: Packed) -> None:
        """Save a job's outcome. A failure only warns, since the run can still print its results."""
        if not self.folder or not name:
            return
        path = self.folder / f"{name}.npz"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with drafted(path, Packed(["tuple", name, outcome.tree], outcome.arrays).write) as draft:
                draft.replace(path)
        except FileNotFoundError:
            pass
        except OSError as error:
            self._warn_once("unsaved", f"{self.folder}: checkpoints cannot be saved: {error.strerror}.")

    def discard(self, keys: Collection[str | None]) -> None:
        """Delete the checkpoints with these keys. The checkpoints of other configs stay, so that they can resume."""
        if self.folder:
            for name in self._listing():
                with contextlib.suppress(OSError):
                    if name.lstrip(".")[:_KEY_LENGTH] in keys:
                        (self.folder / name).unlink()
            with contextlib.suppress(OSError):
                self.folder.rmdir()

    def _listing(self) -> list[str]:
        try:
            return os.listdir(self.folder) if self.folder else []
        except OSError:
            return []

    def _warn_once(self, kind: str, warning: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._warn(warning)
