"""This module reads graphs that have a line for each node with its neighbours: adjacency lists, and INLA's graphs."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.readers.graphs.edge_rows import with_quoted_tuples
from mrfmc.readers.graphs.graph_file import MAX_NODES, Entries, GraphFile, graph_of_entries
from mrfmc.readers.graphs.heading import Heading
from mrfmc.readers.graphs.labels import NumberedLabels, check_label, listed_nodes, sort_nodes
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import COUNT, TextTable, without_comments
from mrfmc.readers.text.tokens import Tokens

_SAMPLE, _TITLES = 1 << 15, 10  # characters at either end of a file; lines at its top
_WORD = re.compile(r"[^\s,;]+")
_WITH_COLON = re.compile(r"[^:{}]+:(\s[^:{}]*)?")  # such as a: b c
_HEADER = re.compile(r'[^,;\t]+[,;\t]"?neighbou?rs"?\s*', re.IGNORECASE)

Neighbours = dict[str, tuple[int, list[str]]]  # for each node, its line and the labels on it


def read_inla(text: str, file: InputFile) -> GraphFile | None:
    """After the number of nodes, each node has its own number, its count of neighbours, and their numbers."""
    heading = Heading.of(text)
    if file.format != "inla" and not _starts_like_inla(heading):
        return None
    bare = without_comments(text).split("\n")
    for title in islice((k for k, line in enumerate(bare) if line.strip()), heading.titles):
        bare[title] = ""
    widths = np.array([len(line.split()) for line in bare])
    if file.format != "inla" and np.count_nonzero(widths) != int(heading.words[0]) + 1 and widths.max() <= 3:
        return None
    file.read_as("INLA")
    tokens = Tokens("\n".join(bare), file.path)
    size = tokens.integer("the number of nodes", 1, MAX_NODES)
    records = []
    for _ in range(size):
        start = tokens.position
        tokens.integer("a node", 0, size)
        for _ in range(tokens.integer("the number of its neighbours", 0, size - 1)):
            tokens.integer("a neighbour", 0, size)
        records.append(start)
    tokens.require_end("the last node")
    values, starts = tokens.values.astype(np.int64), np.array(records)
    is_neighbour = np.ones(len(values), bool)
    is_neighbour[0] = is_neighbour[starts] = is_neighbour[starts + 1] = False
    first = int(values[starts].min() > 0)
    for index in np.setdiff1d(np.arange(size), np.unique(values[starts], return_index=True)[1])[:1]:
        raise tokens.error(starts[index], f"the node {values[starts[index]]} is listed a second time.")
    is_node = is_neighbour.copy()
    is_node[starts] = True
    for index in np.flatnonzero(is_node & ((values < first) | (values >= first + size)))[:1]:
        raise tokens.error(index, f"{values[index]} is no node; they run from {first} to {first + size - 1:,}.")
    ends = np.column_stack([np.repeat(values[starts], values[starts + 1]), values[is_neighbour]]) - first
    lines = np.repeat(np.arange(len(bare)) + 1, widths)[is_neighbour]
    entries = Entries(NumberedLabels.counting(first, size), ends, np.ones(len(ends)), lines)
    return graph_of_entries(file, entries, is_ordered=True, needs_both=True)


def _starts_like_inla(heading: Heading) -> bool:
    records = [words for words in heading.following if words]
    is_counted = len(heading.words) == 1 and all(
        COUNT.fullmatch(word) for row in [heading.words, *records] for word in row
    )
    if not (is_counted and records):
        return False
    return all(row[1:2] == [str(len(row) - 2)] and int(row[0]) <= int(heading.words[0]) for row in records)


def read_adjacency_list(text: str, file: InputFile) -> GraphFile | None:
    """Each line has a node and then its neighbours. An edge may stand on the lines of both its ends, or of one."""
    if not file.format and not _may_be_list(text):
        return None
    table = TextTable.parse(with_quoted_tuples(text), file.path, labelled=True)
    has_colons = all(map(_WITH_COLON.fullmatch, table.lines.values()))
    if not (neighbours := _neighbours(table, file, has_colons)):
        return None
    is_closed = has_colons and any(other in neighbours for _, others in neighbours.values() for other in others)
    if not (file.format or is_closed or _is_evident(neighbours, file)):
        return None
    file.read_as("an adjacency list", "header")
    nodes = {label: place for place, label in enumerate(neighbours)}
    ends, lines = [], []
    for label, (line, others) in neighbours.items():
        for other in (label, *others):
            check_label(table, line, other)
        ends += [(nodes[label], nodes.setdefault(other, len(nodes))) for other in others]
        lines += [line] * len(others)
    try:
        labels, pairs = sort_nodes(list(nodes), np.array(ends, np.int64).reshape(-1, 2))
    except Refusal as refusal:
        line = next((line for label, (line, others) in neighbours.items() if refusal.key[0] in (label, *others)), 1)
        raise table.error(line, refusal.reason) from None
    graph = graph_of_entries(file, Entries(labels, pairs, np.ones(len(pairs)), lines), is_ordered=False)
    return graph._replace(listed=neighbours.keys(), format="adjacency_list")


def _may_be_list(text: str) -> bool:
    """Spares a large table of edges from being parsed twice.

    Its lines are all as long. Lists can be so too, but then each neighbour has a line that names the node in return.
    """
    if len(text) < 2 * _SAMPLE or ": " in text[:_SAMPLE]:
        return True
    sample = text[:_SAMPLE].split("\n")[_TITLES:-1] + text[-_SAMPLE:].split("\n")[1:]
    rows = [words for line in sample if (words := _WORD.findall(line))]
    if len(set(map(len, rows))) != 1:
        return True
    node, *others = map(re.escape, rows[0])
    returns = (rf"(?m)^{other}[\s,;](.*[\s,;])?{node}(?![^\s,;])" for other in others[-2:])
    return len(others) > 1 and all(re.search(pattern, text) for pattern in returns)


def _neighbours(table: TextTable, file: InputFile, has_colons: bool) -> Neighbours | None:
    if has_colons:
        table = replace(table, separator="," if any("," in line for line in table.lines.values()) else None)
    neighbours: Neighbours = {}
    has_header = _HEADER.fullmatch(next(iter(table.lines.values()))) if file.header is None else file.header
    for number, line in islice(table.lines.items(), bool(has_header), None):
        head, _, rest = line.partition(":")
        label, *others = [head.strip().strip('"'), *table.cells(rest)] if has_colons else table.cells(line) or [""]
        if label in neighbours:
            if file.format:
                raise table.error(number, f"the node {quoted(label)} also has line {neighbours[label][0]}.")
            return None
        neighbours[label] = number, [other for other in others if other]
    for label, (number, others) in neighbours.items():
        is_packed = len(others) == 1 and others[0] not in neighbours
        if is_packed and (listed := listed_nodes(others[0], neighbours)) is not None:
            neighbours[label] = number, listed
    return neighbours


def _is_evident(neighbours: Neighbours, file: InputFile) -> bool:
    """Tells whether the lines can only be lists of neighbours, and warns if they could be either those or edges."""
    arcs = {(label, other) for label, (_, others) in neighbours.items() for other in others}
    sizes = [len(others) for _, others in neighbours.values()]
    if max(sizes) < 2 or len(arcs) < sum(sizes) or any(b not in neighbours or a == b for a, b in arcs):
        return False
    returns = sum((b, a) in arcs for a, b in arcs)
    if not returns:  # as networkx writes them, so the last of the joined nodes stands alone on its line
        return any(not neighbours[other][1] for _, other in arcs)
    if returns < len(arcs):
        return False
    are_edges = set(sizes) <= {0, 2} and all(COUNT.fullmatch(other) for _, other in arcs)
    weights = {(label, others[0]): others[1] for label, (_, others) in neighbours.items() if are_edges and others}
    if are_edges and all(weights.get((b, a), weight) == weight for (a, b), weight in weights.items()):
        file.warn(
            "each line was taken as an edge with a weight, but could be a node with its two neighbours. If so, give "
            f"{file.setting(format='adjacency_list')}; if not, format: edges."
        )
        return False
    return True
