"""Several formats of graph open with a line of counts, and are told apart by that line and the next two."""

import re
from typing import NamedTuple

from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.table import COUNT, is_word, without_comments

_CHARACTERS_TO_TELL = 1 << 16
_EDGE_HEADER = re.compile(r"\W*(from|source)\b", re.IGNORECASE)


class Heading(NamedTuple):
    titles: int  # the lines above it, other than comments and blank lines
    words: list[str]
    following: tuple[list[str], list[str]]  # the words of the next two lines

    @classmethod
    def of(cls, text: str) -> "Heading":
        """Takes the first line that starts with a digit. Below the header of an edge list, there is no heading."""
        top = [line for line in without_comments(text[:_CHARACTERS_TO_TELL], labelled=True).split("\n") if line.strip()]
        titles = next((k for k, line in enumerate(top) if line.lstrip()[0].isdigit()), 0)
        words, second, third = (line.split() for line in [*top[titles : titles + 3], "", "", ""][:3])
        is_below_edges = titles and (_EDGE_HEADER.match(top[titles - 1]) or top[titles - 1].startswith("\t"))
        return cls(titles, [] if is_below_edges else words, (second, third))

    def declared_nodes(self, is_meant: bool) -> int | None:
        """Reads the count of nodes from GeoDa's heading: either that count alone, or 0, the count and two names."""
        words = self.words
        if len(words) == 1 and COUNT.fullmatch(words[0]):
            return int(words[0])
        if len(words) < 2 or words[0] != "0" or not COUNT.fullmatch(words[1]):
            return None
        # networkx's 0 1 {'weight': 2} has four words too.
        has_names = len(words) > 3 and not words[2].startswith("{") and any(map(is_word, words[2:]))
        return int(words[1]) if has_names or is_meant else None


def is_named(file: InputFile, format_name: str) -> bool:
    """Tells whether the user has named this format, by the key `format` or by the file's suffix."""
    return format_name in (file.format, file.path.name.lower().removesuffix(".gz").rpartition(".")[2])
