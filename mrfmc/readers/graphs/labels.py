"""The rules for the labels of nodes, in every format of graph."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import TextTable, is_missing, is_number, to_float

INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_HASHTAG = re.compile(r"#(?!N/?A$|NV$)\w.*(?<![!?])")  # but not a spreadsheet's #N/A or #REF!


@dataclass(frozen=True, eq=False)
class NumberedLabels(Sequence[str]):
    """These labels are consecutive numbers. Each is written out only when it is asked for, so a count costs nothing."""

    numbers: range

    @classmethod
    def counting(cls, first: int, count: int) -> "NumberedLabels":
        return cls(range(first, first + count))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        return NumberedLabels(self.numbers[index]) if isinstance(index, slice) else str(self.numbers[index])

    def __iter__(self) -> Iterator[str]:
        return map(str, self.numbers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(map(str.__eq__, self, other))


def as_integer_labels(labels: list[str]) -> list[str]:
    """Rewrite the labels as integers if all are whole numbers, since NumPy and pandas write the node 2 as 2.0."""
    plain = []
    for label in labels:
        if INTEGER.fullmatch(label):
            plain.append(label)
        elif re.fullmatch(r"-?\d+\.(0+|\d+e[-+]\d+)|\de\+\d+", label.lower()) and is_number(label):
            if not (value := to_float(label)).is_integer() or abs(value) > 1 << 53:
                return labels
            plain.append(str(int(value)))
        else:
            return labels
    return plain


def sort_nodes(labels: list[str], ends: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Sort the labels by value if all are integers, and renumber `ends` to match.

    Raise a Refusal, with the label as its key, if a node seems to be spelled in two ways.
    """
    labels = as_integer_labels(labels)
    are_integers = all(map(INTEGER.fullmatch, labels))
    spellings: dict[int | str, str] = {}
    for label in labels:
        if (other := spellings.setdefault(int(label) if are_integers else _normalised(label), label)) != label:
            raise Refusal(f"{other[:40]!a} and {label[:40]!a} may be one node or two. Spell it one way.", label)
    if not are_integers:
        return labels, ends
    places = {spellings[value]: place for place, value in enumerate(sorted(spellings))}
    return list(places), np.array([places[label] for label in labels], np.int64)[ends]


def _normalised(label: str) -> str:
    """Remove differences in spacing, in invisible marks and in how accents are encoded."""
    return " ".join(re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", label)).split())


def listed_nodes(cell: str, nodes: Collection[str]) -> list[str] | None:
    """Split a cell such as "a,b" or "['a', 'b']" into labels. Return None unless all of them are among the nodes."""
    parts = [part.strip(" '") for part in cell.strip("[]").split(",") if part.strip()]
    return parts if all(part in nodes for part in parts) else None


def check_label(table: TextTable, number: int, label: str) -> None:
    """Raise an error if a label is empty, or is unquoted and looks like a missing value or holds a separator."""
    line = table.lines[number]
    if not label:
        raise table.error(number, "a label is missing.")
    if line.count('"') % 2:
        raise table.error(number, "a quotation mark is not closed.")
    if f'"{label}"' in line or '"' in label:
        return
    is_mark = not label[0].isalpha() and is_missing(label) and not _HASHTAG.fullmatch(label)
    if is_mark or label in ("NA", "N/A", "<NA>", "NaN", "nan", "NULL", "None"):
        raise table.error(number, f"{quoted(label)} marks a missing label. If it is a node's name, quote it.")
    parts = label.split()
    has_separator = re.search(r"[;\t]" if table.separator in (",", "\t", ";") and ", " in label else r"[,;\t]", label)
    if has_separator or label.endswith(":") or (len(parts) > 1 and all(map(is_number, parts))):
        raise table.error(number, f"{quoted(label)} holds a separator. Use one kind in the file, or quote the label.")
