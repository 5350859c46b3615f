import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from mrfmc.errors import InputError, Refusal
from mrfmc.readers.graphs.config_rows import graph_of_rows
from mrfmc.readers.graphs.formats import read_graph
from mrfmc.readers.input_file import InputFile

MARKET = "%%MatrixMarket matrix "


@pytest.fixture
def file(tmp_path):
    def file(text, name="g.txt"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return file


def described(graph):
    """Such as 'a b c: a-b b-c*0.5'."""
    assert (graph.pairs.dtype, graph.weights.dtype) == (np.int32, np.float64)
    assert graph.pairs.shape == (len(graph.weights), 2)
    assert graph.pairs.tolist() == sorted(map(sorted, graph.pairs.tolist()))
    edges = [
        f" {graph.labels[a]}-{graph.labels[b]}" + f"*{weight:g}" * bool(weight != 1)
        for (a, b), weight in zip(graph.pairs, graph.weights, strict=True)
    ]
    return f"{' '.join(graph.labels)}:{''.join(edges)}"


@pytest.mark.parametrize(
    ("text", "graph"),
    [
        ("10 2\n2 -1\n", "-1 2 10: -1-2 2-10"),
        ("010 002\n002 1\n", "1 002 010: 1-002 002-010"),
        ("  1 007\n  2   1\n", "1 2 007: 1-2 1-007"),
        ("1 99999999999999999999\n", "1 99999999999999999999: 1-99999999999999999999"),
        ("0 1\n1 0", "0 1: 0-1"),
        ("0,1\n0,2\n", "0 1 2: 0-1 0-2"),
        ("1 2 0.5\n2 1 .5\n2 3 0\n9", "1 2 3 9: 1-2*0.5"),
        ("1.000e+00 2.000e+00\n2.0 1.0E+01", "1 2 10: 1-2 2-10"),
        ("b a\na c -0.5\nd", "b a c d: b-a a-c*-0.5"),
        ("a b\nc d", "a b c d: a-b c-d"),
        ("n1 n2\nn3 n4\nn4 n5", "n1 n2 n3 n4 n5: n1-n2 n3-n4 n4-n5"),
        ("u v\nv w", "u v w: u-v v-w"),
        ('% remark\n"New York"\t"C#" # remark\nC# Rome', "New York C# Rome: New York-C# C#-Rome"),
        (
            "Ward #3,New York\nNew York,Rome\nSan Marino,",
            "Ward #3 New York Rome San Marino: Ward #3-New York New York-Rome",
        ),
        ('from,to\n"NA",ZA', "NA ZA: NA-ZA"),
        ("Borders, 2024\nSource,Target,Weight\nx,y,2", "x y: x-y*2"),
        ("My graph\nfrom to\nx y", "x y: x-y"),
        ("sep=;\nvon;nach;J\nx;y;0,5", "x y: x-y*0.5"),
        ("a,b,weight\na,b,2", "a b: a-b*2"),
        ("A map of 2024\ni j\n1 2\n2 3", "1 2 3: 1-2 2-3"),
        ("from to\n3\n1 2\n2 4", "1 2 3 4: 1-2 2-4"),
        ('"","V1","V2"\n"1","x","y"\n"2","y","z"', "x y z: x-y y-z"),
        ('"from" "to"\n"1" 5 6\n"2" 6 7', "5 6 7: 5-6 6-7"),
        (",0,1\n0,5,6\n1,6,7", "5 6 7: 5-6 6-7"),
        (",source,target,weight\n0,05,6,2\n1,6,7,3", "05 6 7: 05-6*2 6-7*3"),
        ("id,source,target\n1,5,6", "5 6: 5-6"),
        ("from,to,year\n1,2,1999", "1 2: 1-2"),
        ("weight,v,u\n0.5,a,b\n2,a,c", "b a c: b-a*0.5 a-c*2"),
        ("Source;Target;Type;Id;Label;Weight\na;b;Undirected;0;;0,5\nc;;;;;", "a b c: a-b*0.5"),
        ('id,node1,node2,note\n1,"x, y","NA","a ""b"" c"', "x, y NA: x, y-NA"),
        ("0,1\na,b\nb,c", "a b c: a-b b-c"),
        ("from,to,weight\n0,1,1\n2,2,0", "0 1 2: 0-1"),
        ("1 2 0.30000000000000004\n2 1 0.3", "1 2: 1-2*0.3"),
        ("from,to\nann,bob\n#cats,ann", "ann bob #cats: ann-bob ann-#cats"),
        ("1: 2 3\n2: 1\n3: 1", "1 2 3: 1-2 1-3"),
        ("New York: Ohio, Maine\nOhio:", "New York Ohio Maine: New York-Ohio New York-Maine"),
        ("0 1 2\n1 3\n2 3\n3", "0 1 2 3: 0-1 0-2 1-3 2-3"),
        ("0 3 map ID\n1 2 1\n2 1 1", "1 2: 1-2"),
        ("0 1 {'weight': 0.5}\n1 2 {'weight': 2}", "0 1 2: 0-1*0.5 1-2*2"),
        ("0 1 {}\n1 2 {'colour': 'red', 'weight': np.float64(2.5)}", "0 1 2: 0-1 1-2*2.5"),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}", "(0, 0) (0, 1) (1, 1): (0, 0)-(0, 1) (0, 1)-(1, 1)"),
    ],
)
def test_edge_lists(text, graph, file):
    found = read_graph(given := InputFile(file(text)))
    assert (described(found), found.is_ordered, given.warnings) == (graph, False, [])


@pytest.mark.parametrize(
    ("text", "graph"),
    [
        ("3\n7 1\n05\n9 0\n\n05 1\n7\n", "7 9 05: 7-05"),
        ("Counties\n0 3 map ID\nx 0\ny 1\nz\nz 1\ny", "x y z: y-z"),
        ("1\n0 0\n", "0:"),
        ("5 3\n1 2 0.5\n1 3 1\n2 4 -1", "1 2 3 4 5: 1-2*0.5 1-3 2-4*-1"),
        ("3\n1 2 2 3\n3 1 1\n2 1 1", "1 2 3: 1-2 1-3"),
        ("3\n0 0\n1 1 2\n2 1 1", "0 1 2: 1-2"),
        ("1e-17 1 0\n1 0 1\n1e-17 1 0", "1 2 3: 1-2 2-3"),
        ("0 1 0\n1 0 1\n0 1 0", "1 2 3: 1-2 2-3"),
        (",a,b\na,0,1\nb,1,0", "a b: a-b"),
        (",c,a,b\na,2,0,1\nb,0,1,0\nc,0,2,0", "a b c: a-b a-c*2"),
        ('"","X01","a.b","c"\n"01",0,1,0\n"a b",1,0,2\n"c",0,2,0', "01 a b c: 01-a b a b-c*2"),
        ('"V1" "V2" "V3"\n"1" 0 1 0\n"2" 1 0 0\n"3" 0 0 0', "1 2 3: 1-2"),
        ("a b c d\n0 1 1 0\n1 0 0 1\n1 0 0 1\n0 1 1 0", "a b c d: a-b a-c b-d c-d"),
        ("Couplings of the sample\n0 1 0 0\n0 0 2 0\n0 0 0 3\n0 0 0 0", "1 2 3 4: 1-2 2-3*2 3-4*3"),
        ("list(y = c(" + "1,\n" * 3000 + "1), num = c(1, 1), adj = c(2, 1))", "1 2: 1-2"),
        ("num = vector of counts\nadj = a list\nlist(num = c(1, 1), adj = c(2, 1))", "1 2: 1-2"),
        (MARKET + "coordinate unsigned-integer symmetric\n2 2 1\n2 1 3", "1 2: 1-2*3"),
        ("list(num = c(1, 2, 1, 0),\nadj = c(2,\n1, 3,\n2), sumNumNeigh = 4)", "1 2 3 4: 1-2 2-3"),
        (MARKET + "coordinate pattern symmetric\n% remark\n3 3 1\n2 1", "1 2 3: 1-2"),
        (MARKET + "coordinate integer general\n3 3 3\n1 2 4\n2 3 -1\n3 3 0", "1 2 3: 1-2*4 2-3*-1"),
        (MARKET + "coordinate real general\n2 2 0", "1 2:"),
        (MARKET.upper() + "ARRAY REAL GENERAL\n2 2\n0\n0\n.5\n0", "1 2: 1-2*0.5"),
    ],
)
def test_formats_that_order_their_nodes(text, graph, file):
    found = read_graph(given := InputFile(file(text)))
    assert (described(found), found.is_ordered, given.warnings) == (graph, True, [])


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_array])
def test_matrix_market_as_scipy_writes_it(form, symmetry, tmp_path):
    upper = np.triu(np.arange(16.0).reshape(4, 4) % 7, 1)
    scipy.io.mmwrite(tmp_path / "g.mtx", form(upper + upper.T), symmetry=symmetry)
    assert described(read_graph(InputFile(tmp_path / "g.mtx"))) == "1 2 3 4: 1-2 1-3*2 1-4*3 2-3*6 3-4*4"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no labels"),
        ("from,to", "no edges follow"),
        ("a|b\nb|c", "no line holds an edge"),
        ("1 2\n\n3 3", ":3: .* self-loop"),
        ("1 2 1\n2 3 1\n2 1 2", ":3: .* weight 2.0, but 1.0 the other way on line 1"),
        ("a b\nb c\na b", ":3: .* also on line 1"),
        ("1 2\n01 3", ":2: '1' and '01' may be one node or two"),
        ("x,a b\nx,c\nc,a\xa0b", ":3: .* one node or two"),
        ("1 2 nan", ":1: value 3 is 'nan'"),
        ("a,b,NA\nb,c,2", ":1: value 3 is 'NA'"),
        ("a,b,high\nb,c,2", ":1: .* names a node"),
        ("a,b,\nb,c,2", ":1: the weight is missing"),
        ("from to weight\n1 2\n2 3", ":2: the weight is missing"),
        ("1,NA\n2,3", ":1: 'NA' marks a missing label"),
        (",2\n2,3", ":1: a label is missing"),
        ("1,,2\n2,,3", ":1: a label is missing"),
        ("1 2\n2 3\n3 1O", ":3: '1O' does not look like a label"),
        ("0.5 1.5\n2.5 3.5", ":1: '0.5' does not look like a label"),
        ("1,2\n2 3\n3,4", ":2: '2 3' holds a separator"),
        ("1 2\t5\n2 3\t6", ":1: '1 2' holds a separator"),
        ("1\t2\t1,234\n2\t3\t0.5", ":1: '1,234' has a comma"),
        ("county,adjacent\nFife,Perth\nPerth,Angus", ":1: .* may be a title or a header"),
        ("u v\na b\nb c", ":1: .* may be a title or a header"),
        ("Graph 1\n1 2\n2 3", ":1: .* header: false"),
        ("from,to\na,b\nfrom,to\nb,c", ":3: a header among the edges"),
        ("from to\n1 5 6\n2 6 7", ":2: 3 values, but the header has 2"),
        ("V1 V2\n1 5 6\n2 6 7", ":1: .* may hold row labels"),
        ("a b 0,5\nb c 1,5", ":1: .* a separator or a decimal mark"),
        ("a b {'J': 2}", ":1: .* no 'weight'"),
        ("4\n0 1\n1 2\n2 3", ":1: .* count of the nodes or edges"),
        ("0 2\n3 0", "undirected.* taken for an adjacency matrix"),
        (",a,b\na,0,1\nb,2,0", "undirected.* taken for an adjacency matrix"),
        ('<?xml version="1.0"?>', "GraphML"),
        ("0 1\n1 {}\n1 0", "multiline adjacency list"),
        ("0 1 2\n1 3\n2 3", ":2: .* format: adjacency_list"),
        ("a b 1 2\nb c 3 4", r":1: 4 values.* columns: \[0, 1\]"),
        ("p,q,r,s\n1,2,3,4", r":1: .* columns: \[p, q\]"),
        ("from,to,weight,note\n1,2,x,y\n2,3,1,z", ":2: value 3 is 'x'"),
        ("note,weight,from,to\nx,,1,2\ny,1,2,3", ":2: the weight is missing"),
        ("0,1\n0,1\n1,2", ":1: .* header: true"),
        ("0 0 0.5\n0 1 2", ":1: .* self-loop.* format: dimod_spin"),
        ("# vartype=INTEGER\n0 1 2", "Allowed: SPIN, BINARY"),
        ("3\n1 1 2\n2 1 1\n3 1 1", ":4: .* symmetric.* taken for INLA"),
        ("3\n1 1 2\n2 1 1\n2 0", ":4: the node 2 is listed a second time"),
        ("0 2 map ID\n1 2 1\n2 3 1", ":1: declares 2 nodes, but the edges name 3"),
        ("1 .5 0 0 0\n.5 1 0 0 0\n0 0 1 0 0\n0 0 0 1 0\n0 0 0 0 1", ":1: .* the diagonal is not zero"),
        (",a,b,c,d\na,0,1,0,0\nb,1,0,0,0\nc,0,0,0,NA\nd,0,0,0,0", ":4: value 5 is 'NA'"),
        (",a,b,c,e\na,0,1,0,0\nb,1,0,0,0\nc,0,0,0,0\nd,0,0,0,0", ":1: the column 'e' stands for the row 'd'"),
        ("<graphml><graph><node id='a'/>", "not readable GraphML"),
        ("*Vertices 2\n*Edges\n1 2", "Pajek"),
        ("graph G {\na -- b\n}", "DOT"),
        ("2\n1 1\n2\n2 0", ":3: .* must be symmetric"),
        ("2\n1 1\n3\n2 1\n1", ":3: the neighbour '3'"),
        ("3\n1 1\n2\n2 1\n1", ":1: declares 3 nodes, but 2 follow"),
        ("0 2 map ID\n1 2\n2\n2 1\n1", ":3: 1 neighbours, but line 2"),
        ("2\n1 0\n1 0", ":3: .* a second time"),
        ("0 99999999999 map ID\n1 0", "the limit is 67,108,864"),
        ("list(num = c(1, 1), adj = c(2,\n3))", ":2: adj holds 3"),
        ("list(num = c(1, 1), adj = c(2))", "adds up to 2"),
        ("list(num = c(1, 1), adj = 2:1)", "each entry written out"),
        (MARKET + "coordinate complex general\n", "'complex' is not read"),
        (MARKET + "coordinate real skew-symmetric\n", "'skew-symmetric' is not read"),
        (MARKET + "coordinate real general\n2 3 0", ":2: .* square"),
        (MARKET + "coordinate real general\n2 2 1\n1 1 3", ":3: .* the diagonal is not zero"),
        (MARKET + "coordinate real general\n2 2 1\n0 1 3", ":3: .* from 1 to 2"),
        (MARKET + "coordinate real general\n2 2 2\n1 2 3", ":2: declares 2 entries, but 1"),
        (MARKET + "coordinate real general\n2 2 1\n1 2", ":3: 2 values"),
        (MARKET + "coordinate pattern general\n3 3 2\n1 2\n3 2", ":3: .* must be symmetric"),
        (MARKET + "coordinate pattern general\n99999999 99999999 0", "the limit is 67,108,864"),
        (MARKET + "array real general\n99999 99999", "the limit is"),
    ],
)
def test_bad_graphs_name_the_line_and_the_cause(text, words, file):
    with pytest.raises(InputError, match=words):
        read_graph(InputFile(file(text)))


@pytest.mark.parametrize(
    ("text", "words", "keys", "taken", "other_keys", "other"),
    [
        ("0,1\n1,2\n2,3", "pandas", {"header": False}, "0 1 2 3: 0-1 1-2 2-3", {"header": True}, "1 2 3: 1-2 2-3"),
        ("0,1,2\n5,6,3", "pandas", {"header": False}, "0 1 5 6: 0-1*2 5-6*3", {"header": True}, "5 6: 5-6*3"),
        ("0,1,2\n5,6,0.5", "pandas", {"header": True}, "5 6: 5-6*0.5", {"header": False}, "0 1 5 6: 0-1*2 5-6*0.5"),
        (
            "1 2 3\n2 1 3\n3 1 2",
            "two neighbours",
            {"format": "edges"},
            "1 2 3: 1-2*3 1-3*2",
            {"format": "adjacency_list"},
            "1 2 3: 1-2 1-3 2-3",
        ),
        ("0 2 map ID\n1 2 7.5", "distances", {"columns": [0, 1, 2]}, "1 2: 1-2*7.5", {"columns": [0, 1]}, "1 2: 1-2"),
        (
            "from,to,distance\n1,2,9",
            "binds",
            {"columns": [0, 1, 2]},
            "1 2: 1-2*9",
            {"columns": ["from", "to"]},
            "1 2: 1-2",
        ),
        (
            "from,to,rho,p\n1,2,.5,.1",
            "weight 1",
            {"columns": ["from", "to"]},
            "1 2: 1-2",
            {"columns": ["FROM", "to", "rho"]},
            "1 2: 1-2*0.5",
        ),
    ],
)
def test_a_doubt_is_told_and_can_be_settled_either_way(text, words, keys, taken, other_keys, other, file):
    given = InputFile(file(text))
    assert described(read_graph(given)) == taken
    (warning,) = given.warnings
    assert words in warning and all(key in warning for key in other_keys)
    for options, graph in ((keys, taken), (other_keys, other)):
        given = InputFile(file(text), **options)
        assert (described(read_graph(given)), given.warnings) == (graph, [])


@pytest.mark.parametrize(
    ("text", "keys", "graph"),
    [
        ("county,adjacent\nFife,Perth", {"header": True}, "Fife Perth: Fife-Perth"),
        ("u v\na b\nb c", {"header": False}, "u v a b c: u-v a-b b-c"),
        ("1 2 9 .5\n2 3 9 .25", {"columns": [0, 1, 3]}, "1 2 3: 1-2*0.5 2-3*0.25"),
        ("Title\np,q,r,s\n1,2,3,4", {"columns": ["s", "q"]}, "2 4: 2-4"),
        ("V1 V2\n1 5 6\n2 6 7", {"row_labels": True}, "5 6 7: 5-6 6-7"),
        ("0,5,6\n1,6,7", {"row_labels": True}, "5 6 7: 5-6 6-7"),
        ("a b {'J': 2}", {"columns": ["J"]}, "a b: a-b*2"),
        ("a b {'J': 2}", {"columns": [0, 1]}, "a b: a-b"),
        ("a b c\nb d", {"format": "adjacency_list"}, "a b c d: a-b a-c b-d"),
        ("4 3\n1 2\n2 3\n1 3", {"format": "gset"}, "1 2 3 4: 1-2 1-3 2-3"),
        ("2 1 1 2 2 1 1", {"format": "inla"}, "1 2: 1-2"),
        ("0 2\n3 0", {"format": "edges"}, "0 2 3: 0-2 0-3"),
        ("0 1\n1 0", {"format": "matrix"}, "1 2: 1-2"),
        ("0.5 1.5\n2.5 1.5", {"format": "edges"}, "0.5 1.5 2.5: 0.5-1.5 1.5-2.5"),
        ("0 1 2\n1 0 1", {"format": "dimod_spin"}, "0 1: 0-1*-3"),
    ],
)
def test_keys_settle_what_would_be_refused(text, keys, graph, file):
    given = InputFile(file(text), **keys)
    assert (described(read_graph(given)), given.warnings) == (graph, [])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"format": "edge"}, "Did you mean 'edges'"),
        ({"format": "graphml"}, "not in the format graphml"),
        ({"columns": ["from", "too"]}, "Did you mean 'to'"),
        ({"columns": ["from"]}, "the two ends"),
        ({"columns": [0, 0]}, "twice"),
        ({"missing": [0]}, "no use for 'missing'"),
    ],
)
def test_bad_keys(keys, words, file):
    with pytest.raises(InputError, match=words):
        read_graph(InputFile(file("from,to\n1,2"), **keys))


@pytest.mark.parametrize("text", [MARKET + f"coordinate pattern general\n{2**26} {2**26} 1\n1 2", f"{2**26} 1\n1 2 1"])
def test_a_count_of_nodes_takes_no_memory(text, file):
    tracemalloc.start()
    try:
        graph = read_graph(InputFile(file(text)))
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()
    assert (len(graph.labels), graph.labels[-1]) == (2**26, str(2**26))


def test_rows_of_a_config():
    assert described(graph_of_rows([["b", "a"], ["a", 3, 0.5], ["d"]])) == "b a 3 d: b-a a-3*0.5"
    assert described(graph_of_rows([[10, 2], ["2", 10], [1]])) == "1 2 10: 2-10"
    assert described(graph_of_rows([["alone"]])) == "alone:"


@pytest.mark.parametrize(
    "row",
    [[], "ab", [1, 2, 3, 4], [True, 2], [1.5, 2], [None], [3, 4, "x"], [3, 4, 10**400], [3, 3], [2, 1, 5], ["01"]],
)
def test_a_bad_row_is_named(row):
    with pytest.raises(Refusal) as caught:
        graph_of_rows([[9], [1, 2], row])
    assert caught.value.key == (2,)


@pytest.mark.skipif("MRFMC_REFERENCE_DATA" not in os.environ, reason="needs the reference data")
@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [("columbus.gal", 49, 118), ("states48.gal", 48, 107), ("sids2.gal", 100, 231), ("geobugs_scot", 56, 117)],
)
def test_the_maps_of_pysal(name, nodes, edges):
    graph = read_graph(InputFile(Path(os.environ["MRFMC_REFERENCE_DATA"], "adjacency_pysal", name)))
    assert (len(graph.labels), len(graph.pairs)) == (nodes, edges)


def test_a_declared_header_is_found_above_many_isolated_nodes(file):
    text = "from,to,weight\na,b,2\n" + "".join(f"{node}\n" for node in "cdefgh")
    assert described(read_graph(InputFile(file(text), header=True))) == "a b c d e f g h: a-b*2"
