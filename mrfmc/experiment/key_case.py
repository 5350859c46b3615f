"""A config's keys may be written in any letter case. This module turns them to lower case, and leaves the values."""

from dataclasses import replace
from typing import Any

from mrfmc.config.document import Document
from mrfmc.errors import Key

_HOLDS_NAMES = "covariates"  # the keys under it are the user's own names, which keep their case


def with_lower_case_keys(document: Document) -> Document:
    places = {_lowered_key(key): place for key, place in document.places.items()}
    return replace(document, data=_with_lowered_keys(document.data, (), document), places=places)


def _lowered_key(key: Key) -> Key:
    return tuple(_lowered(part, key[:depth]) if isinstance(part, str) else part for depth, part in enumerate(key))


def _lowered(name: str, parent: Key) -> str:
    words = [part.lower() for part in parent if isinstance(part, str)]
    return name if words in ([_HOLDS_NAMES], ["vary", _HOLDS_NAMES]) else name.lower()


def _with_lowered_keys(value: Any, key: Key, document: Document) -> Any:
    if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        return [_with_lowered_keys(item, (*key, index), document) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    spellings: dict[str, str] = {}
    for name in value:
        if (other := spellings.setdefault(name.lower(), name)) != name:
            raise document.error(
                f"repeated key; '{other}' is the same, since letter case does not matter.", (*key, name)
            )
    return {_lowered(name, key): _with_lowered_keys(item, (*key, name), document) for name, item in value.items()}
