"""This module tells the format of a graph's file from its contents, unless the user has named it."""

import re
from collections.abc import Callable

from mrfmc.errors import InputError
from mrfmc.readers.graphs.adjacency_lists import read_adjacency_list, read_inla
from mrfmc.readers.graphs.binary import read_binary_graph
from mrfmc.readers.graphs.counted_edges import read_gset, read_gwt
from mrfmc.readers.graphs.dense import read_dense
from mrfmc.readers.graphs.dimod import read_dimod
from mrfmc.readers.graphs.edge_list import read_edge_list
from mrfmc.readers.graphs.gal import read_gal
from mrfmc.readers.graphs.graph_file import GraphFile
from mrfmc.readers.graphs.graphml import read_graphml
from mrfmc.readers.graphs.heading import is_named
from mrfmc.readers.graphs.matrix_market import read_matrix_market
from mrfmc.readers.graphs.winbugs import read_winbugs
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import decode, read_bytes

MAX_BYTES = 1 << 31

# A reader returns None for text that is not in its format. Those with the clearest marks are asked first.
_READERS: dict[str, tuple[Callable[[str, InputFile], GraphFile | None], str]] = {
    "graphml": (read_graphml, "XML whose root is <graphml>"),
    "matrix_market": (read_matrix_market, "a first line that starts with %%MatrixMarket"),
    "winbugs": (read_winbugs, "num = c(…) and adj = c(…)"),
    "dimod_spin": (read_dimod, ""),
    "dimod_binary": (read_dimod, ""),
    "inla": (read_inla, ""),
    "gwt": (read_gwt, "a first line with the number of nodes, or with 0, that number and two names"),
    "gal": (read_gal, "a first line with the number of nodes, or with 0, that number and two names"),
    "gset": (read_gset, "a first line with the numbers of nodes and of edges"),
    "matrix": (read_dense, "as many rows of numbers as columns, with at most a title, a header and row labels"),
    "adjacency_list": (read_adjacency_list, "a line for each node, with its label and its neighbours"),
    "edges": (read_edge_list, ""),
}
_LIKE_EDGES = (read_inla, read_gwt, read_gal, read_gset, read_dense, read_adjacency_list)
_OTHER_FORMATS = {
    "XML other than GraphML": r"\A\s*<(?!(?s:.{0,4096}?)(?<=[<:])graphml\b)[?!a-z]",
    "JSON": r'\A\s*(\{\s*"|\[\s*[\[{])',
    "GML": r"^graph\s*\[",
    "DOT": r"^(strict )?(di)?graph\b.{0,80}\{\s*($|\w)",
    "Pajek": r"^\*vertices\b",
    "DIMACS": r"^p (edge|col|sp|qubo) \d+ \d+",
    "UAI": r"\A\s*(markov|bayes)\s*\n\s*\d+\s*\n",
    "networkx's multiline adjacency list": r"^[^\s,;]+ \d+\n[^\s,;#%]+ \{.*\}$",
}


def read_graph(file: InputFile) -> GraphFile:
    if file.held:
        return file.held.graph(file)
    file.require_format(_READERS)
    data = read_bytes(file.path, MAX_BYTES)
    if graph := read_binary_graph(data, file, MAX_BYTES):
        return graph
    text = decode(data, file.path)
    del data
    if file.format:
        reader, mark = _READERS[file.format]
        if graph := reader(text, file):
            return graph
        raise InputError(f"{file.path}: not in the format {file.format}, which has {mark}.")
    for name, mark in _OTHER_FORMATS.items():
        if re.search(mark, text[:8192], re.IGNORECASE | re.MULTILINE):
            raise InputError(f"{file.path}: {name} is not read as a graph. Allowed: {', '.join(sorted(_READERS))}.")
    if is_named(file, "lgl"):  # its lines that name a node pass for comments
        raise InputError(f"{file.path}: igraph's LGL is not read as a graph. Save it as NCOL or GraphML.")
    readers = dict.fromkeys(reader for reader, _ in _READERS.values())
    if file.columns:  # a table whose columns are chosen is no matrix and no list of neighbours
        del readers[read_dense], readers[read_adjacency_list]
    for reader in readers:
        try:
            if graph := reader(text, file):
                return graph
        except InputError as error:
            if reader not in _LIKE_EDGES or not file.kind:
                raise
            advice = f"The file was taken for {file.kind}; for an edge list, give {file.setting(format='edges')}."
            raise InputError(f"{error} {advice}") from None
    raise AssertionError("the reader of edge lists takes any text")
