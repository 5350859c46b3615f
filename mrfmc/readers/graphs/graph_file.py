"""Every graph format is read into a `GraphFile`, under the rules for labels and edges in this module."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError, Refusal
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import is_number, to_float

MAX_NODES = 1 << 26
MAX_EDGES = 1 << 27
INTEGER = re.compile(r"[-+]?[0-9]{1,100}")


class GraphFile(NamedTuple):
    labels: list[str]  # as the user wrote them
    pairs: np.ndarray  # (edge, 2) indices into labels; each edge once, first < second, sorted
    weights: np.ndarray  # (edge,), none of them 0
    is_ordered: bool  # whether the file itself lists the nodes in an order


def check_count(count: int, limit: int, things: str, place: str) -> None:
    if count > limit:
        raise InputError(f"{place}: {count:,} {things}; the limit is {limit:,}.")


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


def merge_edges(
    labels: list[str], ends: np.ndarray, weights: np.ndarray, place: Callable[[int], str], needs_both: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs and the weights of a `GraphFile`, from `ends` of shape (entry, 2) and their `weights`.

    With `needs_both`, each edge must be given in both directions. A Refusal has the faulty entry's index as its key,
    and `place` describes where another entry stands, for the message.
    """

    def edge(index: int) -> str:
        return f"the edge from {quoted(labels[ends[index, 0]])} to {quoted(labels[ends[index, 1]])}"

    first, second = ends.astype(np.int64).T
    for index in np.flatnonzero(first == second)[:1].tolist():
        raise Refusal(f"{edge(index)} is a self-loop. An edge needs two different nodes.", index)
    keys = 2 * (np.minimum(first, second) * len(labels) + np.maximum(first, second)) + (first > second)
    order = np.argsort(keys, kind="stable")
    keys, weights = keys[order], weights[order]
    for k in np.flatnonzero(keys[1:] == keys[:-1])[:1]:
        earlier, later = order[k : k + 2].tolist()
        raise Refusal(
            f"{edge(later)} is also on {place(earlier)}. A repeat may or may not be meant to add, so give it "
            "once, with its whole weight.",
            later,
        )
    keys >>= 1
    is_return = np.zeros(len(keys), bool)
    is_return[1:] = keys[1:] == keys[:-1]
    for k in np.flatnonzero(is_return[1:] & (weights[1:] != weights[:-1]))[:1]:
        (earlier, other), (later, weight) = sorted(zip(order[k : k + 2].tolist(), weights[k : k + 2], strict=True))
        raise Refusal(
            f"{edge(later)} has weight {weight}, but {other} the other way on {place(earlier)}. The graph must be "
            "undirected: give both directions one weight.",
            later,
        )
    if needs_both and (is_alone := ~(is_return | np.roll(is_return, -1))).any():
        index = int(order[is_alone].min())
        raise Refusal(f"{edge(index)} is not given the other way too. The neighbours must be symmetric.", index)
    kept = ~is_return & (weights != 0)
    return np.stack(np.divmod(keys[kept], len(labels)), axis=1).astype(np.int32), weights[kept]


def merge_lines(
    path: Path,
    labels: list[str],
    ends: np.ndarray,
    weights: np.ndarray,
    lines: Sequence[int] | np.ndarray,
    needs_both: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Apply `merge_edges` to the entries of a file. `lines` holds each entry's line number, for errors."""
    check_count(len(labels), MAX_NODES, "nodes", str(path))
    try:
        pairs, weights = merge_edges(labels, ends, weights, lambda index: f"line {lines[index]}", needs_both)
    except Refusal as refusal:
        raise InputError(f"{path}:{lines[int(refusal.key[0])]}: {refusal.reason}") from None
    check_count(len(pairs), MAX_EDGES, "edges", str(path))
    return pairs, weights
