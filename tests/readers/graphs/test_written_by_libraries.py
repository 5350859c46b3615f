"""A random graph, written by each library in each of its formats, must read back the same."""

import gzip
import warnings

import networkx as nx
import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse

from mrfmc.inputs.files import Inputs
from mrfmc.inputs.graphs import build_graph

NAMES = ["Fife", "Zürich", "C#", "São_Paulo", "x9", "Perth", "O'Neil", "Łódź", "b", "North-Ayr", "007a", "q"]


def random_graph(seed, is_weighted, is_named, has_islands):
    generator = np.random.default_rng(seed)
    size = int(generator.integers(5, len(NAMES)))
    order = generator.permutation(size).tolist()
    graph = nx.empty_graph(size)
    graph.add_edges_from((order[k], order[generator.integers(k)]) for k in range(1, size - has_islands))
    graph.add_edges_from(generator.choice(order[:-1], 2, replace=False).tolist() for _ in range(size // 2))
    for _, _, attributes in graph.edges(data=True) if is_weighted else ():
        attributes["weight"] = float(generator.choice([-1, 1]) * generator.integers(1, 40) / 8)
    return nx.relabel_nodes(graph, dict(enumerate(NAMES))) if is_named else graph


def pysal(graph):
    import libpysal

    with warnings.catch_warnings(action="ignore"):
        return libpysal.weights.W(nx.to_dict_of_lists(graph), id_order=list(graph), silence_warnings=True)


def through_pysal(kind):
    def write(graph, path):
        import libpysal

        output = libpysal.io.open(str(path), "w", kind)
        output.write(pysal(graph))
        output.close()

    return write


def edge_table(graph):
    return nx.to_pandas_edgelist(graph)


def wide_table(graph, path):
    table = edge_table(graph).assign(year=2024, note="seen, twice")
    table[table.columns[::-1]].to_csv(path)


def inla(graph, path):
    lines = [len(graph), *(" ".join(map(str, [k + 1, len(graph[k]), *(n + 1 for n in graph[k])])) for k in graph)]
    path.write_text("\n".join(map(str, lines)))


def gset(graph, path):
    edges = [f"{a + 1} {b + 1} {weight}" for a, b, weight in graph.edges(data="weight", default=1)]
    path.write_text("\n".join([f"{len(graph)} {len(edges)} ", *edges]))


def to_file(save):
    def write(graph, path):
        with path.open("wb") as output:
            save(output, graph)

    return write


def full_lists(graph, path):
    path.write_text("\n".join(" ".join(map(str, [node, *graph[node]])) for node in graph), encoding="utf-8")


# For each writer: whether it keeps weights, names and isolated nodes; and the number it gives the first node.
WRITERS = {
    "edgelist": (nx.write_edgelist, "wn", 0),
    "weighted_edgelist": (nx.write_weighted_edgelist, "wn", 0),
    "adjlist": (nx.write_adjlist, "ni", 0),
    "adjlist_with_commas": (lambda g, p: nx.write_adjlist(g, p, delimiter=","), "ni", 0),
    "full_lists": (full_lists, "ni", 0),
    "graphml": (nx.write_graphml, "wni", 0),
    "pandas_edges": (lambda g, p: edge_table(g).to_csv(p, index=False), "wn", 0),
    "pandas_edges_with_index": (lambda g, p: edge_table(g).to_csv(p, sep=";", decimal=","), "wn", 0),
    "pandas_wide": (wide_table, "wn", 0),
    "pandas_matrix": (lambda g, p: nx.to_pandas_adjacency(g).to_csv(p), "wni", 0),
    "pandas_matrix_no_index": (lambda g, p: nx.to_pandas_adjacency(g).to_csv(p, index=False), "wni", 0),
    "pandas_matrix_no_header": (lambda g, p: nx.to_pandas_adjacency(g).to_csv(p, header=False, sep="\t"), "wni", 0),
    "pandas_of_array": (lambda g, p: pandas.DataFrame(nx.to_numpy_array(g)).to_csv(p), "wi", 0),
    "savetxt": (lambda g, p: np.savetxt(p, nx.to_numpy_array(g)), "wi", 1),
    "npy": (to_file(lambda f, g: np.save(f, nx.to_numpy_array(g))), "wi", 0),
    "npy_edges": (to_file(lambda f, g: np.save(f, edge_table(g).to_numpy(float))), "w", 0),
    "npz": (to_file(lambda f, g: scipy.sparse.save_npz(f, nx.to_scipy_sparse_array(g))), "wi", 0),
    "matrix_market": (to_file(lambda f, g: scipy.io.mmwrite(f, nx.to_scipy_sparse_array(g))), "wi", 1),
    "gal": (through_pysal("gal"), "i", 0),
    "gwt": (through_pysal("gwt"), "", 0),
    "pysal_table": (lambda g, p: pysal(g).to_adjlist(drop_islands=False).to_csv(p, index=False), "ni", 0),
    "inla": (inla, "i", 1),
    "gset": (gset, "wi", 1),
}


def check_writer(name, seeds, path):
    write, keeps, first = WRITERS[name]
    for seed in seeds:
        graph = random_graph(seed, *(kept in keeps and bool(seed >> bit & 1) for bit, kept in enumerate("wni")))
        write(graph, path)
        if seed % 3 == 0:
            path.write_bytes(gzip.compress(path.read_bytes()))
        found = build_graph(path.name, {}, inputs := Inputs(path.parent))
        label = {node: str(node + first if isinstance(node, int) else node) for node in graph}
        edges = {frozenset((label[a], label[b])): weight for a, b, weight in graph.edges(data="weight", default=1)}
        pairs = (frozenset(found.labels[node] for node in pair) for pair in found.all_bonds)
        assert (dict(zip(pairs, found.strengths, strict=True)), set(found.labels)) == (edges, set(label.values()))
        assert f"{len(graph)} nodes, {len(edges)} edges" in inputs.lines[0] and not inputs.warnings


@pytest.mark.parametrize("write", [full_lists, nx.write_adjlist, nx.write_edgelist])
def test_a_large_file_is_told_from_its_ends(write, tmp_path):
    write(nx.circulant_graph(8000, [1, 5]), tmp_path / "graph")
    assert build_graph("graph", {}, Inputs(tmp_path)).degrees.tolist() == [4] * 8000


@pytest.mark.parametrize("name", WRITERS)
def test_a_random_graph_reads_back(name, tmp_path):
    check_writer(name, range(16), tmp_path / "graph")
