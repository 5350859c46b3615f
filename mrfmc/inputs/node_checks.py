"""A list of edges names its nodes only in passing, so it can lose a node or split one in two. These checks say so."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice

from mrfmc.errors import Refusal
from mrfmc.readers.graphs.graph_file import GraphFile
from mrfmc.readers.graphs.labels import NumberedLabels
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted

_MOST_NAMED = 5
_MOST_UNNAMED = 1 << 16
_PLAIN_NUMBER = re.compile("0|[1-9][0-9]{0,8}")


def warn_of_gaps(labels: Sequence[str], form: str, file: InputFile) -> None:
    """Nodes that are numbered with a few gaps have probably lost the ones without edges. `form` names the format."""
    if file.format or not (numbers := _numbers(labels)):
        return
    span = range(min(min(numbers), 1), max(numbers) + 1)
    if 0 < (count := len(span) - len(numbers)) <= len(numbers) / 2:
        absent = list(islice((number for number in span if number not in numbers), _MOST_NAMED))
        named = ", ".join(map(str, absent)) + ", …" * (count > _MOST_NAMED)
        line = f"{absent[0]} {absent[0]} 0" if form.startswith("dimod") else absent[0]
        own = f"a row such as [{line}, None]" if file.held else f"a line of its own, such as '{line}'"
        file.warn(
            f"the nodes run from {span[0]} to {span[-1]:,}, but without {named}, so the model leaves "
            f"{'that one' if count == 1 else 'those'} out. A node that has no edge needs {own}. "
            f"If no node is lost, give {file.setting(format=form)}."
        )


def with_declared_nodes(labels: Sequence[str], declared: int, file: InputFile) -> Sequence[str]:
    """Adds the isolated nodes that a file counts but does not name."""
    if len(labels) > declared:
        raise Refusal(
            f"{file.path} declares {declared:,} nodes, but with those that have data there are {len(labels):,}."
        )
    if len(labels) == declared:
        return labels
    numbers = _numbers(labels)
    firsts = [first for first in (1, 0) if numbers and first <= min(numbers) and max(numbers) < first + declared]
    if firsts:
        file.notice(f"the nodes are numbered from {firsts[0]}")
        return NumberedLabels.counting(firsts[0], declared)
    if declared - len(labels) > _MOST_UNNAMED:
        raise Refusal(f"{file.path} declares {declared:,} nodes, but names only {len(labels):,}.")
    file.notice("the isolated nodes have no labels in the file")
    return [*labels, *(f"unnamed {number + 1}" for number in range(declared - len(labels)))]


def respellings(graph: GraphFile) -> Iterator[str]:
    """Warns of labels that differ only in letter case, accents or a final point, unless both are listed as nodes."""
    spellings: dict[str, str] = {}
    pairs = []
    for label in (label for label in graph.labels if not label.isdigit()):
        other = spellings.setdefault(_loosely(label), label)
        if other != label and not (other in graph.listed and label in graph.listed):
            pairs.append(f"{quoted(other)} and {quoted(label)}")
    if pairs:
        rest = f" (and {len(pairs) - _MOST_NAMED:,} more)" * (len(pairs) > _MOST_NAMED)
        yield (
            f"{'; '.join(pairs[:_MOST_NAMED])}{rest} were taken as different nodes. If they are one, spell it one way; "
            "if not, list each alone on a line."
        )


def _loosely(label: str) -> str:
    if not label.isascii():
        # Only marks on Latin letters are dropped. In other scripts they make different words.
        label = re.sub("(?<=[a-zA-Z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", label))
    return label.casefold().rstrip(".")


def _numbers(labels: Sequence[str]) -> set[int]:
    return set(map(int, labels)) if all(map(_PLAIN_NUMBER.fullmatch, labels)) else set()
