"""Data may be yes and no, Y and N, or true and false, while the same words stay labels and names."""

import numpy as np
import pandas
import pytest
from tools import run

import mrfmc
from mrfmc.config.files import FileSpec
from mrfmc.errors import InputError
from mrfmc.inputs.arrays import load_array
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.graphs import build_graph
from mrfmc.inputs.site_values import site_values
from mrfmc.readers.observations import read_observations

BITS = np.array([[1, 0, 0], [0, 1, 1]])
PAIRS = [("yes", "no"), ("Yes", "NO"), ("Y", "N"), ("y", "n"), ("true", "false"), ("TRUE", "FALSE")]
GAL = "4\nno 1\nY\nY 2\nno NO\nNO 2\nY SE\nSE 1\nNO\n"


@pytest.fixture
def inputs(tmp_path):
    return Inputs(tmp_path)


def saved(inputs, text, name="f.csv", **keys):
    (inputs.folder / name).write_text(text)
    return FileSpec(file=name, **keys)


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize(
    "layout",
    [
        "{y},{n},{n}\n{n},{y},{y}",
        "Sick, yes or no\n{y};{n};{n};;\n{n}; {y} ;{y};;",
        "yes if it is sick\n{y}  {n}  {n}\n{n} {y} {y}",
        "W,Y,Z\n{y},{n},{n}\n{n},{y},{y}",
        '"","V1","V2","V3"\n"1","{y}","{n}","{n}"\n"2","{n}","{y}","{y}"',
        '"W" "Y" "N"\n"dk" "{y}" "{n}" "{n}"\n"se" "{n}" "{y}" "{y}"',
    ],
)
def test_tables(inputs, layout, pair):
    text = layout.format(y=pair[0], n=pair[1])
    np.testing.assert_equal(load_array(saved(inputs, text), inputs, "image", True), BITS)
    assert "were read as 1 and 0" in inputs.lines[0]
    assert not inputs.warnings


@pytest.mark.parametrize("index", [True, False])
def test_the_numbered_header_of_pandas(inputs, index):
    text = pandas.DataFrame(np.where(BITS, "yes", "no")).to_csv(index=index)
    np.testing.assert_equal(load_array(saved(inputs, text), inputs, "image"), BITS)
    assert not inputs.warnings


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("names", [[0], [0, 1], [0, 1, 2], [2019, 2020]])
def test_a_header_of_numbers_above_booleans(inputs, names, index):
    bits = np.tile(BITS, (2, 1))[:, : len(names)]
    given = saved(inputs, pandas.DataFrame(bits > 0, columns=names).to_csv(index=index))
    np.testing.assert_equal(load_array(given, inputs, "image", True), bits)
    if not (index and names[0]):
        np.testing.assert_equal(read_observations(inputs.open(given)).is_down, bits == 0)
    assert not inputs.warnings


@pytest.mark.parametrize("text", ["0,1\n1,True\n2,False\n3,True", "0\nTrue\nFalse\nTrue"])
def test_the_header_of_pandas_above_booleans_is_no_node(inputs, text):
    given = saved(inputs, text)
    graph = build_graph([[1, 2], [2, 3]], {"data": given}, inputs)
    assert site_values(given, graph, inputs, "data").tolist() == [1, 0, 1] and not inputs.warnings


def test_a_first_row_of_numbers_stays_if_numbers_recur_or_the_user_says_so(inputs):
    assert load_array(saved(inputs, "0,1\nTrue,False", header=False), inputs, "image").tolist() == [[0, 1], [1, 0]]
    assert load_array(saved(inputs, "1 0\nTrue False"), inputs, "image").tolist() == [[1, 0], [1, 0]]


@pytest.mark.parametrize("labels", [["Y", "N"], ["yes", "no"], [True, False], ["yes", "no", "yes"]])
def test_row_labels_may_be_truth_words(inputs, labels):
    bits = np.array([[1, 0], [1, 1], [0, 0]])[: len(labels)]
    text = pandas.DataFrame(np.where(bits, "Y", "N"), labels, ["Y", "N"]).to_csv()
    np.testing.assert_equal(load_array(saved(inputs, text, header=True), inputs, "image", True), bits)
    assert load_array(saved(inputs, text, header=False), inputs, "image", True).shape == (len(labels) + 1, 3)
    assert not inputs.warnings
    np.testing.assert_equal(load_array(saved(inputs, text), inputs, "image", True), bits)
    assert "f.csv:1: this line was read as a header" in inputs.warnings[0]


def test_a_first_column_that_repeats_the_values_holds_no_labels(inputs):
    assert load_array(saved(inputs, ",Y,N\nY,Y,N\nY,N,N"), inputs, "image", True).shape == (3, 3)
    assert "this line was read as values" in inputs.warnings[0]


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("quoting", [0, 2])
def test_a_long_table_with_other_words(inputs, pair, quoting):
    rows, columns = np.indices(BITS.shape).reshape(2, -1)
    countries, sick = ["NO", "SE", "DK", "FI", "IS", "DE"], np.where(BITS.ravel(), *pair)
    frame = pandas.DataFrame({"land": countries, "X": columns, "N": sick, "Y": rows, "note": "no rain, yet"})
    given = saved(inputs, frame.to_csv(quoting=quoting), format="long", columns=["Y", "X", "N"])
    np.testing.assert_equal(load_array(given, inputs, "image"), BITS)
    assert not inputs.warnings


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize(
    ("layout", "keys"),
    [
        ("no,{n}\nY,{y}\nNO,{y}\nSE,{n}", {}),
        ("Y {y}\nSE {n}\nNO {y}\nno {n}", {}),
        ("id,Y\nno,{n}\nY,{y}\nNO,{y}\nSE,{n}", {}),
        (",0\nno,{n}\nY,{y}\nNO,{y}\nSE,{n}", {}),
        ('"x"\n"no" "{n}"\n"Y" "{y}"\n"NO" "{y}"\n"SE" "{n}"', {}),
        ("sick,id\n{n},no\n{y},Y\n{y},NO\n{n},SE", {"columns": ["id", "sick"]}),
        ("id,Y,soil\nno,{n},clay\nY,{y},sand\nNO,{y},clay\nSE,{n},peat", {"columns": ["id", "Y"]}),
        ("Y\n{n}\n{y}\n{y}\n{n}", {}),
        ("{n}\n{y}\n{y}\n{n}", {}),
        ("{n},{y},{y},{n}", {}),
    ],
)
def test_node_values_beside_labels_of_the_same_spelling(inputs, layout, keys, pair):
    given = saved(inputs, layout.format(y=pair[0], n=pair[1]), **keys)
    assert site_values(given, build_graph(saved(inputs, GAL, "g.gal"), {}, inputs), inputs, "data").tolist() == [
        0,
        1,
        1,
        0,
    ]
    assert not inputs.warnings


def test_labels_and_names_above_numbers_stay_as_they_are(inputs):
    given = saved(inputs, "no,Y\nSE,4\nno,1\nY,2\nNO,3")
    assert site_values(given, build_graph(saved(inputs, GAL, "g.gal"), {}, inputs), inputs, "field").tolist() == [
        1,
        2,
        3,
        4,
    ]
    assert load_array(saved(inputs, "Y,N\n3,1\n0,5"), inputs, "image").tolist() == [[3, 1], [0, 5]]
    assert not any("1 and 0" in line for line in inputs.lines)


@pytest.mark.parametrize("first", ["true false", "TRUE FALSE # a remark"])
def test_a_skipped_line_of_truth_words_draws_a_warning(inputs, first):
    assert len(load_array(saved(inputs, f"{first}\nTRUE TRUE\nFALSE TRUE"), inputs, "image")) == 2
    assert "f.csv:1: this line was not read as values" in inputs.warnings[0]


def test_no_and_yes_are_not_the_header_of_pandas(inputs):
    assert load_array(saved(inputs, "no,yes\nyes,yes\nyes,yes"), inputs, "image").tolist() == [[0, 1], [1, 1], [1, 1]]
    assert not inputs.warnings


def test_missing_values(inputs):
    given = saved(inputs, "NA,,NA\nyes,-9,no\n,unsure,Yes", missing=[-9, "unsure"])
    expected = [[np.nan] * 3, [1, np.nan, 0], [np.nan, np.nan, 1]]
    np.testing.assert_equal(load_array(given, inputs, "image", True), expected)
    np.testing.assert_equal(load_array(saved(inputs, "yes no\nNA NA"), inputs, "image", True), [[1, 0], [np.nan] * 2])


@pytest.mark.parametrize(("header", "count", "warns"), [(None, 4, True), (True, 3, False), (False, 4, False)])
def test_a_first_letter_may_be_a_name(inputs, header, count, warns):
    assert len(load_array(saved(inputs, "Y\nN\nY\nN", header=header), inputs, "image")) == count
    assert ["header: true" in warning for warning in inputs.warnings] == [True] * warns


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("yse,no,yes\nno,no,yes\nyes,no,no", ":1: value 1 is 'yse'"),
        ("yes,no\nno,maybe\nyes,no", ":2: value 2 is 'maybe'"),
        ("1,0\n0,N\n1,1", "missing: \\[N\\]"),
        ("1,5\n2,7\n3,no", "'no', not a finite number"),
        ("1.5,N,2.5", "'N', not a finite number"),
        ("yes no\nyes no no\nno no yes", "3 values"),
    ],
)
def test_other_words_are_refused(inputs, text, words):
    with pytest.raises(InputError, match=words):
        load_array(saved(inputs, text), inputs, "image", True)


def test_rows_in_a_config_and_from_python(tmp_path):
    def rows_with(image, **keys):
        model = {"type": "ising", "beta": 0.3, "flip_probability": 0.2, "image": image, **keys}
        return run(model, observables=["magnetization"], replicates=8).rows

    expected = rows_with(BITS)
    for image in (BITS > 0, (BITS > 0).tolist(), list(BITS > 0), np.where(BITS, "yes", "no")):
        assert rows_with(image) == expected
    assert rows_with([["no", True], ["Y", "no"]], graph=[["no", "Y"]]) == rows_with(
        [["no", 1], ["Y", 0]], graph=[["no", "Y"]]
    )
    (tmp_path / "c.yaml").write_text(
        "model: {type: ising, beta: 0.3, flip_probability: 0.2, image: [[yes, No, false], [N, TRUE, y]]}\n"
        "observables: [magnetization]\nestimators: [empirical]\nreplicates: 8\nsweeps: 100\nburn_in: 100\n"
    )
    assert mrfmc.run(tmp_path / "c.yaml").rows[0]["value"] == expected[0]["value"]
