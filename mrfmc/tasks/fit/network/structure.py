"""Reads the observations, and makes from the model's keys the network that is to be fitted to them."""

from typing import cast

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.specs import MAX_MAGNITUDE
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.inputs.arrays import require_all
from mrfmc.inputs.files import Inputs, counted
from mrfmc.models.interaction import given_beta
from mrfmc.models.ising.keys import IsingSpec
from mrfmc.readers.graphs.config_rows import graph_of_rows
from mrfmc.readers.graphs.formats import read_graph
from mrfmc.readers.graphs.graph_file import GraphFile
from mrfmc.readers.observations import Observations, observations_of_rows, read_observations
from mrfmc.readers.text.decoding import quoted
from mrfmc.tasks.fit.keys import FitConfig
from mrfmc.tasks.fit.network.terms import Network, Terms

_MOST_NODES, _MOST_NODES_WITHOUT_A_GRAPH = 10_000, 1000


def load_observations(config: FitConfig, inputs: Inputs) -> Observations:
    given = config.observations
    assert given is not None
    with under("observations"):
        file = None if isinstance(given, list) else inputs.open(given)
        found = read_observations(file) if file else observations_of_rows(cast(list, given))
        rows, nodes = found.is_down.shape
        inputs.report("observations", file, f"{counted(rows, 'row')} of {counted(nodes, 'node')}, coded {found.coding}")
        if nodes < 2:
            raise Refusal("a network needs two columns or more, one for each node.")
        has_edges = config.model_gives("graph") or config.model_gives("shape")
        if nodes > (most := _MOST_NODES if has_edges else _MOST_NODES_WITHOUT_A_GRAPH):
            without = " without a 'graph'" * (not has_edges)
            raise Refusal(f"{nodes:,} columns; at most {most:,} are allowed{without}. Each column must be a node.")
    return found


def network_of(config: FitConfig, found: Observations, inputs: Inputs) -> Network:
    """The free values are zero, and the others are those that the model's keys give."""
    spec, nodes = cast(IsingSpec, config.model), found.is_down.shape[1]
    holds_couplings = any(map(config.model_gives, ("beta", "temperature", "coupling")))
    with under("model"):
        _require_meaningful(config, spec)
        if (beta := given_beta(spec.beta, spec.temperature)) is None:
            beta = 1.0
        sites = _sites(spec, found.names, nodes, inputs, holds_couplings)
        pairs, couplings = _edges(spec, sites)
        fields = spec.field_on(sites, inputs)
        is_free = np.repeat([not config.model_gives("field"), not holds_couplings], [nodes, len(pairs)])
        if not is_free.any():
            raise Refusal("these keys fix every field and coupling, so nothing is left to fit. Leave out 'field'.")
    if config.penalty not in ("none", 0) and not is_free[nodes:].any():
        raise Refusal("a penalty is on the couplings, and the model leaves none to be fitted.", "penalty")
    terms = Terms(nodes, np.vstack([np.column_stack([np.arange(nodes), np.full(nodes, nodes)]), pairs]))
    names = sites.labels or found.names or list(map(str, range(nodes)))
    return Network(names, terms, np.where(is_free, 0, beta * np.append(fields, couplings)), is_free)


def _require_meaningful(config: FitConfig, spec: IsingSpec) -> None:
    if config.model_gives("flip_probability"):
        raise Refusal("this is for a noisy 'image', and observations are taken to be exact.", "flip_probability")
    for key in ("shape", "boundary", "lattice"):
        if config.model_gives(key) and spec.graph is not None:
            raise Refusal("this is for a lattice, and there is a 'graph'. Give one of the two.", key)
        if config.model_gives(key) and spec.shape is None:
            raise Refusal("this is for a lattice, so it needs a 'shape'. Without one, all pairs are coupled.", key)
    if isinstance(spec.coupling, list) and spec.shape is None:
        raise Refusal("a network has no axes. Give one number, or leave the key out to fit the couplings.", "coupling")


def _sites(spec: IsingSpec, names: list[str], nodes: int, inputs: Inputs, uses_weights: bool) -> Geometry:
    if spec.shape is not None:
        lattice = spec.build_geometry(inputs)
        if lattice.size != nodes:
            raise Refusal(f"the lattice has {lattice.size:,} sites, but there are {nodes:,} columns.", "shape")
        return lattice
    if spec.graph is None:
        pairs = np.column_stack(np.triu_indices(nodes, 1))
        return Graph(names or list(map(str, range(nodes))), pairs, np.ones(len(pairs)))
    with under("graph"):
        file = None if isinstance(spec.graph, list) else inputs.open(spec.graph)
        graph = read_graph(file) if file else graph_of_rows(cast(list, spec.graph))
        if graph.fields is not None:
            raise Refusal("this file gives a whole energy. To take only its edges, give {file: …, format: edges}.")
        require_all(abs(graph.weights) <= MAX_MAGNITUDE, graph.weights, "weights from -1e6 to 1e6")
        names, places, how = _matched(graph, names, nodes, inputs)
    isolated = counted(nodes - len(np.unique(graph.pairs)), "isolated node")
    unused = "; the weights are not used, as each edge's coupling is fitted" * (
        not uses_weights and bool((graph.weights != 1).any())
    )
    inputs.report(
        "graph", file, f"{counted(len(graph.pairs), 'edge')}, {isolated}, matched to the columns {how}{unused}"
    )
    return Graph(names, places[graph.pairs], graph.weights)


def _matched(graph: GraphFile, names: list[str], nodes: int, inputs: Inputs) -> tuple[list[str], np.ndarray, str]:
    """Gives the nodes' names, the column of each of the graph's nodes, and a phrase that says how it was found."""
    if len(graph.labels) > nodes:
        raise Refusal(f"the graph has {len(graph.labels):,} nodes, but the observations have {nodes:,} columns.")
    labels, (from_zero, from_one) = list(graph.labels), ([str(first + k) for k in range(nodes)] for first in (0, 1))
    own, how = (names, "by name") if names else (from_zero, "by number, from 0")
    if not names and from_one[-1] in labels and "0" not in labels:
        own, how = from_one, "by number, from 1"
    elif not names and labels and "0" not in labels and set(labels) <= set(own):
        inputs.warn(
            "the observations have no header, and the graph's nodes were taken to count the columns from 0. If they "
            f"count from 1, list the node {nodes} alone in a row of the graph; if not, the node 0."
        )
    places = {name: place for place, name in enumerate(own)}
    if not (strays := [label for label in labels if label not in places]):
        return own, np.array([places[label] for label in labels], np.int32), how
    if (
        graph.is_ordered
        and len(labels) == nodes
        and not graph.is_sorted_anew
        and (not names or labels in (from_zero, from_one))
    ):
        return names or labels, np.arange(nodes, dtype=np.int32), "in order"
    known = ", ".join(map(quoted, own[:8])) + ", …" * (nodes > 8)
    columns = f"The columns are {known}." if names else f"Those have no header, so they are numbered 0 to {nodes - 1}."
    others = f", nor are {len(strays) - 1:,} more" * (len(strays) > 1)
    raise Refusal(f"the node {quoted(strays[0])} is no column of the observations{others}. {columns}")


def _edges(spec: IsingSpec, sites: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Lists the edges in the order of the columns, and the coupling × weight of each."""
    sites, couplings = spec.coupled(sites)
    bonds, weights = zip(*sites.weighted_bonds(np.array(couplings)), strict=True)
    pairs, edge = np.unique(np.sort(np.concatenate(bonds).astype(np.int64), axis=1), axis=0, return_inverse=True)
    return pairs, np.bincount(edge.ravel(), np.concatenate(weights), len(pairs))
