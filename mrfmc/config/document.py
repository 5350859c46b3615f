"""A document holds the plain data of a config, and the file and line where each value was written."""

import copy
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mrfmc.errors import InputError, Key, Refusal


class Numeral(int):
    """An integer that was written in a way of its own, such as 01001. As a label, it keeps that spelling."""

    text: str

    @classmethod
    def of(cls, text: str) -> int:
        value = int(text.replace("_", ""))
        if str(value) == text:
            return value
        numeral = cls(value)
        numeral.text = text
        return numeral


def as_written(label: Any) -> Any:
    return label.text if isinstance(label, Numeral) else label


@dataclass(frozen=True)
class Document:
    data: Any
    places: Mapping[Key, str]  # "file:line" for a key; a key that is not listed has its parent's place
    folder: Path = Path()  # file names in the data are relative to this folder

    def place(self, key: Key) -> str:
        return next(self.places[key[:length]] for length in range(len(key), -1, -1) if key[:length] in self.places)

    def error(self, reason: str, key: Key = ()) -> InputError:
        return InputError(": ".join(filter(None, [self.place(key), key_text(key), reason])))

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Turn any Refusal raised in the context into an InputError that names the file and the line."""
        try:
            yield
        except Refusal as refusal:
            raise self.error(refusal.reason, refusal.key) from refusal.__cause__

    def with_value(self, key: Key, value: Any, place: str) -> "Document":
        """Return a copy with `key` set to `value`. Errors in the new value are reported at `place`."""
        places = {known: where for known, where in self.places.items() if known[: len(key)] != key}
        try:
            data = _with_value(self.data, key, value)
        except Refusal as refusal:
            raise InputError(f"{place}: {key_text(key)}: {refusal.reason}") from None
        existing = self.data
        for length, part in enumerate(key, 1):  # parent keys that had to be created get the new place too
            if isinstance(existing, Mapping) and part not in existing:
                places[key[:length]] = place
            existing = _child(existing, part)
        return replace(self, data=data, places={**places, key: place})


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Prefix `key` to the key of any Refusal raised in the context. An InputError becomes a Refusal at `key`."""
    try:
        yield
    except Refusal as refusal:
        raise Refusal(refusal.reason, *key, *refusal.key) from refusal.__cause__
    except InputError as error:
        raise Refusal(str(error), *key) from error.__cause__


def parse_key(text: str) -> Key:
    """Parse `observables.0.distance` or `observables[0].distance` into ("observables", 0, "distance")."""
    parts = re.sub(r"\[(\d+)\]", r".\1", text.strip()).split(".")
    return tuple(int(part) if re.fullmatch("[0-9]{1,9}", part) else part for part in parts)


def key_text(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix(".")


def _child(data: Any, part: str | int) -> Any:
    if isinstance(data, Mapping):
        return data.get(part)
    return data[part] if isinstance(data, list) and isinstance(part, int) and part < len(data) else None


def _with_value(data: Any, key: Key, value: Any) -> Any:
    if not key:
        return value
    part = key[0]
    if isinstance(part, int):
        if not isinstance(data, list) or part >= len(data):
            raise Refusal(f"the config lists no entry {part} there. Entries count from 0.")
    elif isinstance(data, list):
        raise Refusal(f"that is a list, so name an entry by its number before '{part}', counting from 0.")
    elif isinstance(data, str):
        data = {"type": data}
    elif not isinstance(data, dict | None):
        raise Refusal(f"that is a single value, with no key '{part}' under it.")
    changed: Any = {} if data is None else copy.copy(data)
    changed[part] = _with_value(_child(data, part), key[1:], value)
    return changed
