"""However a file is saved it reads the same, and however it is damaged it gives a result or an InputError."""

import contextlib
import io
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from mrfmc.errors import InputError
from mrfmc.readers.arrays.formats import read_array
from mrfmc.readers.chains.formats import read_chains
from mrfmc.readers.graphs.formats import read_graph
from mrfmc.readers.graphs.node_values import read_node_values
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.uai import read_evidence, read_uai

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
TITLES = ["", "Données du lac\n", "Survey of the north, part 2\nsecond draft\n", "# café; 1,2\n"]
# With three decimals, 1,234 alone would be ambiguous.
numbers = st.integers(-(10**6), 10**6).map(lambda value: value / 100)
words = st.sampled_from(["Zürich", "New York", "a", "b", "C#", "007", "12", "O'Neil", "x,y", "NA"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("readers") / "file"


def save(data, path, lines, start="", comment="#"):
    gap = data.draw(st.sampled_from(["\n", "\n\n", " \n", f"\n{comment} é\n"]))
    text = start + data.draw(st.sampled_from(TITLES)) + gap.join(lines) + data.draw(st.sampled_from(["", "\n\n"]))
    text = text.replace("\n", data.draw(st.sampled_from(["\n", "\r\n", "\r"])))
    path.write_bytes(text.encode(data.draw(st.sampled_from(ENCODINGS))))
    return path


def save_table(data, path, names, rows):
    mark = data.draw(st.sampled_from([" ", "\t", ",", ";"]))
    style = data.draw(st.sampled_from(["plain", "R"] if mark == " " else ["plain", "R", "pandas"]))

    def cell(value):
        if isinstance(value, float):
            return str(value).replace(".", "," if mark == ";" else ".")
        return value if value.isalnum() and value != "NA" and style != "R" else f'"{value}"'

    header = [""] * (style == "pandas") + [cell(name) for name in names]
    rows = [[cell(str(k))] * (style != "plain") + [cell(value) for value in row] for k, row in enumerate(rows)]
    start = "sep=;\n" if mark == ";" and (len(header) == 1 or data.draw(st.booleans())) else ""
    return save(data, path, [mark.join(row) for row in [header, *rows]], start)


@seeded
@given(data=st.data(), width=st.integers(1, 4))
def test_matrices_and_chains(path, data, width):
    rows = data.draw(st.lists(st.lists(numbers, min_size=width, max_size=width), min_size=2, max_size=4))
    names = ["a", "b", "é", "d"][:width]
    assert read_array(InputFile(save_table(data, path, names, rows))).tolist() == rows
    (chain,) = read_chains(path)
    assert (chain.names, chain.draws.tolist()) == (names, rows)


@seeded
@given(data=st.data(), values=st.dictionaries(words, numbers, min_size=1))
def test_node_values(path, data, values):
    found = read_node_values(InputFile(save_table(data, path, ["node", "value"], values.items())))
    assert (found.labels, found.values.tolist()) == (list(values), list(values.values()))


def edges_of(graph):
    pairs = [frozenset(graph.labels[node] for node in pair) for pair in graph.pairs]
    return dict(zip(pairs, graph.weights, strict=True))


def graphs(labels):
    return st.dictionaries(st.frozensets(labels, min_size=2, max_size=2), numbers.filter(bool), min_size=1, max_size=6)


@seeded
@given(data=st.data(), edges=graphs(words) | graphs(st.integers(0, 11).map(str)), both=st.booleans())
def test_edge_lists(path, data, edges, both):
    rows = [[*sorted(pair)[::way], weight] for way in (1, -1)[: 1 + both] for pair, weight in edges.items()]
    assert edges_of(read_graph(InputFile(save_table(data, path, ["from", "to", "weight"], rows)))) == edges


@seeded
@given(data=st.data(), edges=graphs(st.sampled_from("12345")))
def test_gal_and_matrix_market(path, data, edges):
    lines = [data.draw(st.sampled_from(["5", "0 5 map ID"]))]
    for node in "31524":
        others = [other for other in "12345" if frozenset([node, other]) in edges]
        lines += [f"{node} {len(others)}", " ".join(others)]
    graph = read_graph(InputFile(save(data, path, lines)))
    assert (graph.labels, edges_of(graph)) == (list("31524"), dict.fromkeys(edges, 1))
    lines = ["%%MatrixMarket matrix coordinate real symmetric", f"5 5 {len(edges)}"]
    lines += [f"{max(pair)} {min(pair)} {weight}" for pair, weight in edges.items()]
    assert edges_of(read_graph(InputFile(save(data, path, lines, comment="%")))) == edges


@seeded
@given(data=st.data(), sizes=st.lists(st.integers(1, 3), min_size=2, max_size=3))
def test_uai_and_evidence(path, data, sizes):
    scopes = [scope for length in range(3) for scope in itertools.permutations(range(len(sizes)), length)]
    scopes = data.draw(st.lists(st.sampled_from(scopes), max_size=3))
    counts = [int(np.prod([sizes[k] for k in scope])) for scope in scopes]
    tables = [data.draw(st.lists(st.floats(0, 1e300), min_size=count, max_size=count)) for count in counts]
    rows = [["MARKOV"], [len(sizes)], sizes, [len(scopes)], *([len(row), *row] for row in scopes + tables)]
    model = read_uai(InputFile(save(data, path, [" ".join(map(str, row)) for row in rows])))
    assert model.cardinalities.tolist() == sizes
    assert [(scope, table.ravel().tolist()) for scope, table in model.factors] == list(zip(scopes, tables, strict=True))
    seen = {k: size - 1 for k, size in enumerate(sizes) if data.draw(st.booleans())}
    lines = ["1"] * data.draw(st.booleans()) + [str(len(seen))] + [f"{k} {state}" for k, state in seen.items()]
    assert read_evidence(InputFile(save(data, path, lines)), model.cardinalities) == seen


def picture(values, kind, **options):
    file = io.BytesIO()
    Image.fromarray(values).save(file, kind, **options)
    return file.getvalue()


@seeded
@given(data=st.data(), bits=st.sampled_from([8, 16]), kind=st.sampled_from(["PNG", "TIFF", "PPM"]))
def test_pictures(path, data, bits, kind):
    rows = data.draw(st.lists(st.lists(st.integers(0, 2**bits - 1), min_size=3, max_size=3), min_size=1, max_size=3))
    path.write_bytes(picture(np.array(rows, f"u{bits // 8}"), kind))
    assert read_array(InputFile(path)).tolist() == rows


PIXELS = np.arange(6, dtype=np.uint8).reshape(2, 3)
SAMPLES = [
    b"Title\n,0,1\n0,1.5,2\n1,3,4\n",
    b'"from" "to"\n"1" "a b" 2\n"2" 2 3\n',
    b"sep=;\nfrom;to;weight\n1;2;0,5\n2;3;1\n4\n",
    b"1 2 {'weight': 2}\n2 3 {}\n",
    b"1 2\n2 3\n",
    b"a,1\nb,2\n",
    b"3\n1 1\n2\n2 1\n1\n3 0\n",
    b"list(num = c(1, 1), adj = c(2, 1), weights = c(1, 1))",
    b"%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n2 1 1\n",
    b"%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n",
    b"MARKOV\n2\n2 2\n2\n1 0\n2 0 1\n2 1 2\n4 1 2 3 4\n",
    b"1\n2 0 1 1 0\n",
    b"P2 2 1 9 3 4",
    b"P4 3 1\n\x80",
    *(picture(PIXELS, kind) for kind in ("PNG", "TIFF", "PPM")),
]
PIECES = [
    b"",
    *(bytes([byte]) for byte in b'\n\r\t ,;"#%-.019ea{}\0\x0c\x1c\xa0\xff'),
    b"NA",
    b"1e999",
    "²\u2003".encode(),
]
READERS = [
    lambda p: read_array(InputFile(p)),
    read_chains,
    lambda p: read_graph(InputFile(p)),
    lambda p: read_node_values(InputFile(p)),
    lambda p: read_uai(InputFile(p)),
    lambda p: read_evidence(InputFile(p), np.array([2, 2])),
]


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        end = start + draw(st.sampled_from([0, 1, 1, 3, 999]))
        content = content[:start] + draw(st.sampled_from(PIECES)) + content[end:]
    return content


@pytest.mark.filterwarnings("error")
@settings(seeded, max_examples=500)
@given(content=damaged() | st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=20).map(b"".join))
def test_any_bytes_give_a_result_or_an_input_error(path, content):
    path.write_bytes(content)
    for reader in READERS:
        with contextlib.suppress(InputError):
            reader(path)
