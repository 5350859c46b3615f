"""Every graph format is read into a `GraphFile`, under the rules for edges in this module."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError, Refusal
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted

MAX_NODES = 1 << 26
MAX_EDGES = 1 << 27
_ROUNDING = 1e-6  # of a weight, if it was kept in single precision
_NOISE = 1e-14  # of the largest weight


class GraphFile(NamedTuple):
    labels: Sequence[str]  # as the user wrote them
    pairs: np.ndarray  # (edge, 2) indices into labels; each edge once, first < second, sorted
    weights: np.ndarray  # (edge,), none of them 0
    is_ordered: bool  # whether the file itself lists all the nodes, in an order
    listed: Collection[str] = ()  # in a file that does not, the labels that it declares to be nodes
    declared: int = 0  # the number of nodes, if the file states it but may not name them all
    fields: np.ndarray | None = None  # (node,), if the file gives the whole energy of a model of spins
    offset: float = 0.0  # the constant in that energy
    format: str = "edges"  # the name that the key `format` gives to the file's format
    is_sorted_anew: bool = False  # whether the file lists its nodes in another order than `labels`


class Entries(NamedTuple):
    """These are the edges as a file gives them: in any order, and perhaps in both directions."""

    labels: Sequence[str]
    ends: np.ndarray  # (entry, 2)
    weights: np.ndarray  # (entry,)
    lines: Sequence[int] | np.ndarray | None  # each entry's line, or its row in a config; None in a binary file

    def only(self, kept: np.ndarray) -> "Entries":
        lines = None if self.lines is None else np.asarray(self.lines, np.int64)[kept]
        return Entries(self.labels, self.ends[kept], self.weights[kept], lines)


def check_count(count: int, limit: int, things: str, place: str) -> None:
    if count > limit:
        raise InputError(f"{place}: {count:,} {things}; the limit is {limit:,}.")


def graph_of_entries(file: InputFile, entries: Entries, is_ordered: bool, needs_both: bool = False) -> GraphFile:
    """With `needs_both`, each edge must be given in both directions."""
    check_count(len(entries.labels), MAX_NODES, "nodes", str(file.path))
    try:
        pairs, weights = merge_edges(entries, file.line_word, file.notice, needs_both)
    except Refusal as refusal:
        raise InputError(f"{file.place(*refusal.key)}: {refusal.reason}") from None
    check_count(len(pairs), MAX_EDGES, "edges", str(file.path))
    return GraphFile(entries.labels, pairs, weights, is_ordered)


def graph_of_matrix(file: InputFile, entries: Entries, is_one_triangle: bool = False) -> GraphFile:
    """Takes the entries of an adjacency matrix, which must be symmetric or else fill only one triangle."""
    for k in np.flatnonzero(~np.isfinite(entries.weights))[:1]:
        raise _entry_error(file, entries, k, f"is {entries.weights[k]}, not a finite number.")
    entries = _without_noise(entries.only(entries.weights != 0))
    rows, columns = entries.ends.T
    for k in np.flatnonzero(rows == columns)[:1]:
        reason = (
            f"is {entries.weights[k]:g}, so the diagonal is not zero. Expected an adjacency matrix, without self-loops."
        )
        raise _entry_error(file, entries, k, reason)
    needs_both = not is_one_triangle and bool((rows > columns).any() and (rows < columns).any())
    return graph_of_entries(file, entries, is_ordered=True, needs_both=needs_both)


def _without_noise(entries: Entries) -> Entries:
    """Drops what rounding has left of a zero: on the diagonal, or facing a zero in an otherwise symmetric matrix."""
    is_tiny = abs(entries.weights) <= _NOISE * abs(entries.weights).max(initial=0)
    if not is_tiny.any():
        return entries
    (rows, columns), size = entries.ends.astype(np.int64).T, len(entries.labels)
    is_mirrored = np.isin(columns * size + rows, rows * size + columns) & (rows != columns)
    return entries.only(~(is_tiny & ~is_mirrored & (is_mirrored.any() | (rows == columns))))


def _entry_error(file: InputFile, entries: Entries, index: int, reason: str) -> InputError:
    row, column = (quoted(entries.labels[node]) for node in entries.ends[index])
    line = "" if entries.lines is None else f":{entries.lines[index]}"
    return InputError(f"{file.path}{line}: the entry in row {row}, column {column} {reason}")


def merge_edges(
    entries: Entries, line_word: str, notice: Callable[[str], None], needs_both: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the pairs and the weights of a `GraphFile`. The key of a Refusal is the faulty entry's line."""
    if (is_island := (entries.ends[:, 0] == entries.ends[:, 1]) & (entries.weights == 0)).any():
        entries = entries.only(~is_island)  # libpysal writes an isolated node as a loop of weight 0
    labels, ends, weights, lines = entries

    def fault(index: int, reason: str) -> Refusal:
        edge = f"the edge from {quoted(labels[ends[index, 0]])} to {quoted(labels[ends[index, 1]])}"
        return Refusal(f"{edge} {reason}", *([] if lines is None else [int(lines[index])]))

    def place(index: int) -> str:
        return "in another entry" if lines is None else f"on {line_word} {lines[index]}"

    first, second = ends.astype(np.int64).T
    for index in np.flatnonzero(first == second)[:1].tolist():
        raise fault(index, "is a self-loop. An edge needs two different nodes.")
    keys = 2 * (np.minimum(first, second) * len(labels) + np.maximum(first, second)) + (first > second)
    order = np.argsort(keys, kind="stable")
    keys, weights = keys[order], weights[order]
    for k in np.flatnonzero(keys[1:] == keys[:-1])[:1]:
        advice = "A repeat may or may not be meant to add, so give it once, with its whole weight."
        raise fault(order[k + 1], f"is also {place(order[k])}. {advice}")
    keys >>= 1
    twins = np.flatnonzero(keys[1:] == keys[:-1])  # the first of each two entries that are one edge
    there, back = weights[twins] / 2, weights[twins + 1] / 2
    for k in twins[abs(there - back) > _ROUNDING * abs(there) + _NOISE * abs(weights).max(initial=0)][:1]:
        (earlier, other), (later, weight) = sorted(zip(order[k : k + 2].tolist(), weights[k : k + 2], strict=True))
        raise fault(
            later,
            f"has weight {weight}, but {other} the other way {place(earlier)}. The graph must be undirected: give "
            "both directions one weight. Weights that were standardised by row will not do.",
        )
    if (there != back).any():
        notice("weights that differ by rounding in the two directions were averaged")
        weights[twins] = there + back
    is_alone, is_kept = np.ones(len(keys), bool), weights != 0
    is_alone[twins] = is_alone[twins + 1] = is_kept[twins + 1] = False
    if needs_both and is_alone.any():
        raise fault(order[is_alone].min(), "is not given the other way too. The neighbours must be symmetric.")
    if len(twins) and is_alone.any():
        notice(
            f"{len(twins):,} of the {len(keys) - len(twins):,} edges are given both ways, and count once like the rest"
        )
    return np.stack(np.divmod(keys[is_kept], len(labels)), axis=1).astype(np.int32), weights[is_kept]
