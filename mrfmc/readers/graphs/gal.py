"""This module reads GAL files, in which GeoDa, libpysal and spdep list each node's neighbours."""

from itertools import islice

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.graph_file import MAX_NODES, Entries, GraphFile, check_count, graph_of_entries
from mrfmc.readers.graphs.heading import Heading, is_named
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import COUNT, TextTable


def read_gal(text: str, file: InputFile) -> GraphFile | None:
    heading, is_meant = Heading.of(text), is_named(file, "gal")
    if (count := heading.declared_nodes(is_meant)) is None:
        if is_meant and heading.words:
            raise InputError(
                f"{file.path}: a GAL file starts with the number of nodes, or with 0, that number and two names."
            )
        return None
    node, neighbours = heading.following
    is_sure = is_meant or (len(heading.words) > 1 and len(node) != 3)
    if not is_sure and not (len(node) == 2 and node[1] in ("0", str(len(neighbours)))):
        return None
    table = TextTable(file.path, TextTable.parse(text, file.path, labelled=True).lines, None)
    file.read_as("GAL")
    return graph_of_entries(file, _records(table, heading.titles, count), is_ordered=True, needs_both=True)


def _records(table: TextTable, titles: int, count: int) -> Entries:
    rows = ((number, table.cells(line)) for number, line in islice(table.lines.items(), titles, None))
    header, _ = next(rows, (1, []))
    check_count(count, MAX_NODES, "nodes", f"{table.path}:{header}")
    nodes: dict[str, int] = {}
    neighbours: list[str] = []
    sizes, list_lines = [], []
    for number, cells in rows:
        if len(cells) != 2 or not cells[0] or not COUNT.fullmatch(cells[1]):
            raise table.error(number, "expected a node's label and the number of its neighbours.")
        label, size = cells[0], int(cells[1])
        if label in nodes:
            raise table.error(number, f"the node {quoted(label)} is listed a second time.")
        nodes[label] = len(nodes)
        line, listed = next(rows, (number, [])) if size else (number, [])
        if len(listed) != size:
            raise table.error(line, f"{len(listed)} neighbours, but line {number} gives {quoted(label)} {size}.")
        sizes.append(size)
        list_lines.append(line)
        neighbours += listed
    if len(nodes) != count or not count:
        raise table.error(header, f"declares {count:,} nodes, but {len(nodes):,} follow; at least 1 is needed.")
    lines = np.repeat(list_lines, sizes)
    others = np.array([nodes.get(label, -1) for label in neighbours], np.int64)
    for k in np.flatnonzero(others < 0)[:1]:
        raise table.error(lines[k], f"the neighbour {quoted(neighbours[k])} is not one of the file's nodes.")
    ends = np.stack([np.repeat(np.arange(count), sizes), others], axis=1)
    return Entries(list(nodes), ends, np.ones(len(ends)), lines)
