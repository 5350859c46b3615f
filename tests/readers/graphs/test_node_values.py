import numpy as np
import pandas
import pytest

from mrfmc.config.files import FileSpec
from mrfmc.errors import InputError, Refusal
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.graphs import build_graph
from mrfmc.inputs.site_values import site_values
from mrfmc.readers.graphs.node_values import read_node_values
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.table import TextTable


@pytest.fixture
def file(tmp_path):
    def file(text, name="v.txt"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return file


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0\n-2.5", None),
        ("0 -2.5", None),
        ("Rates of 2024\nrate\n0\n-2.5", None),
        ("a 0\nb -2.5", ["a", "b"]),
        ("sep=,\nWard 1,0\nWard 2,-2.5", ["Ward 1", "Ward 2"]),
        ("07,0\n1,-2.5", ["07", "1"]),
        ("1.0e+00 0\n2.0e+00 -2.5", ["1", "2"]),
        ("Rates, by county\ncounty;rate\nNew York;0\nC#;-2,5", ["New York", "C#"]),
        ('"x"\n"a" 0\n"b" -2.5', ["a", "b"]),
        ('"id" "x"\n"1" "a" 0\n"2" "b" -2.5', ["a", "b"]),
        ('"","id","x"\n"1",5,0\n"2",3,-2.5', ["5", "3"]),
        (pandas.Series({"a": 0, "b": -2.5}).to_csv(), ["a", "b"]),
        (pandas.DataFrame([["a", 0], ["b", -2.5]]).to_csv(), ["a", "b"]),
        (pandas.DataFrame([["a", 0], ["b", -2.5]]).to_csv(index=False), ["a", "b"]),
    ],
)
def test_node_values(text, labels, file):
    found = read_node_values(InputFile(file(text)))
    assert (found.labels, found.values.tolist()) == (labels, [0, -2.5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a 1\nb 2\na 3", ":3: the label 'a' is also on line 1"),
        ("a,1\nb,", ":2: .* missing"),
        ("a,\nb,2", ":1: .* missing"),
        ("a\nb 2", ":1: .* missing"),
        ("id x\na\nb 2\nc 3", ":2: .* missing"),
        ("id x\n1 two\n2 3", ":2: value 2 is 'two'"),
        ("a NA\nb 2", ":1: value 2 is 'NA'"),
        (",1\nb,2\nc,3", ":1: a label is missing"),
        ("a 1 2\nb 3 4", ":1: 3 columns"),
        ("rate\n0,5\n1,25", ":2: .* decimal comma"),
        ("a 0,5\nb 1,5", ":1: .* a separator or a decimal mark"),
        ("1\ninf", ":2: value 1 is 'inf'"),
    ],
)
def test_bad_node_values(text, words, file):
    with pytest.raises(InputError, match=words):
        read_node_values(InputFile(file(text)))


def test_node_values_in_npy(tmp_path):
    np.save(tmp_path / "v.npy", [[1], [2]])
    assert read_node_values(InputFile(tmp_path / "v.npy")).values.tolist() == [1, 2]
    np.save(tmp_path / "v.npy", np.eye(2))
    with pytest.raises(InputError, match="one row or column"):
        read_node_values(InputFile(tmp_path / "v.npy"))


PATH = [[0, 1], [1, 2]]
TREES = [["Ash", "Birch"], ["Birch", "Elm"]]


@pytest.fixture
def on_graph(file, tmp_path):
    """Gives each node's value, with None for a missing one, and all the warnings."""

    def on_graph(edges, text, **keys):
        inputs, given = Inputs(tmp_path), FileSpec(file=file(text).name, **keys)
        graph = build_graph(edges if isinstance(edges, list) else file(edges, "g.txt").name, {"image": given}, inputs)
        values = site_values(given, graph, inputs, "image", allows_missing=True)
        found = {label: None if np.isnan(value) else value for label, value in zip(graph.labels, values, strict=True)}
        return found, " ".join(inputs.warnings)

    return on_graph


@pytest.mark.parametrize("options", [{}, {"header": False}, {"index_label": "tree"}, {"sep": "\t"}, {"na_rep": "NA"}])
def test_a_random_series_with_holes_reads_back(options, on_graph):
    random = np.random.default_rng(0)
    for hole in range(3):
        series = pandas.Series(random.normal(size=3), random.permutation(["Ash", "Birch", "Elm"]), name="height")
        series.iloc[hole] = np.nan
        assert on_graph(TREES, series.to_csv(**options)) == (series.to_dict() | {series.index[hole]: None}, "")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("age,tree,height,note\n9,Elm,3,tall\n,Ash,1,\n7,Birch,,", {"columns": ["tree", "height"]}),
        ("Elm 9 3\nAsh 8 1\nBirch 7 -1", {"columns": [0, 2], "missing": -1}),
        (",age,height\nElm,9,3\nAsh,8,1\nBirch,7,NA", {"columns": ["height"]}),
        ("tree,2024\nElm,3\nAsh,1\nBirch,NaN", {"header": True}),
        ("Elm,Ash,Birch\n3,1,", {}),
        ("tree,height\n#Elm,7\nElm,3\nAsh,1\nBirch,", {}),
    ],
)
def test_columns_and_marks(text, keys, on_graph):
    assert on_graph(TREES, text, **keys) == ({"Ash": 1, "Birch": None, "Elm": 3}, "")


def test_the_header_of_a_series_shifts_no_value(on_graph):
    text, right = pandas.Series([1.5, np.nan, 2.5]).to_csv(index=False), {"0": 1.5, "1": None, "2": 2.5}
    found, warnings = on_graph(PATH, text)
    assert found == right
    assert "header: false" in warnings
    assert on_graph(PATH, text, header=True) == (right, "")
    assert on_graph(PATH, text, header=False) == ({"0": 0, "1": 1.5, "2": None, "3": 2.5}, "")
    assert on_graph(PATH, "0\n1.5\n2.5") == ({"0": 0, "1": 1.5, "2": 2.5}, "")
    market = "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n"
    assert on_graph(market, text) == ({"1": 1.5, "2": None, "3": 2.5}, "")
    with pytest.raises(InputError, match="header: true"):
        on_graph(market, "0\n1\n1\n0")


@pytest.mark.parametrize(
    ("edges", "text", "keys", "size", "words"),
    [
        (PATH, "0\n4\n5\n6", {}, 4, "header: true"),
        (TREES, "tree,0\nAsh,1.5\nBirch,2.5\nElm,3.5", {}, 3, "header: false"),
        (TREES, "tree,2024\nAsh,1.5\nBirch,2.5\nElm,3.5", {}, 4, "header: true"),
        ([[1, 2]], "0,1\n1,0.5\n2,1.5", {}, 2, "header: false"),
        (PATH, "id,x\n2,5\n0,6\n1,7", {"columns": ["x"]}, 3, "columns: [id, x]"),
        (PATH, "5\n\n6\n7", {}, 3, "blank line"),
        (TREES, "Ash,1\nBirch,2\nElm,3\n#oak,4", {}, 3, "skipped as a comment"),
        *((TREES, f"Ash,1\nBirch,2\nElm,3\n{twin},9", {}, 4, "spelling of 'Elm'") for twin in ("ELM", "Elm.", "E lm")),
        (PATH, "0,1\n1,2\n2,3\n02,9", {}, 4, "spelling of '2'"),
    ],
)
def test_doubts_draw_a_warning(edges, text, keys, size, words, on_graph):
    found, warnings = on_graph(edges, text, **keys)
    assert len(found) == size
    assert words in warnings


def test_a_label_without_an_edge_is_an_isolated_node(on_graph):
    assert on_graph(TREES, "Ash,1\nBirch,2\nElm,3\nOak,") == ({"Ash": 1, "Birch": 2, "Elm": 3, "Oak": None}, "")


def test_a_label_may_start_like_a_comment(on_graph):
    assert on_graph([["#r", "%c"]], "#r,1\n# a remark\n%c,2") == ({"#r": 1, "%c": 2}, "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Ash,1\nElm,3", "no value for the node 'Birch'.*list it with NA"),
        ("Ash,1\nBIRCH,2\nElm,3", "no value for the node 'Birch', but has one for 'BIRCH'"),
        ("tree,age,height\nAsh,1,2", r"Choose from tree, age, height, as in .*columns: \[tree, height\]"),
    ],
)
def test_values_that_do_not_fit_the_graph(text, words, on_graph):
    with pytest.raises((InputError, Refusal), match=words):
        on_graph(TREES, text)


@pytest.mark.parametrize(
    ("text", "rows", "doubtful"),
    [
        (pandas.DataFrame({"source": ["a", "#r", "%c"], "target": ["b", "a", "#r"]}).to_csv(index=False), (3, 4), ()),
        ("source,target\n#a,#b\n#c,#d", (2, 3), ()),
        ("#r;a;2\na;b;1", (1,), ()),
        ("a #r\n#r b\n#some remark\n#c a", (2,), (4,)),
        ("a,b\n#c,d", (), (2,)),
        ("# from,to\na,b", (), ()),
        ("#from,to\na,b", (), ()),
        ("#year,2024\nfrom,to\n1,2", (), ()),
        ("a,b\n#a,c\n#Note, this\nb,c", (), ()),
        ("#Nodes: 3\n1 2\n#7 2\n2 3", (), ()),
    ],
)
def test_rows_that_start_like_comments(text, rows, doubtful, tmp_path):
    table = TextTable.parse(text, tmp_path, labelled=True)
    assert (table.hash_rows, table.doubtful_comments) == (rows, doubtful)
    assert set(rows) <= table.lines.keys()
