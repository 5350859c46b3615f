"""Files as their owners' programs save them are read rightly, at once or by the advice in the message."""

import re

import networkx as nx
import numpy as np
import pandas
import pytest
import yaml
from matplotlib.image import imsave
from scipy import sparse

from mrfmc.config.files import FileSpec
from mrfmc.errors import InputError, Refusal
from mrfmc.inputs.arrays import load_array
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.graphs import build_graph
from mrfmc.inputs.site_values import site_values
from mrfmc.readers.input_file import InputFile

PIXELS = np.random.default_rng(0).normal(size=(4, 5)).round(2)
EDGES = {("Ash", "Elm"), ("Ash", "Oak"), ("Elm", "Oak"), ("Elm", "Yew")}
RATES = pandas.DataFrame({"id": [7, 8, 9, 5], "rate": [0.5, 1.5, -2.5, 4.0], "name": ["Ash", "Elm", "Oak", "Yew"]})
GAL = "4\nAsh 2\nElm Oak\nElm 3\nAsh Oak Yew\nOak 2\nAsh Elm\nYew 1\nElm\n"


@pytest.fixture
def inputs(tmp_path):
    return Inputs(tmp_path)


def saved(inputs, text, name="f.csv"):
    (inputs.folder / name).write_text(text)
    return name


def advised(message):
    return FileSpec(**yaml.safe_load(re.findall(r"\{file: [^}]*\}", str(message))[0]))


def edges_of(graph):
    return {tuple(sorted(graph.labels[node] for node in pair)) for pair in graph.all_bonds}


@pytest.mark.parametrize(
    "frame",
    [
        pandas.DataFrame(PIXELS).stack(),
        pandas.DataFrame(PIXELS).stack().rename("height"),
        pandas.DataFrame(PIXELS).stack().reset_index(),
    ],
)
def test_a_stacked_frame_is_a_long_table(inputs, frame):
    assert (load_array(saved(inputs, frame.to_csv()), inputs, "image", True) == PIXELS).all()
    assert not inputs.warnings


def test_the_advice_on_xyz_keeps_y_for_the_rows(inputs):
    text = "".join(f"{30 * x} {30 * y} {value}\n" for (y, x), value in np.ndenumerate(PIXELS))
    load_array(saved(inputs, text), inputs, "image", True)
    assert (load_array(advised(inputs.warnings[0]), inputs, "image", True) == PIXELS).all()


def test_an_image_may_start_like_a_stacked_frame(inputs):
    assert load_array(saved(inputs, ",,0\n5,9,1\n5,2,3\n7,2,8\n1,4,4\n3,6,2"), inputs, "image", True).shape == (6, 3)


def test_a_frame_that_was_saved_twice_loses_its_index(inputs):
    text = pandas.DataFrame(PIXELS).reset_index(names="Unnamed: 0").to_csv(index=False)
    assert (load_array(saved(inputs, text), inputs, "image", True) == PIXELS).all()


def test_a_header_of_several_lines_draws_a_warning(inputs):
    long = pandas.DataFrame(PIXELS).rename_axis(index="row", columns="col").stack().rename("yield").reset_index()
    load_array(saved(inputs, long.pivot(index="row", columns="col").to_csv()), inputs, "image", True)
    assert "lines 2 to 3 were read as pixels" in inputs.warnings[0]


@pytest.mark.parametrize(
    "text",
    ["True,False,\nFalse,False,True", 'True map\n"V1" "V2" "V3"\n"1" TRUE FALSE NA\n"2" FALSE FALSE TRUE'],
)
def test_true_and_false_are_pixels(inputs, text):
    np.testing.assert_equal(load_array(saved(inputs, text), inputs, "image", True), [[1, 0, np.nan], [0, 0, 1]])


def test_true_and_false_are_edges_and_values_but_stay_labels(inputs):
    matrix = nx.to_pandas_adjacency(nx.Graph(sorted(EDGES))) > 0
    graph = build_graph(saved(inputs, matrix.to_csv()), {}, inputs)
    assert edges_of(graph) == EDGES
    values = saved(inputs, (RATES.set_index("name").rate > 1).to_csv())
    assert site_values(values, graph, inputs, "start").tolist() == [0, 1, 0, 1]
    graph = build_graph(saved(inputs, "from,to\nTrue,False"), {}, inputs)
    assert site_values(saved(inputs, "False,2.5\nTrue,3.5"), graph, inputs, "field").tolist() == [3.5, 2.5]


@pytest.mark.parametrize(("cmap", "warns"), [(None, True), ("jet", True), ("gray", False), ("Greys", False)])
def test_false_colours_draw_a_warning(inputs, cmap, warns):
    imsave(inputs.folder / "f.png", PIXELS, cmap=cmap)
    load_array("f.png", inputs, "image", True)
    assert [f"colour map {cmap or 'viridis'}," in warning for warning in inputs.warnings] == [True] * warns
    for warning in inputs.warnings:
        load_array(advised(warning), again := Inputs(inputs.folder), "image", True)
        assert not again.warnings


def test_true_colours_draw_none(inputs):
    imsave(inputs.folder / "f.png", np.random.default_rng(0).random((4, 5, 3)))
    load_array("f.png", inputs, "image", True)
    assert not inputs.warnings


@pytest.mark.parametrize(
    "text",
    [
        'NAME,NEIGHBORS\nAsh,"Elm,Oak"\nElm,"Ash,Oak,Yew"\nOak,"Ash,Elm"\nYew,Elm',
        pandas.Series(nx.to_dict_of_lists(nx.Graph(sorted(EDGES))), name="neighbours").rename_axis("id").to_csv(),
        pandas.Series(dict.fromkeys(sorted(EDGES), 1)).to_csv(),
        "OBJECTID,src_NAME,nbr_NAME\n1,Ash,Elm\n2,Ash,Oak\n3,Elm,Oak\n4,Elm,Yew",
    ],
)
def test_tables_of_neighbours(inputs, text):
    assert edges_of(build_graph(saved(inputs, text), {}, inputs)) == EDGES
    assert not inputs.warnings


def test_a_list_that_passes_for_a_label_draws_a_warning(inputs):
    build_graph(saved(inputs, 'from,to\nAsh,"Elm,Oak"\nElm,"Ash,Oak,Yew"\nOak,"Ash,Elm"\nYew,Elm'), {}, inputs)
    assert edges_of(build_graph(advised(inputs.warnings[0]), {}, inputs)) == EDGES


def test_weights_that_were_standardised_can_be_left_out(inputs):
    with pytest.raises(Refusal) as refusal:
        build_graph(saved(inputs, "focal,neighbor,weight\na,b,1\nb,a,0.5\nb,c,0.5\nc,b,1"), {}, inputs)
    assert edges_of(build_graph(advised(refusal.value), {}, inputs)) == {("a", "b"), ("b", "c")}


def test_lgl_is_not_taken_for_edges(inputs):
    with pytest.raises(Refusal, match="LGL"):
        build_graph(saved(inputs, "# a\nb 1\nc 2\n# b\nc 3", "g.lgl"), {}, inputs)


def test_one_archive_holds_couplings_and_fields(inputs):
    couplings = np.triu(PIXELS[:, :4], 1)
    np.savez(inputs.folder / "m.npz", J=couplings, h=PIXELS[:, 4])
    graph = build_graph(FileSpec(file="m.npz", columns=["J"]), {}, inputs)
    assert (couplings[tuple(graph.all_bonds.T)] == graph.strengths).all() and len(graph.strengths) == 6
    assert (site_values(FileSpec(file="m.npz", columns=["h"]), graph, inputs, "field") == PIXELS[:, 4]).all()
    sparse.save_npz(inputs.folder / "s.npz", sparse.csr_array(PIXELS))
    with pytest.raises(InputError, match="toarray"):
        load_array("s.npz", inputs, "image")


@pytest.mark.parametrize(("nodes", "warns"), [([2, 0, 1], True), ([0, 1, 2], False)])
def test_bare_values_are_in_doubt_if_graphml_lists_its_nodes_out_of_order(inputs, nodes, warns):
    nx.write_graphml(nx.path_graph(nodes), inputs.folder / "g.xml")
    build_graph("g.xml", {"field": [[node, 1] for node in nodes]}, inputs)
    assert not inputs.warnings
    build_graph("g.xml", {"field": [5, 6, 7]}, inputs)
    assert len(inputs.warnings) == warns


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (RATES.rate.to_csv(), None),
        (RATES.rate.rename(None).to_csv(), None),
        ('"x"\n"1" 0.5\n"2" 1.5\n"3" -2.5\n"4" 4', None),
        (RATES[::-1].reset_index(drop=True).to_csv(), ["rate"]),
        (RATES[::-1].to_csv(index=False), None),
    ],
)
def test_the_advice_on_node_values_gives_each_node_its_own(inputs, text, columns):
    graph = build_graph(saved(inputs, GAL, "g.gal"), {}, inputs)
    with pytest.raises(InputError) as refusal:
        site_values(
            FileSpec(file=saved(inputs, text), **({"columns": columns} if columns else {})), graph, inputs, "field"
        )
    assert site_values(advised(refusal.value), graph, inputs, "field").tolist() == RATES.rate.tolist()


def test_the_labels_may_follow_the_values(inputs):
    graph = build_graph(saved(inputs, GAL, "g.gal"), {}, inputs)
    values = saved(inputs, RATES[::-1][["rate", "name"]].to_csv(index=False))
    assert site_values(values, graph, inputs, "field").tolist() == RATES.rate.tolist()


@pytest.mark.parametrize("word", ["True", "null", "*", "-", "% cover", "it's", "a\\b:", "", "plain word"])
def test_advice_is_yaml_that_means_what_it_says(tmp_path, word):
    assert yaml.safe_load(InputFile(tmp_path / "f").setting(missing=[word]))["missing"] == [word]
