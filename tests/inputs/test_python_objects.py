"""An object that a real library made gives the answer, the warnings and the refusals of its twin file."""

import io
import json
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from libpysal import graph as pysal_graph
from libpysal import io as pysal_io
from libpysal import weights as pysal
from PIL import Image
from scipy import sparse
from tools import errors_off, row, run

import mrfmc
from mrfmc.config.files import FileSpec
from mrfmc.errors import InputError, Refusal
from mrfmc.experiment.cells import load_experiment
from mrfmc.experiment.python_data import as_config_data
from mrfmc.inputs.arrays import load_array, load_series
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.graphs import build_graph
from mrfmc.inputs.site_values import site_values
from mrfmc.readers.observations import read_observations
from mrfmc.study import Study
from mrfmc.tasks.fit.observed.data import read_observed

pytestmark = pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")

BITS = np.array([[1, 0, 0, 1, 1], [0, 1, 1, 1, 0], [0, 0, 1, 0, 1], [1, 1, 0, 0, 0]])
GREYS = (np.arange(20).reshape(4, 5) * 37 % 251).astype(np.uint8)
POINTS = np.array([[0, 0], [1, 0], [3, 0], [7, 0.0]])
REFUSED = (InputError, Refusal)


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Inputs()


def given(value, **keys):
    return FileSpec(**as_config_data({"file": value, **keys}))


def contents(graph):
    labels = list(graph.labels)
    edges = zip(graph.all_bonds.tolist(), graph.strengths.tolist(), strict=True)
    return labels, {(labels[a], labels[b]): weight for (a, b), weight in edges}


def unordered(labels, edges):
    return set(labels), {frozenset(ends): weight for ends, weight in edges.items()}


def towns(kind=nx.Graph):
    graph = kind()
    graph.add_node("NA")
    graph.add_weighted_edges_from([("Perth", "#1", np.float64(0.5)), ("#1", "Argyll, Bute", -2), ("Fife", "Perth", 1)])
    return graph


TOWNS = (
    ["NA", "Perth", "#1", "Argyll, Bute", "Fife"],
    {("Perth", "#1"): 0.5, ("#1", "Argyll, Bute"): -2, ("Perth", "Fife"): 1},
)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_is_read_like_its_graphml(inputs, kind):
    nx.write_graphml(graph := towns(kind), "g.graphml")
    assert contents(build_graph(given(graph), {}, inputs)) == contents(build_graph("g.graphml", {}, inputs)) == TOWNS
    assert inputs.lines[0].startswith(
        f"graph, from a networkx {kind.__name__}: 5 nodes, 3 edges of weight -2 to 1, 1 is"
    )
    assert inputs.lines[0].partition(":")[2] == inputs.lines[1].partition(":")[2] and not inputs.warnings


@pytest.mark.parametrize("kind", ["csr_array", "csc_matrix", "coo_array", "lil_array", "dok_matrix", "dia_array"])
def test_sparse_matrices(inputs, kind):
    matrix = getattr(sparse, kind)(nx.to_numpy_array(towns()))
    sparse.save_npz("g.npz", matrix.tocsr())
    found = contents(build_graph(given(matrix), {}, inputs))
    assert found == contents(build_graph("g.npz", {}, inputs))
    assert found == (list("01234"), {("1", "2"): 0.5, ("2", "3"): -2, ("1", "4"): 1})


def test_a_numpy_matrix_is_not_taken_for_rows_of_edges(inputs):
    def edges(array):
        model = load_experiment({"model": {"type": "ising", "beta": 1, "graph": array}}).cells[0].config.model
        return contents(model.build_geometry(inputs))[1]

    assert edges(1 - np.eye(3, dtype=int)) == {("0", "1"): 1, ("0", "2"): 1, ("1", "2"): 1}
    assert edges(np.array([[0, 1, 2], [1, 2, 3], [2, 3, 4]])) == {("0", "1"): 2, ("1", "2"): 3, ("2", "3"): 4}
    assert edges(np.array([[0, 1, 0.5]])) == {("0", "1"): 0.5}


def test_frames_of_edges_and_matrices(inputs):
    edges = nx.to_pandas_edgelist(towns())
    lone = pd.concat([pd.DataFrame({"source": ["NA"]}), edges])
    matrix = nx.to_pandas_adjacency(towns())
    frames = [lone, lone.convert_dtypes(), lone.astype({"source": "category"}), lone.set_index(["source", "target"])]
    frames += [lone.assign(note="x")[["weight", "note", "source", "target"]], lone.set_axis([0, 1, 2], axis=1)]
    frames += [matrix, matrix.iloc[:, ::-1], matrix.reset_index(), matrix.reset_index(drop=True)]
    for frame in frames:
        assert unordered(*contents(build_graph(given(frame), {}, inputs))) == unordered(*TOWNS)
    chosen = given(lone.rename(columns={"weight": "rho"}).assign(km=3), columns=["source", "target", "rho"])
    assert unordered(*contents(build_graph(chosen, {}, inputs))) == unordered(*TOWNS) and not inputs.warnings


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (pd.DataFrame({"from": [0, 1], "to": [1, 2], "distance": [2.0, 3.5]}), "was taken as weights"),
        (pd.DataFrame({"from": [0, 1], "to": [1, 2], "p": [2, 3], "q": [1, 1]}), "every edge was given weight 1"),
        (pd.DataFrame({"from": [0, 1, 4], "to": [1, 2, 5]}), "but without 3"),
        (pd.DataFrame({"from": ["Fife", "fife"], "to": ["Perth", "Perth"]}), "taken as different nodes"),
        (pd.DataFrame({"from": ["a", "b", "c"], "to": ["b,c", "a", "a"]}), "may list several"),
    ],
)
def test_a_frame_of_edges_warns_as_its_file_does(inputs, frame, words):
    frame.to_csv("g.csv", index=False)
    assert contents(build_graph(given(frame), {}, inputs)) == contents(build_graph("g.csv", {}, inputs))
    assert [words in warning for warning in inputs.warnings] == [True, True]


def test_read_csv_may_have_taken_a_row_for_the_header(inputs):
    np.savetxt("g.csv", [[0, 1], [1, 2], [2, 3]], "%d", ",")
    np.savetxt("image.csv", BITS, "%d", ",")
    build_graph(given(pd.read_csv("g.csv", header=None)), {}, inputs)
    load_array(given(pd.read_csv("image.csv", header=None)), inputs, "image")
    assert not inputs.warnings
    build_graph(given(pd.read_csv("g.csv")), {}, inputs)
    load_array(given(pd.read_csv("image.csv")), inputs, "image")
    assert ["header=None" in warning for warning in inputs.warnings] == [True, True]


def test_libpysal_is_read_like_its_gal(inputs):
    w = pysal.W({"b": ["a", "d"], "a": ["b"], "c": [], "d": ["b"]}, id_order=["c", "d", "b", "a"])
    file = pysal_io.open("g.gal", "w")
    file.write(w)
    file.close()
    expected = (["c", "d", "b", "a"], {("d", "b"): 1, ("b", "a"): 1})
    for source in ("g.gal", given(w), given(pysal_graph.Graph.from_W(w))):
        assert contents(build_graph(source, {}, inputs)) == expected
    labels, edges = contents(build_graph(given(pysal_graph.Graph.from_W(w).adjacency), {}, inputs))
    assert sorted(labels) == list("abcd") and len(edges) == 2 and not inputs.warnings


def standardised(w):
    w.transform = "r"
    return w


def test_standardised_weights_are_used_only_if_they_are_symmetric(inputs):
    ring = standardised(pysal.W.from_networkx(nx.cycle_graph(4)))
    assert set(contents(build_graph(given(ring), {}, inputs))[1].values()) == {0.5}
    assert "standardised by row" in inputs.lines[0]


@pytest.mark.parametrize(
    ("make", "remedy"),
    [
        (lambda: nx.Graph([(0, 0), (0, 1)]), "G.remove_edges_from(list(networkx.selfloop_edges(G)))"),
        (lambda: nx.MultiGraph([(0, 1), (1, 0)]), "networkx.Graph(G)"),
        (lambda: sparse.csr_array(np.ones((2, 2))), "A.setdiag(0)"),
        (lambda: sparse.csr_array(np.roll(np.eye(3), 1, 0)), "A.maximum(A.T)"),
        (lambda: standardised(pysal.lat2W(2, 3)), "w.transform = 'b'"),
        (lambda: pysal.KNN(POINTS, 1), "w.symmetrize()"),
        (lambda: pysal.Kernel(POINTS), "libpysal.weights.fill_diagonal(w, 0)"),
        (lambda: pysal_graph.Graph.from_W(pysal.lat2W(2, 3)).transform("r"), "graph.transform('b')"),
        (lambda: pysal_graph.Graph.from_W(pysal.KNN(POINTS, 1)), "graph.to_W().symmetrize()"),
        (lambda: pysal_graph.Graph.from_W(pysal.Kernel(POINTS)), "graph.assign_self_weight(0)"),
    ],
)
def test_a_faulty_graph_is_refused_with_a_remedy_that_works(inputs, make, remedy):
    with pytest.raises(Refusal) as refusal:
        build_graph(given(graph := make()), {}, inputs)
    assert remedy in refusal.value.reason
    names = dict.fromkeys(["G", "A", "w", "graph"], graph) | {"networkx": nx, "libpysal": sys.modules["libpysal"]}
    exec(remedy if " = " in remedy else f"mended = {remedy}", names)
    mended = graph if names.get("mended") is None else names["mended"]
    assert len(build_graph(given(mended), {}, inputs).all_bonds)


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (nx.DiGraph([(0, 1, {"weight": 1}), (1, 0, {"weight": 2})]), "must be undirected"),
        (nx.Graph([(0, 1, {"weight": None})]), "not a finite number"),
        (nx.Graph([(1, "1")]), "several nodes are written '1'"),
        (nx.Graph(), "no nodes"),
        (sparse.csr_array(np.ones((2, 3))), "expected a real square"),
        (pd.DataFrame({"from": [0, 0], "to": [1, 1]}), "row 1: the edge from '0' to '1' is also on row 0"),
        (pd.DataFrame({"from": [0, 1], "to": [1, None]}), "row 1: a label is missing"),
        (pd.DataFrame({"from": [0, 1], "to": [1, 2], "weight": [1, None]}), "row 1: the weight is missing"),
        (pd.DataFrame({"x": [0.5, 1.5], "y": [1, 2]}), "does not look like a label"),
        (np.ma.masked_equal([[0, 1], [1, 2]], 2), r"entry \[1, 1\] is masked"),
        (Image.new("L", (4, 4)), "expected a graph, not a Pillow image"),
    ],
)
def test_other_graphs_are_refused(inputs, graph, words):
    with pytest.raises(REFUSED, match=words):
        build_graph(given(graph), {}, inputs)


@pytest.mark.parametrize("dtype", ["float32", "Int64", "Float64", "boolean", "category", "object", "string"])
def test_a_series_is_matched_by_its_index(inputs, dtype):
    graph = build_graph(given(nx.path_graph(["c", "a", "b"])), {}, inputs)
    series = pd.Series({"a": 1, "b": 0, "c": 0}).astype(dtype)
    assert site_values(given(series), graph, inputs, "field").tolist() == [0, 1, 0]
    holed = series.where(series.index != "b")
    np.testing.assert_equal(site_values(given(holed), graph, inputs, "image", True), [0, 1, np.nan])
    with pytest.raises(InputError, match="row 1: the value is missing"):
        site_values(given(holed), graph, inputs, "field")
    assert not inputs.warnings


def test_categories_count_by_their_values_and_not_by_their_codes(inputs):
    graph = build_graph(given(nx.path_graph(3)), {}, inputs)
    for values, expected in (([7, 3, 7], [7, 3, 7]), (["yes", "no", "no"], [1, 0, 0])):
        series = pd.Series(pd.Categorical(values, values[:2]))
        assert site_values(given(series), graph, inputs, "data").tolist() == expected


def test_frames_of_node_values(inputs):
    graph = build_graph(given(nx.path_graph(["c", "a", "b"])), {}, inputs)
    frame = pd.DataFrame({"town": ["a", "b", "c"], "height": [1, 2, 3]})
    wide, indexed = frame.assign(area=9), frame.set_index("town")
    for source in (
        *map(given, [frame, frame.iloc[:, ::-1], indexed, indexed.T]),
        given(wide, columns=["town", "height"]),
        given(wide.set_index("town"), columns="height"),
    ):
        assert site_values(source, graph, inputs, "field").tolist() == [3, 1, 2]
    assert not inputs.warnings


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (pd.Series([1, 2, 3]), "no value for the node '1001', since its index counts from 0 to 2"),
        (pd.Series([1, 2, 3], ["01001", "01002", "01003"]), "Spell it one way"),
        (pd.Series([1, 2], [1001, 1003]), "no value for the node '1002'"),
        (pd.Series([1, 2, 3, 4], [1001, 1002, 1003, 1004]), "'1004', which is no node"),
        (pd.Series([1, 2, 3], [1001, 1002, 1001]), "row 2: the label '1001' is also on row 0"),
        (pd.Series([1, 2, 3], [1001, 1002, None]), "row 2: the label is missing"),
        (pd.Series(["low", "high", "low"], [1001, 1002, 1003], "category"), "'low', not a number"),
        (pd.Series([1, "N", 3], [1001, 1002, 1003]), "'N', not a number"),
        (pd.Series(["1,234", 2, 3], [1001, 1002, 1003]), "'1,234', not a number"),
        (pd.Series([1, np.inf, 3], [1001, 1002, 1003]), "not a finite number"),
        (pd.DataFrame({"a": [1, 2, 3], "b": 0}, [1001, 1002, 1003]), "give only the column of values"),
        (np.ma.masked_equal([1, 2, 3], 2), r"entry \[1\] is masked"),
        (sparse.eye_array(3), "read only as a graph"),
        (pd.Series([], dtype=float), "is empty"),
    ],
)
def test_values_that_do_not_fit_are_never_taken_by_position(inputs, values, words):
    graph = build_graph(given(nx.path_graph([1001, 1002, 1003])), {}, inputs)
    with pytest.raises(REFUSED, match=words):
        site_values(given(values), graph, inputs, "field")


def test_doubts_about_order_draw_warnings(inputs):
    build_graph(given(nx.Graph([(0, 2), (2, 1)])), {"field": [1, 2, 3]}, inputs)
    graph = build_graph(given(nx.path_graph(3)), {}, inputs)
    site_values(given(pd.DataFrame({"id": [2, 0, 1], "h": 0.5}), columns="h"), graph, inputs, "field")
    load_array(given(pd.DataFrame(BITS).iloc[[2, 0, 1, 3]]), inputs, "image")
    expected = ["in rising order", "'id' names the nodes in another order", "numbers in the index are out of order"]
    assert all(words in warning for words, warning in zip(expected, inputs.warnings, strict=True))


def test_a_series_adds_isolated_nodes_to_edges_but_not_its_total(inputs):
    edges, series = given(pd.DataFrame([("a", "b")])), pd.Series({"c": 1, "b": 2, "a": 3})
    assert build_graph(edges, {"field": given(series)}, inputs).labels == ["a", "b", "c"]
    with pytest.raises(Refusal, match="looks like a summary"):
        build_graph(edges, {"field": given(series.rename({"c": "Total"}))}, inputs)


def test_frames_on_a_lattice(inputs):
    holed = np.where(np.eye(4, 5), np.nan, GREYS / 8)
    frame = pd.DataFrame(holed)
    frame.to_csv("f.csv")
    stacked = frame.stack().dropna().iloc[::-1]
    frames = [frame, frame.astype("Float64"), pd.read_csv("f.csv"), stacked]
    frames += [stacked.rename_axis(["y", "x"]).swaplevel(), stacked.rename_axis(["row", "col"]).reset_index(name="h")]
    for source in ("f.csv", *map(given, frames), given(frame.fillna(-9999), missing=-9999)):
        np.testing.assert_equal(load_array(source, inputs, "image", True), holed)
    assert load_series(given(frame[4].iloc[[2, 0, 1]]), inputs, "data").tolist() == holed[[2, 0, 1], 4].tolist()
    assert not inputs.warnings
    load_array(given(frame.fillna(-9999)), inputs, "image", True)
    assert "image, the pandas DataFrame: -9999 was read as data" in inputs.warnings[0]


def test_observations(inputs):
    frame = pd.DataFrame(BITS > 0, columns=list("abcde"))
    words = frame.map({True: "yes", False: "no"}.get).astype("category")
    for source in (frame, frame.astype("boolean"), frame.astype(int) * 2 - 1, words):
        found = read_observations(inputs.open(given(source)))
        assert found.names == list("abcde") and (found.is_down == (BITS == 0)).all()
    for source in (frame.astype("boolean").mask(np.eye(4, 5, 1) > 0), np.ma.masked_array(BITS, np.eye(4, 5, 1))):
        with pytest.raises(InputError, match="is missing"):
            read_observations(inputs.open(given(source)))


def test_the_values_under_a_mask_are_never_used(inputs):
    first, second = (np.ma.masked_array(np.where(BITS, GREYS, hidden), BITS == 0) for hidden in (3, np.inf))
    np.testing.assert_equal(load_array(given(second), inputs, "image", True), np.where(BITS, GREYS, np.nan))
    assert given(first).file.digest == given(second).file.digest
    with pytest.raises(InputError, match=r"entry \[0, 1\] is masked"):
        load_array(given(first), inputs, "start")


def pictures():
    colours = Image.fromarray(np.dstack([GREYS, GREYS[::-1], GREYS // 2]))
    turned, keyed = Image.fromarray(GREYS), Image.fromarray(GREYS)
    (tags := Image.Exif())[274] = 6
    turned.info["exif"], keyed.info["transparency"] = tags.tobytes(), 37
    clear = Image.fromarray(np.dstack([GREYS, 255 * BITS]).astype(np.uint8))
    deep = Image.fromarray(GREYS.astype(np.uint16) * 200)
    return [Image.fromarray(BITS > 0), deep, colours, colours.quantize(5), turned, keyed, clear, clear.convert("RGBA")]


@pytest.mark.parametrize("image", pictures(), ids=lambda image: image.mode)
def test_a_pillow_image_is_read_like_its_picture(inputs, image):
    image.save("p.png", **image.info)
    before, read = dict(image.info), []
    with Image.open("p.png") as opened:
        for source in ("p.png", given(image), given(opened)):
            own = Inputs()
            values = load_array(source, own, "image", True)
            read.append((values, own.lines[0].partition(":")[2], len(own.warnings)))
    np.testing.assert_equal(read[1:], [read[0]] * 2)
    assert image.info == before


def test_an_opened_picture_keeps_its_stored_values_until_it_is_changed(inputs, tmp_path):
    (tmp_path / "p.pgm").write_text("P2 2 1 100 50 100\n")
    with Image.open("p.pgm") as image:
        assert load_array(given(image), inputs, "image").tolist() == [[50, 100]]
        image.putpixel((0, 0), 7)
        assert load_array(given(image), inputs, "image").tolist() == [[7, 255]]


def test_several_frames_and_a_closed_picture_are_refused(inputs):
    Image.fromarray(GREYS).save("p.tif", save_all=True, append_images=[Image.fromarray(GREYS // 2)])
    with Image.open("p.tif") as image:
        with pytest.raises(InputError, match="has 2 frames"):
            given(image)
        image.seek(1)
        np.testing.assert_equal(load_array(given(image.copy()), inputs, "image"), GREYS // 2)
    image.close()
    with pytest.raises(InputError, match="cannot be loaded"):
        given(image)


def grid_model():
    graph = nx.grid_2d_graph(2, 3)
    field = pd.Series({node: 3.0 if node == (0, 1) else -0.5 for node in graph}).iloc[::-1]
    return {"type": "ising", "beta": 0.3, "graph": graph, "field": field}


def test_marginals_are_those_of_the_files_and_carry_the_labels(inputs):
    model = grid_model()
    nx.write_graphml(model["graph"], "g.graphml")
    model["field"].set_axis(list(map(str, model["field"].index))).to_csv("h.csv")
    result = run(model, task="marginals", sampler="gibbs")
    twin = run(model | {"graph": "g.graphml", "field": "h.csv"}, task="marginals", sampler="gibbs")
    assert result.rows == twin.rows and not result.warnings
    np.testing.assert_equal(result.arrays, twin.arrays)
    assert result.arrays["node"][result.arrays["mean"].argmax()] == "(0, 1)"
    by_position = run(model | {"field": model["field"].to_numpy()}, task="marginals", sampler="gibbs")
    assert by_position.arrays["node"][by_position.arrays["mean"].argmax()] == "(1, 1)"


def test_objects_can_be_varied_stored_and_loaded(tmp_path):
    graphs = [nx.path_graph(2), nx.Graph([(0, 1, {"weight": 2})])]
    config = {"model": {"type": "ising", "beta": 0.3}, "vary": {"model.graph": graphs}, "start": pd.Series([1, -1])}
    config |= {"observables": ["abs_magnetization"], "estimators": ["empirical"], "sweeps": 100, "burn_in": 50}
    result = mrfmc.run(config, out=tmp_path, figures=False)
    labels = json.loads((tmp_path / "run.json").read_text())["tables"][0]["config"]["vary"]["model.graph"]
    for weight, label in enumerate(labels, 1):
        assert label.startswith("networkx Graph of 2 nodes")
        assert errors_off(row(result, **{"model.graph": label}), 1 / (1 + np.exp(-0.6 * weight))) < 5
    loaded = mrfmc.load(tmp_path)
    assert (loaded.rows, loaded.inputs) == (result.rows, result.inputs)


def test_a_reference_model_takes_objects():
    model = grid_model()
    config = {"task": "partition", "model": model, "reference": {"field": model["field"] / 2}}
    study = Study.of_config(config, (), 1)
    assert sum("from a pandas Series" in line for line in study.inputs) == 2
    assert "pandas Series of 6 values" in load_experiment(config).full_config()["reference"]["field"]


def test_a_fit_matches_its_data_and_covariates_to_the_nodes():
    graph = nx.grid_2d_graph(*BITS.shape)
    data, damp = pd.DataFrame(BITS).stack(), pd.DataFrame(GREYS / 100)
    fit = {"task": "fit", "estimators": ["pseudolikelihood"], "model": {"type": "ising"}}
    on_graph = {"model": {"type": "ising", "graph": graph}, "data": data.iloc[::-1], "covariates": {"d": damp.stack()}}
    found = read_observed(load_experiment(fit | on_graph).cells[0].config, Inputs())
    assert (found.state == 1 - BITS.ravel()).all() and (found.covariates["d"] == GREYS.ravel() / 100).all()


def test_a_snapshot_is_a_copy_that_needs_no_library():
    graph, field = nx.path_graph([frozenset("abc"), (np.int64(1), "x")]), pd.Series([1.0, 2.0])
    snapshots = as_config_data([graph, field, pysal.lat2W(2, 2), Image.fromarray(GREYS), sparse.eye_array(2)])
    assert snapshots[0].labels == ["{'a', 'b', 'c'}", "(1, 'x')"]
    field[0] = 5
    assert snapshots[1].columns[0][0] == 1 and as_config_data(field).digest != snapshots[1].digest
    assert as_config_data(field.iloc[::-1].set_axis([0, 1])).digest != as_config_data(field.iloc[::-1]).digest
    unpickler = NumpyOnly(io.BytesIO(pickle.dumps(snapshots)))
    assert [each.digest for each in unpickler.load()] == [each.digest for each in snapshots]


class NumpyOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.partition(".")[0] in ("mrfmc", "numpy")
        return super().find_class(module, name)


def test_no_optional_library_is_imported():
    code = "import sys; from mrfmc.readers.objects import arrays, frames, graphs, pictures, recognition; "
    code += "sys.exit(bool({'pandas', 'networkx', 'libpysal', 'PIL', 'scipy.sparse'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_an_array_with_nothing_masked_is_its_rows_so_that_released_checkpoints_keep_their_names():
    assert as_config_data({"image": np.ma.masked_array([[1, 2], [3, 4]])}) == {"image": [[1, 2], [3, 4]]}
