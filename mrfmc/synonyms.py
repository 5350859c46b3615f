"""Other programs and other fields have their own words for ours. A refusal points from such a word to ours.

A synonym is never accepted in place of our word, since it would then have to be kept for good.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from mrfmc.errors import suggest

_COUNTING_PREFIX = re.compile(r"^(numberof|num|n)(?=\w{3,}s$|iter)")  # as in n_chains


class Synonym(NamedTuple):
    ours: str  # empty for words that look like ours, but name something that mrfmc does not have
    words: str  # separated by spaces
    caveat: str = ""  # sentences that say how the meanings differ, if they do


def meanings(word: object, choices: Collection[str], synonyms: Iterable[Synonym]) -> list[Synonym]:
    """Find the choices that a word stands for, either as another spelling or as a synonym."""
    known = [*(Synonym(choice, choice) for choice in choices), *synonyms]
    for spelling in (plain := _plain(str(word)), _COUNTING_PREFIX.sub("", plain)):
        found = [
            each
            for each in known
            if each.ours in ("", *choices) and spelling and spelling in map(_plain, each.words.split())
        ]
        if found:
            return list({each.ours: each for each in found}.values())
    return []


def pointer_to(found: list[Synonym]) -> str:
    names = " or ".join(f"'{each.ours}'" for each in found if each.ours)
    return " ".join(filter(None, [names and f"Did you mean {names}?", *dict.fromkeys(each.caveat for each in found)]))


def advice(word: object, choices: Collection[str], synonyms: Iterable[Synonym]) -> str:
    """Point to what a refused word stands for, or else to the choice that it may misspell, and list all choices."""
    found = meanings(word, choices, synonyms)
    return f"{pointer_to(found)} {suggest('', choices)}" if found else suggest(word, choices)


def _plain(word: str) -> str:
    """Disregard letter case, punctuation and British spelling."""
    letters = re.sub(r"[^\w|]|_", "", word.lower())
    return letters.replace("our", "or").replace("isation", "ization").replace("imise", "imize")
