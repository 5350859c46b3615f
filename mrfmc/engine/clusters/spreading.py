"""Spreads marks along open bonds, with AND and OR, in 256 replicates at once.

`marks` has a half for each site, and `links` a half for each bond. A *pass* goes once through them all, forwards and
backwards in turn. It carries a mark any distance in its own direction, so a cluster needs as many passes as its paths
have turns.
"""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.simd.lanes import Vector, load_half, splat_half, store
from mrfmc.jit import inline


class ClusterGraph(NamedTuple):
    """The sites and bonds. A lattice counts as a torus, and its bonds go axis by axis, one for each site.

    Other sites may lie in *lines*. Each line then has a stretch of bonds that lead to it from the line before, and a
    stretch that runs along it from site to site.
    """

    ends: np.ndarray  # (bond, 2)
    shape: np.ndarray  # of a lattice, as three sides of which only the first ones may be 1; empty for a graph
    stretches: np.ndarray = np.zeros(0, np.int64)  # (2 × line + 1,): the first bond of each; empty without lines


@inline
def _add_shortcuts(links: np.ndarray, rows: int, columns: int) -> None:
    """Links the fourth side of each square that has three. The clusters are the same, but need fewer passes."""
    across = rows * columns
    for row in range(rows):
        here, below = row * columns, (row + 1) % rows * columns
        first = left = load_half(links, here)
        for column in range(columns):
            right = load_half(links, here + column + 1) if column + 1 < columns else first
            top, bottom = load_half(links, across + here + column), load_half(links, across + below + column)
            three = (top & bottom & (left | right)) | (left & right & (top | bottom))
            store(links, across + here + column, top | three)
            store(links, across + below + column, bottom | three)
            store(links, here + column, left | three)
            left = right | three


@inline
def _pass_along_row(
    marks: np.ndarray, links: np.ndarray, here: int, along: int, length: int, source: int, bridge: int
) -> None:
    """The row at `here` takes marks from the row at `source`, over the links at `bridge`, and hands them both ways."""
    carried = load_half(marks, here + length - 1) & load_half(links, along + length - 1)
    for step in range(length):
        arriving = load_half(marks, source + step) & load_half(links, bridge + step)
        mark = load_half(marks, here + step) | arriving | carried
        store(marks, here + step, mark)
        carried = mark & load_half(links, along + step)
    mark = load_half(marks, here)
    for step in range(length - 1, -1, -1):
        mark = load_half(marks, here + step) | (mark & load_half(links, along + step))
        store(marks, here + step, mark)


@inline
def _pass_over_lattice(marks: np.ndarray, links: np.ndarray, shape: np.ndarray, number: int) -> None:
    layers, rows, length = shape[0], shape[1], shape[2]
    sites = layers * rows * length
    between_rows = sites * (layers > 1)
    along = between_rows + sites * (rows > 1)
    # On three axes, every four passes take the four pairs of directions.
    row_step = 1 - 2 * (number & 1)
    layer_step = row_step if number & 2 else -row_step
    for count in range(layers):
        layer = count if layer_step > 0 else layers - 1 - count
        if layers > 1:
            here, source = layer * rows * length, (layer - layer_step) % layers * rows * length
            bridge = source if layer_step > 0 else here
            for step in range(rows * length):
                arriving = load_half(marks, source + step) & load_half(links, bridge + step)
                store(marks, here + step, load_half(marks, here + step) | arriving)
        before = rows - 1 if row_step > 0 else 0
        for index in range(rows):
            row = index if row_step > 0 else rows - 1 - index
            here, source = (layer * rows + row) * length, (layer * rows + before) * length
            bridge = between_rows + (source if row_step > 0 else here)
            _pass_along_row(marks, links, here, along + here, length, source, bridge)
            before = row


@inline
def _pass_over_lines(marks: np.ndarray, links: np.ndarray, graph: ClusterGraph, number: int) -> None:
    """Each line in turn takes marks from the last one that was visited, and hands them both ways."""
    ends, stretches = graph.ends, graph.stretches
    lines, is_back = len(stretches) // 2, number & 1
    for count in range(lines):
        line = lines - 1 - count if is_back else count
        gap = (line + is_back) % lines
        for bond in range(stretches[2 * gap], stretches[2 * gap + 1]):
            source, site = ends[np.uint64(bond), np.uint64(is_back)], ends[np.uint64(bond), np.uint64(1 - is_back)]
            store(marks, site, load_half(marks, site) | (load_half(marks, source) & load_half(links, bond)))
        first, stop = stretches[2 * line + 1], stretches[2 * line + 2]
        if first == stop:
            continue
        mark = load_half(marks, ends[np.uint64(first), 0])
        for bond in range(first, stop):
            site = ends[np.uint64(bond), 1]
            mark = load_half(marks, site) | (mark & load_half(links, bond))
            store(marks, site, mark)
        for bond in range(stop - 1, first - 1, -1):
            site = ends[np.uint64(bond), 0]
            mark = load_half(marks, site) | (mark & load_half(links, bond))
            store(marks, site, mark)


@inline
def _pass_over_graph(marks: np.ndarray, links: np.ndarray, ends: np.ndarray, number: int) -> None:
    for count in range(len(ends)):
        bond = len(ends) - 1 - count if number & 1 else count
        one, other = ends[np.uint64(bond), 0], ends[np.uint64(bond), 1]
        first, second = load_half(marks, one), load_half(marks, other)
        shared = (first | second) & load_half(links, bond)
        store(marks, one, first | shared)
        store(marks, other, second | shared)


@inline
def spread(graph: ClusterGraph, marks: np.ndarray, links: np.ndarray, passes: int) -> Vector:
    """Makes the passes, and returns the *unfinished* lanes, in which a link still leaves the marked sites."""
    ends, shape = graph.ends, graph.shape
    if len(shape) and shape[0] == 1 and shape[1] > 1:
        _add_shortcuts(links, shape[1], shape[2])
    for number in range(passes):
        if len(shape):
            _pass_over_lattice(marks, links, shape, number)
        elif len(graph.stretches):
            _pass_over_lines(marks, links, graph, number)
        else:
            _pass_over_graph(marks, links, ends, number)
    unfinished = splat_half(0)
    for bond in range(len(ends)):
        differ = load_half(marks, ends[np.uint64(bond), 0]) ^ load_half(marks, ends[np.uint64(bond), 1])
        unfinished |= differ & load_half(links, bond)
    return unfinished
