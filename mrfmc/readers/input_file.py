"""An input file holds what the user has said about reading a file, and what its reader has to say in return."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mrfmc.errors import InputError, suggest
from mrfmc.readers.objects.protocol import Snapshot
from mrfmc.readers.text.decoding import quoted
from mrfmc.synonyms import Synonym, advice

_FORMAT_SYNONYMS = (
    Synonym("edges", "edge_list csv tsv txt"),
    Synonym("matrix", "adjacency adjacency_matrix dense csv tsv txt"),
    Synonym("matrix_market", "mtx"),
    Synonym("table", "wide grid csv tsv txt"),
    Synonym("long", "tidy xyz csv tsv txt"),
)
_OPTIONS = ("header", "row_labels", "columns", "missing")
_NEEDS_QUOTES = re.compile(
    r"""$|[-?*&!|>%@`~\s]|.*([,:#\[\]{}"']|\s$)|(true|false|null|yes|no|on|off)$""", re.IGNORECASE
)


@dataclass
class InputFile:
    """An option that is None is left to the reader, which settles it from the file's contents."""

    path: Path
    format: str | None = None
    header: bool | None = None  # whether the first row names the columns
    row_labels: bool | None = None  # whether the first column names the rows
    columns: Sequence[str | int] | None = None  # by name, or by position from 0
    missing: Sequence[float | str] | None = None  # further marks of a missing value
    allows_missing: bool = False  # if so, a missing value is read as NaN; if not, it is refused
    name: str = ""  # the file's name as the config gives it
    held: Snapshot | None = None  # a Python object that stands for the file; `path` and `name` then describe it

    kind: str = field(default="", init=False)  # the format that was read, such as "an edge list"
    notices: list[str] = field(default_factory=list, init=False)
    warnings: list[str] = field(default_factory=list, init=False)

    @property
    def line_word(self) -> str:
        return "row" if self.held else "line"

    def place(self, line: object = None) -> str:
        """Names the file, or one of its lines, at the start of a message."""
        return str(self.path) if line is None else f"{self.path}{', row ' if self.held else ':'}{line}"

    def require_format(self, allowed: Collection[str]) -> None:
        if self.format is not None and self.format not in allowed:
            choices = advice(self.format, allowed, _FORMAT_SYNONYMS)
            raise InputError(f"{self.path}: no format {quoted(self.format)} is read here. {choices}")

    def read_as(self, kind: str, *options: str) -> None:
        """Records the file's format, and refuses any option that is given and is not among those it has a use for."""
        self.kind = kind
        for option in _OPTIONS:
            if getattr(self, option) is not None and option not in options:
                raise InputError(f"{self.path}: this is {kind}, which has no use for '{option}'. Leave that key out.")

    def notice(self, phrase: str) -> None:
        """Adds to the line that says what was read. This is for a step that is not in doubt."""
        self.notices.append(phrase)

    def warn(self, reason: str, line: int | None = None) -> None:
        """Tells of a reading that may be wrong. The reason says which reading was taken, and how to get the other."""
        self.warnings.append(f"{self.name or self.path}{f':{line}' if line else ''}: {reason}")

    def setting(self, **keys: object) -> str:
        """Writes the mapping that reads this file with these keys too, for a message to recommend."""
        given = {key: getattr(self, key) for key in ("format", *_OPTIONS)} | keys
        if self.held:
            written = "".join(f", {key!r}: {value!r}" for key, value in given.items() if value is not None)
            return "{'file': …" + written + "}"
        pairs = ({"file": self.name or self.path.name} | given).items()
        return "{" + ", ".join(f"{key}: {_as_yaml(value)}" for key, value in pairs if value is not None) + "}"

    def chosen_columns(self, names: Sequence[str], width: int) -> list[int]:
        """Finds the position of each entry of `columns`, in a table with this header and this many columns."""
        found = [self._position(column, names, width) for column in self.columns or ()]
        if len(set(found)) < len(found):
            raise InputError(f"{self.path}: 'columns' names one column twice.")
        return found

    def _position(self, column: str | int, names: Sequence[str], width: int) -> int:
        for spelling in (str, str.casefold):
            matches = [index for index, name in enumerate(names) if spelling(name) == spelling(str(column))]
            if len(matches) > 1:
                raise InputError(f"{self.path}: several columns are named {quoted(str(column))}. Give a position.")
            if matches:
                return matches[0]
        if isinstance(column, int) and column < width:
            return column
        named = f"{suggest(column, list(filter(None, names[:30])))} Positions from 0 to {width - 1} are allowed too."
        unnamed = f"No header was found, so give positions from 0 to {width - 1}, or say header: true."
        raise InputError(f"{self.path}: has no column {quoted(str(column))}. {named if names else unnamed}")


def _as_yaml(value: object) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_yaml, value)) + "]"
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'" if _NEEDS_QUOTES.match(value) else value
    return f"{value:.17g}" if isinstance(value, float) else str(value).lower()
