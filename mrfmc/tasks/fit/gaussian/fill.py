"""Foresees how much a sparse factorisation of the Laplacian will fill in, before any is tried."""

import math
from typing import Any, NamedTuple

import numpy as np

from mrfmc.tasks.fit.gaussian.factors import LU_OPTIONS
from mrfmc.tasks.fit.gaussian.pixels import Pixels

MOST_WORK = 5e10  # about half a minute
_WIDEST_FRONT = 12_000  # beyond, just ordering the nodes would take minutes
_PEELINGS = 32


class Fill(NamedTuple):
    entries: float  # of the triangular factor
    work: float  # the sum of the squares of its columns' lengths


def fill_of(pixels: Pixels) -> Fill:
    """The work is infinite if counting stopped because it was far too great."""
    geometry = pixels.geometry
    if not geometry.grid:
        return Fill(0, math.inf) if _front(pixels.laplacian) > _WIDEST_FRONT else _counted(pixels.laplacian)
    # These follow nested dissection, with factors that were measured.
    sides = sorted(geometry.tiling.cells.shape if geometry.tiling else geometry.shape)
    depth = sides[0] if len(sides) == 3 else 1
    density = max(1, len(geometry.all_bonds) / geometry.size / 2) if geometry.tiling else 1
    density *= 1 + sum(geometry.periodic) / 2
    front = geometry.size / sides[-1]
    entries = 2.2 * geometry.size * math.log2(2 * front * front) * max(1, depth / 4) * density**0.5
    return Fill(entries, 12 * geometry.size * front * depth * density)


def _front(laplacian: Any) -> int:
    """Counts the most nodes at one distance from a node. Trees and hubs fill in little, so they are left out."""
    from scipy.sparse.csgraph import dijkstra

    links = (laplacian < 0).astype(np.int32)
    kept = links.sum(axis=1) < 10 * math.sqrt(links.shape[0])
    for _ in range(_PEELINGS):
        kept &= links @ kept > 2
    if not kept.any():
        return 0
    core = links[kept][:, kept]
    distances = dijkstra(core, indices=int(core.sum(axis=1).argmax()), unweighted=True)
    return int(np.bincount(distances[np.isfinite(distances)].astype(int)).max())


def _counted(laplacian: Any) -> Fill:
    """Eliminates the nodes symbolically, in the order that the factorisation will take."""
    from scipy.sparse import diags_array, triu
    from scipy.sparse.linalg import spilu

    # An incomplete factorisation that drops every entry is SciPy's one way to give that order.
    matrix = (laplacian + diags_array(laplacian.diagonal() + 1)).tocsc()
    order = np.argsort(spilu(matrix, drop_tol=1e9, fill_factor=1, **LU_OPTIONS).perm_c)
    later = triu(matrix[order][:, order], 1, "csr")
    starts, waiting, entries, work = later.indptr.tolist(), dict[int, set[int]](), 0, 0
    for node in range(len(order)):
        column = waiting.pop(node, set())
        column.update(later.indices[starts[node] : starts[node + 1]].tolist())
        column.discard(node)
        entries, work = entries + len(column) + 1, work + len(column) ** 2
        if work > MOST_WORK:
            return Fill(entries, math.inf)
        if column:
            parent = min(column)
            lesser, waiting[parent] = sorted([waiting.get(parent, set()), column], key=len)
            waiting[parent] |= lesser
    return Fill(entries, work)
