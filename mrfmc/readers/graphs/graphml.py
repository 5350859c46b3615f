"""This module reads GraphML, through networkx."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mrfmc.errors import InputError, Refusal, suggest
from mrfmc.readers.graphs.graph_file import Entries, GraphFile, graph_of_entries
from mrfmc.readers.graphs.labels import as_integer_labels, sort_nodes
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted

_ROOT = re.compile(r"\s*<(?s:.{0,4096}?)(?<=<)(\w+:)?graphml\b")
_NO_WEIGHTS = ("id", "key", "x", "y")


def read_graphml(text: str, file: InputFile) -> GraphFile | None:
    if not _ROOT.match(text):
        return None
    file.read_as("GraphML", "columns")
    graph = _parsed(text, file)
    nodes = {node: place for place, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    defaults = graph.graph.get("edge_default", {})
    ends = np.array([(nodes[a], nodes[b]) for a, b, _ in edges], int).reshape(-1, 2)
    attributes = [defaults | own for _, _, own in edges]
    return graph_of_network(_labels(graph, file), ends, attributes, graph.is_directed(), file)


def graph_of_network(
    given: list[str], ends: np.ndarray, attributes: Sequence[Mapping[str, Any]], is_directed: bool, file: InputFile
) -> GraphFile:
    """`given` lists the nodes' labels, and each edge has two places in that list and some attributes."""
    weights = _weights(attributes, file)
    try:
        labels, ends = sort_nodes(given, ends)
    except Refusal as refusal:
        raise InputError(f"{file.path}: {refusal.reason}") from None
    if is_directed:
        file.notice("the edges' directions are ignored")
    found = graph_of_entries(file, Entries(labels, ends, weights, None), is_ordered=True)
    return found._replace(is_sorted_anew=labels != as_integer_labels(given))


def _parsed(text: str, file: InputFile) -> Any:
    try:
        import networkx
    except ImportError:
        raise InputError(f"{file.path}: reading GraphML needs networkx: pip install 'mrfmc[networkx]'.") from None
    if "<!ENTITY" in text:  # entities can make a small file huge
        raise InputError(f"{file.path}: GraphML that declares entities is not read.")
    if len(re.findall(r"<graph[\s>]", text)) > 1:
        raise InputError(f"{file.path}: holds several graphs, or nested ones. Save one plain graph.")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = networkx.parse_graphml(text.strip(), force_multigraph=True)
    except Exception as error:  # the XML parser's errors come through, and those of converting an attribute
        raise InputError(f"{file.path}: not readable GraphML ({' '.join(str(error).split())[:100]}).") from None
    if not len(graph):
        raise InputError(f"{file.path}: the graph has no nodes.")
    return graph


def _labels(graph: Any, file: InputFile) -> list[str]:
    """igraph calls its nodes n0, n1 and so on, and keeps their own names in an attribute."""
    names = [str(name).strip() for _, name in graph.nodes(data="name", default="")]
    if list(graph) == [f"n{k}" for k in range(len(graph))] and all(names) and len(set(names)) == len(names):
        file.notice("the nodes' labels are their attribute 'name'")
        return names
    return list(graph)


def _weights(edges: Sequence[Mapping[str, Any]], file: InputFile) -> np.ndarray:
    names = list(dict.fromkeys(name for edge in edges for name in edge))
    if file.columns is not None and (len(file.columns) != 1 or file.columns[0] not in names):
        choice = suggest(file.columns[0], names) if names else "These edges have none."
        raise InputError(f"{file.path}: here 'columns' names the one attribute that is the weight. {choice}")
    chosen = str(file.columns[0]) if file.columns else next((name for name in names if name.lower() == "weight"), None)
    if chosen is None:
        numeric = [name for name in names if any(type(edge.get(name)) in (int, float) for edge in edges)]
        for name in [name for name in numeric if name not in _NO_WEIGHTS and not file.format][:1]:
            file.warn(
                f"every edge was given weight 1, since none has a 'weight'. To use {quoted(name)}, give "
                f"{file.setting(columns=[name])}; to keep this, {file.setting(format='graphml')}."
            )
        return np.ones(len(edges))
    if bare := sum(chosen not in edge for edge in edges):
        file.notice(f"{bare:,} of the edges have no {quoted(chosen)}, and have weight 1")
    return np.array([_finite(edge.get(chosen, 1), chosen, file) for edge in edges])


def _finite(value: Any, name: str, file: InputFile) -> float:
    try:
        if np.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{file.path}: an edge's {quoted(name)} is {quoted(str(value))}, not a finite number.")
