"""What is said about the values on a graph speaks of nodes, and only of the columns that were read."""

import pytest

import mrfmc

GRAPH = "graph: [[b, a], [a, c]]"
TABLE = "name,rate,sick\nc,2,True\na,NA,False\nb,0.5,True\n"
RATES = "{file: table.csv, columns: [name, rate]}"
VALUES = "[[c, 0], [a, %s], [b, 1]]"


@pytest.fixture
def said(command, tmp_path):
    def about(config):
        (tmp_path / "table.csv").write_text(TABLE)
        (tmp_path / "config.yaml").write_text(config)
        return command("run", "config.yaml", "--dry-run").stderr

    return about


def test_only_an_image_on_a_lattice_has_pixels(said):
    smooth = "model: {type: gaussian, beta: 1, noise_variance: 1, %s}"
    assert "1 missing value;" in said(smooth % f"{GRAPH}, image: {RATES}")
    assert "1 missing pixel" in said(smooth % "image: [[1, NA], [2, 3]]")
    assert "no missing values" in said("{task: fit, model: ising, data: ['++-', '+--', '+-+']}")


@pytest.mark.parametrize("column", ["rate", "sick"])
def test_truth_words_are_mentioned_only_if_they_were_read(said, column):
    image = RATES.replace("rate", column)
    lines = said(f"model: {{type: gaussian, beta: 1, noise_variance: 1, {GRAPH}, image: {image}}}")
    assert lines.count(f"the values are '{column}'") == 1
    assert ("true and false were read" in lines) == (column == "sick")


@pytest.mark.parametrize(
    ("config", "value"),
    [
        (f"model: {{type: poisson_image, beta: 1, {GRAPH}, image: {VALUES}}}", "2.5"),
        (f"model: {{type: ising, beta: 1, {GRAPH}, field: {VALUES}}}", "1e+09"),
        (f"model: {{type: potts, colors: 3, beta: 1, {GRAPH}}}\nstart: {VALUES}", "7"),
        (f"task: fit\nmodel: {{type: ising, {GRAPH}}}\ndata: {VALUES}", "7"),
    ],
)
def test_a_refused_value_names_its_node(said, config, value):
    assert f"but the node 'a' has {value}." in said(config % value)


def test_a_dict_of_node_values_is_shown_a_way_that_works():
    values = {"C": 0.5, "a": -0.5, "b": 0}
    model = {"type": "ising", "beta": 0.3, "graph": [["a", "b"], ["b", "C"]]}
    with pytest.raises(mrfmc.InputError, match=r"model.field: a mapping .* list\(values.items\(\)\)"):
        mrfmc.run({"model": model | {"field": values}})
    config = {"model": model | {"field": list(values.items())}, "replicates": 32, "sweeps": 8, "burn_in": 8}
    assert "3 nodes by label, values from -0.5 to 0.5" in str(mrfmc.run(config).inputs)
