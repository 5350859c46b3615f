"""The errors that mrfmc raises, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches

Key = tuple[str | int, ...]


class MrfmcError(Exception):
    """The base of mrfmc's errors; raised itself when a run fails."""


class InputError(MrfmcError, ValueError):
    """A config, file or argument that cannot be used. The message says where and why."""


class Refusal(Exception):
    """A setting that does not fit, raised by code that knows its key but not its file or line."""

    def __init__(self, reason: str, *key: str | int) -> None:
        super().__init__(reason)
        self.reason = reason
        self.key: Key = key


def suggest(word: object, choices: Iterable[str]) -> str:
    """The nearest choice, if one is near, and then all of them."""
    allowed = list(choices)
    nearest = get_close_matches(str(word).lower(), allowed, n=1)
    hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{hint}Allowed: {', '.join(allowed)}."


def printable(text: str) -> str:
    """With line ends and control characters spelled out, so that a user's words cannot steer what shows them."""
    return (
        text if text.isprintable() else "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in text)
    )
