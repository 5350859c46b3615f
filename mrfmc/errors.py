"""This module defines the errors that mrfmc raises, and helpers for their messages."""

from collections.abc import Iterable
from difflib import get_close_matches

Key = tuple[str | int, ...]


class MrfmcError(Exception):
    """This is the base class of mrfmc's errors, and is raised directly when a run fails."""


class InputError(MrfmcError, ValueError):
    """A config, file or argument cannot be used. The message says where and why."""


class Refusal(Exception):
    """A setting is invalid, and the code that found it knows the key but not the file or the line.

    `Document.locating` adds the file and the line, and raises an InputError.
    """

    def __init__(self, reason: str, *key: str | int) -> None:
        super().__init__(reason)
        self.reason = reason
        self.key: Key = key


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return a message that names the choice nearest to a misspelt word, if any is near, and lists all choices."""
    allowed = list(choices)
    nearest = get_close_matches(str(word).lower(), allowed, n=1)
    hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{hint}Allowed: {', '.join(allowed)}."


def printable(text: str) -> str:
    """Escape line ends and control characters, so that a user's text cannot control the terminal that shows it."""
    return (
        text if text.isprintable() else "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in text)
    )
