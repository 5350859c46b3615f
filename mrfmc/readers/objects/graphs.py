"""This module reads the graphs of networkx, the sparse matrices of SciPy and the spatial weights of libpysal."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.binary import graph_of_sparse
from mrfmc.readers.graphs.graph_file import Entries, GraphFile, graph_of_entries
from mrfmc.readers.graphs.graphml import graph_of_network
from mrfmc.readers.graphs.labels import as_integer_labels
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.objects.protocol import Snapshot, plain
from mrfmc.readers.text.decoding import quoted

# A fault is known by a phrase of its message, and each library has its own way to mend it.
_LOOP, _DIAGONAL, _REPEAT, _UNEQUAL, _ONE_WAY = "is a self-loop", "the diagonal", "A repeat", "undirected", "symmetric."
_NETWORKX_ADVICE = {
    _LOOP: "G.remove_edges_from(list(networkx.selfloop_edges(G))) removes the loops.",
    _REPEAT: "networkx.Graph(G) keeps one edge of each pair of nodes.",
}
_SPARSE_ADVICE = {
    _DIAGONAL: "A.setdiag(0) clears the diagonal.",
    _ONE_WAY: "A.maximum(A.T) joins two nodes if either has the other as a neighbour.",
}
_W_ADVICE = {
    _LOOP: "libpysal.weights.fill_diagonal(w, 0) removes the loops.",
    _UNEQUAL: "w.transform = 'b' gives every edge the weight 1, and 'o' restores the original weights.",
    _ONE_WAY: "w.symmetrize() joins two nodes if either has the other as a neighbour.",
}
_GRAPH_ADVICE = {
    _LOOP: "graph.assign_self_weight(0) removes the loops.",
    _UNEQUAL: "graph.transform('b') gives every edge the weight 1.",
    _ONE_WAY: "graph.to_W().symmetrize() joins two nodes if either has the other as a neighbour.",
}


@contextmanager
def _advising(advice: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        remedies = [remedy for phrase, remedy in advice.items() if phrase in str(error)]
        raise InputError(" ".join([str(error), *remedies[:1]])) from None


def _labels_of(nodes: Iterable[Any]) -> list[str]:
    labels = as_integer_labels([str(plain(node)) for node in nodes])
    if not labels:
        raise InputError("the graph has no nodes.")
    for label in (label for label, count in Counter(labels).items() if count > 1):
        raise InputError(f"several nodes are written {quoted(label)}, such as a number and a string. Rename one.")
    return labels


@dataclass(frozen=True, eq=False, repr=False)
class NetworkxGraph(Snapshot):
    """It is read like the GraphML that networkx would write."""

    labels: list[str]
    ends: np.ndarray  # (edge, 2)
    attributes: list[dict[str, Any]]  # of each edge
    is_directed: bool

    @classmethod
    def of(cls, graph: Any) -> "NetworkxGraph":
        places, edges = {node: place for place, node in enumerate(graph)}, list(graph.edges(data=True))
        ends = np.array([(places[a], places[b]) for a, b, _ in edges], np.int64).reshape(-1, 2)
        defaults = graph.graph.get("edge_default", {})  # from read_graphml
        attributes = [{str(key): plain(value) for key, value in (defaults | own).items()} for _, _, own in edges]
        kind = f"networkx {'Multi' * graph.is_multigraph()}{'Di' * graph.is_directed()}Graph"
        extent = f"{len(places):,} nodes and {len(edges):,} edges"
        return cls(kind, extent, _labels_of(graph), ends, attributes, graph.is_directed())

    def graph(self, file: InputFile) -> GraphFile:
        file.require_format(("graphml",))
        file.read_as(self.title, "columns")
        with _advising(_NETWORKX_ADVICE):
            return graph_of_network(self.labels, self.ends, self.attributes, self.is_directed, file)


@dataclass(frozen=True, eq=False, repr=False)
class SparseMatrix(Snapshot):
    """It is read like the .npz file that SciPy would write."""

    shape: tuple[int, ...]
    places: tuple[np.ndarray, ...]  # of the entries, along each axis
    values: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> "SparseMatrix":
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        shape = tuple(map(int, entries.shape))
        places = tuple(axis.astype(np.int64) for axis in entries.coords)
        return cls("SciPy sparse matrix", f"shape {' × '.join(map(str, shape))}", shape, places, entries.data)

    def graph(self, file: InputFile) -> GraphFile:
        from scipy.sparse import coo_array

        file.require_format(("matrix",))
        with _advising(_SPARSE_ADVICE):
            return graph_of_sparse(coo_array((self.values, self.places), self.shape, copy=True), file, self.title)

    def _refusal(self, wanted: str) -> InputError:
        return InputError("a sparse matrix is read only as a graph. Give its .toarray().")


@dataclass(frozen=True, eq=False, repr=False)
class SpatialWeights(Snapshot):
    """As in a GAL file, the nodes keep their order, and every edge must be given in both directions."""

    labels: list[str]
    ends: np.ndarray  # (entry, 2)
    weights: np.ndarray
    is_standardised: bool  # by row
    advice: dict[str, str]

    @classmethod
    def of_w(cls, w: Any) -> "SpatialWeights":
        pairs = [(node, other) for node in w.id_order for other in w.neighbors[node]]
        weights = [weight for node in w.id_order for weight in w.weights[node]]
        return cls._of("libpysal W", w.id_order, pairs, weights, w.transform, _W_ADVICE)

    @classmethod
    def of_graph(cls, graph: Any) -> "SpatialWeights":
        table = graph.adjacency
        return cls._of("libpysal Graph", graph.unique_ids, table.index, table, graph.transformation, _GRAPH_ADVICE)

    @classmethod
    def _of(
        cls, kind: str, nodes: Any, pairs: Any, weights: Any, transform: str, advice: dict[str, str]
    ) -> "SpatialWeights":
        places = {node: place for place, node in enumerate(nodes)}
        try:
            ends = np.array([(places[node], places[other]) for node, other in pairs], np.int64).reshape(-1, 2)
        except KeyError as error:
            raise InputError(f"the neighbour {quoted(str(plain(error.args[0])))} is not among the ids.") from None
        extent, is_standardised = f"{len(places):,} nodes", str(transform).upper() == "R"
        return cls(kind, extent, _labels_of(nodes), ends, np.array(weights, float), is_standardised, advice)

    def graph(self, file: InputFile) -> GraphFile:
        file.require_format(("gal",))
        file.read_as(self.title)
        for entry in np.flatnonzero(~np.isfinite(self.weights))[:1]:
            node, other = (quoted(self.labels[end]) for end in self.ends[entry])
            raise InputError(
                f"{file.path}: the edge from {node} to {other} has weight {self.weights[entry]}, not a finite number."
            )
        entries = Entries(self.labels, self.ends, self.weights, None).only(self.weights != 0)
        with _advising(self.advice):
            graph = graph_of_entries(file, entries, is_ordered=True, needs_both=True)
        if self.is_standardised:
            file.notice("the weights are standardised by row, and were used as they are")
        return graph
